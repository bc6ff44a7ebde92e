"""Growing a triphone tree by likelihood (Young, Odell and Woodland, 1994)."""

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyvot.core.arrays import Floats, Ints, sums_by
from pyvot.search.topology import Topology
from pyvot.search.transitions import TransitionModel
from pyvot.search.tree import PDF_CLASS, Node, Question, Table, Tree

LEFT, CENTRE, RIGHT = 0, 1, 2
MIN_LEAF_FRAMES = 40
_VARIANCE_FLOOR = 0.01
_CODE_BASE = 2**15


def frame_contexts(alignment: Ints, transitions: TransitionModel) -> Ints:
    """Rows of (left phone, phone, right phone, pdf class), so that a tree's key is a column."""
    phones, boundaries = transitions.phone_spans(alignment)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(phones, 1), 3)
    framewise = np.repeat(windows, np.diff(boundaries), axis=0)
    return np.column_stack([framewise, transitions.pdf_class[alignment]])


@dataclass(frozen=True)
class ContextStats:
    """Each distinct context, and the (sum, sum of squares, count) of its frames."""

    codes: Ints
    sums: Floats

    @classmethod
    def of(cls, contexts: Ints, features: Floats) -> "ContextStats":
        terms = np.hstack([features, np.square(features), np.ones_like(features[:, :1])])
        codes = np.ravel_multi_index(tuple(contexts.T), (_CODE_BASE,) * 4)
        distinct, inverse = np.unique(codes, return_inverse=True)
        return cls(distinct, sums_by(inverse, terms, len(distinct)))

    def __add__(self, other: "ContextStats | None") -> "ContextStats":
        if other is None:
            return self
        codes = np.union1d(self.codes, other.codes)
        sums = np.zeros((len(codes), self.sums.shape[1]))
        sums[np.searchsorted(codes, self.codes)] = self.sums
        sums[np.searchsorted(codes, other.codes)] += other.sums
        return ContextStats(codes, sums)


@dataclass(eq=False)
class _Branch:
    rows: Ints
    question: tuple[int, frozenset[int]] | None = None
    children: tuple["_Branch", "_Branch"] | None = None


def grow_tree(
    by_context: ContextStats,
    topology: Topology,
    num_leaves: int,
    context_free: Sequence[int],
    phone_classes: Sequence[frozenset[int]],
    sets: Sequence[Sequence[int]] = (),
) -> Tree:
    """One root per set of phones, first split into its HMM states and then by context.

    Questions are `phone_classes` and the sets found by clustering the phones.
    """
    base = max(*topology.phones, *map(len, topology.hmms)) + 1
    events = np.column_stack(np.unravel_index(by_context.codes, (_CODE_BASE,) * 4))
    stats = by_context.sums
    pauses = frozenset({0, *context_free})  # 0 is the edge of the utterance.
    sets = sets or [[phone] for phone in topology.phones]
    questions = list(dict.fromkeys([pauses, *phone_classes, *_cluster_phones(events, stats, sets)]))
    membership = np.array([[phone in q for phone in range(base)] for q in questions], np.float64)

    queue: list[tuple[float, int, _Branch]] = []
    arrival = itertools.count()

    def consider(branch: _Branch) -> None:
        gain, key, index = _best_question(events[branch.rows], stats[branch.rows], membership)
        if gain > 0:
            branch.question = (key, questions[index])
            heapq.heappush(queue, (-gain, next(arrival), branch))

    roots = {}
    for first, *others in sets:
        for pdf_class in range(max(map(topology.num_pdf_classes, (first, *others)))):
            matches = np.isin(events[:, CENTRE], (first, *others)) & (
                events[:, PDF_CLASS] == pdf_class
            )
            roots[first, pdf_class] = _Branch(np.flatnonzero(matches))
            if first not in context_free:
                consider(roots[first, pdf_class])
    for _ in range(num_leaves - len(roots)):
        if not queue:
            break
        branch = heapq.heappop(queue)[2]
        assert branch.question
        key, values = branch.question
        yes = membership[questions.index(values), events[branch.rows, key]] > 0
        branch.children = (_Branch(branch.rows[yes]), _Branch(branch.rows[~yes]))
        for child in branch.children:
            consider(child)

    pdf_ids = itertools.count()

    def finish(branch: _Branch) -> Node:
        if not (branch.question and branch.children):
            return next(pdf_ids)
        return Question(*branch.question, *map(finish, branch.children))

    by_phone: list[Node] = [None] * base
    for phones in sets:
        states = range(max(map(topology.num_pdf_classes, phones)))
        shared = Table(PDF_CLASS, tuple(finish(roots[phones[0], c]) for c in states))
        for phone in phones:
            by_phone[phone] = shared
    return Tree(context_width=3, central_position=CENTRE, root=Table(CENTRE, tuple(by_phone)))


def _loglike(stats: Floats) -> Floats:
    """Of frames under their own diagonal Gaussian, from (sum, sum of squares, count)."""
    dim = stats.shape[-1] // 2
    count = np.maximum(stats[..., -1:], 1e-9)
    variance = stats[..., dim:-1] / count - (stats[..., :dim] / count) ** 2
    return -0.5 * stats[..., -1] * np.log(np.maximum(variance, _VARIANCE_FLOOR)).sum(axis=-1)


def _best_question(events: Ints, stats: Floats, membership: Floats) -> tuple[float, int, int]:
    total = stats.sum(axis=0)
    if total[-1] < 2 * MIN_LEAF_FRAMES:
        return 0.0, LEFT, 0
    keys = (LEFT, RIGHT, CENTRE) if np.ptp(events[:, CENTRE]) else (LEFT, RIGHT)
    asked = np.concatenate([membership[:, events[:, key]] for key in keys])
    counts = asked @ stats[:, -1]
    usable = np.flatnonzero(np.minimum(counts, total[-1] - counts) >= MIN_LEAF_FRAMES)
    if not len(usable):
        return 0.0, LEFT, 0
    yes = asked[usable] @ stats
    scores = _loglike(np.concatenate([yes, total - yes, total[None]]))
    gains = scores[: len(yes)] + scores[len(yes) : -1] - scores[-1]
    key, index = divmod(int(usable[gains.argmax()]), len(membership))
    return float(gains.max()), keys[key], index


def _cluster_phones(
    events: Ints, stats: Floats, sets: Sequence[Sequence[int]]
) -> list[frozenset[int]]:
    """Every set formed while merging the phones, most alike first, by their middle states."""
    middle = events[:, PDF_CLASS] == 1
    rows = {frozenset(phones): middle & np.isin(events[:, CENTRE], phones) for phones in sets}
    clusters = [phones for phones, own in rows.items() if own.any()]
    pooled = np.array([stats[rows[phones]].sum(axis=0) for phones in clusters])
    found = list(clusters)
    while len(clusters) > 2:
        apart = _loglike(pooled)
        loss = apart[:, None] + apart - _loglike(pooled[:, None] + pooled)
        loss[np.tril_indices(len(loss))] = np.inf
        first, second = map(int, np.unravel_index(loss.argmin(), loss.shape))
        clusters[first] |= clusters.pop(second)
        pooled[first] += pooled[second]
        pooled = np.delete(pooled, second, axis=0)
        found.append(clusters[first])
    return found
