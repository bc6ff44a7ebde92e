"""Forced alignment: the best path through an utterance's own graph."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints, doubled, offsets_of, ranges
from pyvot.core.jit import inner, vectorised
from pyvot.core.simd import SIMD_WIDTH
from pyvot.io.kaldi.fst import Fst
from pyvot.models.gmm.kernels import TOGETHER, Packed, by_dimension, score_gaussians, sum_mixture
from pyvot.models.gmm.mixtures import GmmHmm
from pyvot.search.graph import GraphCompiler
from pyvot.search.transitions import TransitionModel

ALIGNMENT_LM_WEIGHT = 10.0
RETRY_FACTORS = (1, 4, 40)
MOST_LIVE = 3000
"""While a frame has more tokens than this, the beam narrows."""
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
    arcs = (_Arcs(first, graph.target, pdfs, costs), graph.final_cost, graph.start)
    packed, columns = model.mixtures.packed, by_dimension(features)
    scratch = np.empty((packed.most_gaussians + TOGETHER) * SIMD_WIDTH, np.float32)
    loglikes = np.empty((model.mixtures.num_pdfs, SIMD_WIDTH), np.float32)
    for factor in RETRY_FACTORS if len(labels) else ():
        sound = _Sound(packed, columns, scratch, np.full(len(loglikes), -SIMD_WIDTH), loglikes)
        path = _viterbi(*arcs, sound, len(features), float(beam * factor))
        if len(path):
            return Path(*(own[own > 0] for own in (labels[path], graph.olabel[path])))
    return None


class _Arcs(NamedTuple):
    first: Ints
    target: Ints
    pdfs: Ints
    """-1 for an empty arc."""
    costs: Floats


class _Sound(NamedTuple):
    """A pdf that is asked for is scored for `SIMD_WIDTH` frames, as it will be asked for again."""

    model: Packed
    columns: Floats
    scratch: Floats
    scored_from: Ints
    loglikes: Floats


class _Tokens(NamedTuple):
    """A token is a state that is live at a frame."""

    links: Ints
    """Rows of (state, arc into it, token before)."""
    scores: Floats
    of_state: Ints


@vectorised
def _viterbi(
    arcs: _Arcs, final_cost: Floats, start: int, sound: _Sound, frames: int, widest: float
) -> Ints:
    """The best path's arcs, or none."""
    room = 4 * len(final_cost) + 24 * frames
    links, scores = np.empty((room, 3), np.int32), np.empty(room)
    of_state = np.full(len(final_cost), -1, np.int32)
    links[0, 0], scores[0], of_state[start], best, beam = start, 0.0, 0, 0.0, widest
    live, used = int(np.int64(0)), int(np.int64(1))  # Numba compiles again for each literal.
    for frame in range(frames + 1):
        beam = 0.9 * beam if used - live > MOST_LIVE else min(1.05 * beam, widest)
        if used + 2 * len(final_cost) > len(scores):
            if used > MOST_TOKENS:
                return of_state[:0]
            links, scores = doubled(links), doubled(scores)
        tokens = _Tokens(links, scores, of_state)
        used = _follow_empty(arcs, tokens, live, used, best + beam)
        if frame < frames:
            limits = (best + beam, beam)
            live, (used, best) = used, _take_frame(arcs, tokens, live, used, limits, sound, frame)
    last, lowest, length = -1, 1e30, 0
    for token in range(live, used):
        if scores[token] + final_cost[links[token, 0]] < lowest:
            last, lowest = token, scores[token] + final_cost[links[token, 0]]
    path = np.full(used, 0, np.int32)
    while last > 0:
        length += 1
        path[used - length], last = links[last, 1], links[last, 2]
    return path[used - length :]


@inner
def _offer(tokens: _Tokens, fresh: int, used: int, link: tuple[Any, int, int], score: float) -> int:
    """The token that this way into a state has made or improved, or -1."""
    token = int(tokens.of_state[link[0]])
    if token < fresh:
        token = tokens.of_state[link[0]] = used
    elif tokens.scores[token] <= score + 1e-9:
        return -1
    tokens.links[token, 0], tokens.links[token, 1], tokens.links[token, 2] = link
    tokens.scores[token] = score
    return token


@inner
def _follow_empty(arcs: _Arcs, tokens: _Tokens, live: int, used: int, limit: float) -> int:
    """Returns the number of tokens. One that improves is gone back to."""
    token = live
    while token < used:
        state, score, following = tokens.links[token, 0], tokens.scores[token], token + 1
        for arc in range(arcs.first[state], arcs.first[state + 1] if score <= limit else 0):
            if arcs.pdfs[arc] < 0:
                link = (np.int64(arcs.target[arc]), arc, token)
                changed = _offer(tokens, live, used, link, score + arcs.costs[arc])
                used += changed == used
                following = min(following, changed) if changed >= 0 else following
        token = following
    return used


@inner
def _take_frame(
    arcs: _Arcs,
    tokens: _Tokens,
    live: int,
    used: int,
    limits: tuple[float, float],
    sound: _Sound,
    frame: int,
) -> tuple[int, float]:
    """Returns the number of tokens and their best score."""
    (limit, beam), fresh, best = limits, used, 1e300
    model, columns, scratch, scored_from, loglikes = sound
    for token in range(live, fresh):
        state, so_far = tokens.links[token, 0], tokens.scores[token]
        for arc in range(arcs.first[state], arcs.first[state + 1] if so_far <= limit else 0):
            pdf = arcs.pdfs[arc]
            if pdf >= 0:
                if frame >= scored_from[pdf] + SIMD_WIDTH:
                    first, last = model.offsets[pdf], model.offsets[pdf + 1]
                    score_gaussians(model, first, last, columns, frame, scratch)
                    sum_mixture(scratch, 0, last - first, loglikes[pdf])
                    scored_from[pdf] = frame
                heard = loglikes[pdf, frame - scored_from[pdf]] * (1 / ALIGNMENT_LM_WEIGHT)
                score = so_far + arcs.costs[arc] - heard
                best = min(best, score)
                if score <= best + beam:
                    link = (np.int64(arcs.target[arc]), arc, token)
                    used += _offer(tokens, fresh, used, link, score) == used
    return used, best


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
