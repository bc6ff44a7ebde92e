"""Forced alignment: the best path through an utterance's own graph."""

from collections.abc import Callable, Sequence

import numpy as np

from pyvot.arrays import Floats, Ints, offsets_of
from pyvot.decoder.graph import GraphCompiler
from pyvot.decoder.search import Search
from pyvot.hmm.transitions import TransitionModel
from pyvot.kaldi.fst import Fst
from pyvot.lattice.lattice import BestPath

ALIGNMENT_LM_WEIGHT = 10.0
RETRY_FACTORS = (1, 4, 40)
MAX_ACTIVE = 10_000


def align(
    compiler: GraphCompiler, graph: Fst, score: Callable[[Ints], Floats], beam: float
) -> Ints | None:
    """Transition ids for each frame. `score` gives the log-likelihoods of the pdfs asked for."""
    path = best_path(compiler, graph, score, beam)
    return path.alignment if path else None


def best_path(
    compiler: GraphCompiler, graph: Fst, score: Callable[[Ints], Floats], beam: float
) -> BestPath | None:
    pdf_of = compiler.transitions.pdf
    pdfs = np.unique(pdf_of[graph.ilabel[graph.ilabel > 0]])
    if not len(pdfs):
        return None
    search = Search(compiler.with_transition_costs(graph), np.searchsorted(pdfs, pdf_of))
    loglikes = score(pdfs)
    for factor in RETRY_FACTORS:
        if found := search.lattice(loglikes, ALIGNMENT_LM_WEIGHT, beam * factor, 0.0, MAX_ACTIVE):
            return found.best_path(ALIGNMENT_LM_WEIGHT)
    return None


def equal_alignment(model: TransitionModel, phones: Sequence[int], frames: int) -> Ints:
    """For a flat start: the frames shared evenly among the states of these phones."""
    states = [state for phone in phones for state in _forward_transitions(model, phone)]
    boundaries = np.arange(len(states) + 1) * frames // len(states)
    alignment = np.repeat(model.self_loop[states], np.diff(boundaries))
    alignment[boundaries[:-1]] = states
    return alignment


def _forward_transitions(model: TransitionModel, phone: int) -> Ints:
    return np.flatnonzero((model.phone == phone) & (model.next_state == model.hmm_state + 1))


def convert_alignment(alignment: Ints, old: TransitionModel, compiler: GraphCompiler) -> Ints:
    """The same states and times under another tree, as Kaldi's `convert-ali` gives."""
    phones, boundaries = old.phone_spans(alignment)
    tree = compiler.tree
    after = tree.context_width - tree.central_position - 1
    padded = [0] * tree.central_position + phones.tolist() + [0] * after
    ids = [compiler.first_ids(padded[i : i + tree.context_width]) for i in range(len(phones))]
    first_of_phone = offsets_of(np.array([len(states) for states in ids]))[:-1]
    state = np.repeat(first_of_phone, np.diff(boundaries)) + old.hmm_state[alignment]
    choice = alignment - old.first_id[old.tied_state[alignment]]
    return (np.concatenate(ids)[state] + choice).astype(np.int32)
