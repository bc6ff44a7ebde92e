"""Forced alignment: the best path through an utterance's own graph."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyvot.arrays import Floats, Ints, offsets_of, ranges, vectorised
from pyvot.decoder.graph import GraphCompiler
from pyvot.gmm.kernels import Packed, expand, posteriors
from pyvot.gmm.mixtures import GmmHmm
from pyvot.hmm.transitions import TransitionModel
from pyvot.kaldi.fst import Fst

ALIGNMENT_LM_WEIGHT = 10.0
RETRY_FACTORS = (1, 4, 40)
MOST_TOKENS = 2**24
"""An utterance that needs more is not the one that was transcribed."""


class Path(NamedTuple):
    alignment: Ints
    """The transition id of each frame."""
    words: Ints


def align(model: GmmHmm, graph: Fst, features: Floats, beam: float) -> Path | None:
    """`graph` is from `training_graph`. Only the pdfs of states within the beam are scored."""
    first = offsets_of(np.bincount(graph.source, minlength=graph.num_states))
    transitions, labels = model.transitions, graph.ilabel
    pdfs = np.where(labels > 0, transitions.pdf[labels], -1)
    costs = (graph.cost + transitions.costs[labels]).astype(np.float32)
    arcs = (first, graph.target, pdfs, costs, graph.final_cost, graph.start)
    for factor in RETRY_FACTORS if len(labels) else ():
        path = _viterbi(*arcs, model.mixtures.packed, features, float(beam * factor))
        if len(path):
            return Path(*(own[own > 0] for own in (labels[path], graph.olabel[path])))
    return None


@vectorised
def _viterbi(
    first: Ints,
    target: Ints,
    pdfs: Ints,
    costs: Floats,
    final_cost: Floats,
    start: int,
    model: Packed,
    features: Floats,
    beam: float,
) -> Ints:
    """The best path's arcs, or none. A token is a row of (state, arc into it, token before)."""
    room = 4 * len(final_cost) + 16 * len(features)
    tokens, scores = np.empty((room, 3), np.int32), np.empty(room)
    token_of = np.full(len(final_cost), -1, np.int32)
    scored_at, sounds = np.full(len(model.offsets), -1, np.int32), np.empty(len(model.offsets))
    terms = np.zeros(model.rows.shape[1], np.float32)
    shares = np.empty(len(model.rows), np.float32)
    tokens[0, 0], scores[0], token_of[start], live, used, best = start, 0.0, 0, 0, 1, 0.0
    for frame in range(len(features) + 1):
        if used + 2 * len(final_cost) > len(scores):
            if used > MOST_TOKENS:
                return np.empty(0, np.int32)
            old, old_scores = tokens, scores
            tokens, scores = np.empty((2 * len(old), 3), np.int32), np.empty(2 * len(old))
            for token in range(used):
                scores[token] = old_scores[token]
                for column in range(3):
                    tokens[token, column] = old[token, column]
        # Along empty arcs until nothing improves, and then along those that take the frame.
        is_settled, fresh, limit = False, live, best + beam
        while True:
            if is_settled and frame == len(features):
                break
            if is_settled:
                expand(features[frame], terms)
                fresh, best = used, 1e300
            emitting, is_settled = is_settled, True
            for token in range(live, used):
                state = tokens[token, 0]
                for arc in range(first[state], first[state + 1] if scores[token] <= limit else 0):
                    pdf, score = pdfs[arc], scores[token] + costs[arc]
                    if (pdf >= 0) != emitting:
                        continue
                    if emitting:
                        if scored_at[pdf] != frame:
                            loglike = posteriors(model, pdf, terms, shares)
                            scored_at[pdf], sounds[pdf] = frame, loglike / ALIGNMENT_LM_WEIGHT
                        score -= sounds[pdf]
                        best = min(best, score)
                        if score > best + beam:
                            continue
                    rival = token_of[target[arc]]
                    if rival < fresh:
                        rival, token_of[target[arc]], used = used, used, used + 1
                    elif scores[rival] <= score + 1e-9:
                        continue
                    tokens[rival, 0], tokens[rival, 1], tokens[rival, 2] = target[arc], arc, token
                    scores[rival], is_settled = score, False
            if emitting:
                break
        live = fresh
    last, lowest, length = -1, 1e30, 0
    for token in range(live, used):
        if scores[token] + final_cost[tokens[token, 0]] < lowest:
            last, lowest = token, scores[token] + final_cost[tokens[token, 0]]
    path = np.empty(used, np.int32)
    while last > 0:
        length += 1
        path[used - length], last = tokens[last, 1], tokens[last, 2]
    return path[used - length :]


def equal_alignment(model: TransitionModel, phones: Sequence[int], frames: int) -> Ints:
    """For a flat start: the frames shared evenly among the states of these phones."""
    forward = np.flatnonzero((model.next_state == model.hmm_state + 1) & (model.phone > 0))
    forward = forward[np.argsort(model.phone[forward], kind="stable")]
    firsts, lasts = np.searchsorted(model.phone[forward], np.add.outer([0, 1], phones))
    states = forward[ranges(firsts, lasts - firsts)]
    boundaries = np.arange(len(states) + 1) * frames // len(states)
    alignment = np.repeat(model.self_loop[states], np.diff(boundaries))
    alignment[boundaries[:-1]] = states
    return alignment


def convert_alignment(alignment: Ints, old: TransitionModel, compiler: GraphCompiler) -> Ints:
    """The same states and times under another tree, as Kaldi's `convert-ali` gives."""
    phones, boundaries = old.phone_spans(alignment)
    tree = compiler.tree
    after = tree.context_width - tree.central_position - 1
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(phones, (tree.central_position, after)), tree.context_width
    )
    entering = ~old.is_self_loop[alignment]
    phone = np.repeat(np.arange(len(phones)), np.diff(boundaries))[entering]
    first_ids = compiler.first_ids(windows[phone], old.hmm_state[alignment[entering]])
    choice = alignment - old.first_id[old.tied_state[alignment]]
    return (first_ids[np.cumsum(entering) - 1] + choice).astype(np.int32)
