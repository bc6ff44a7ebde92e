"""A graph that is searched several frames at a time, so that unscored frames cost nothing.

Each arc stands for a path of that many frames within one phone, and is scored by the pdf of its
middle frame. Phones then begin only between strides, but every result is a path of the true graph.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints, Mask, group_by, offsets_of, ranges
from pyvot.io.kaldi.fst import Fst
from pyvot.search.lattice import Lattice
from pyvot.search.transitions import TransitionModel

LONGEST_EMPTY_CHAIN = 20
"""Within a phone."""


class _Paths(NamedTuple):
    source: Ints
    target: Ints
    cost: Floats
    ids: Ints
    """Paths × frames of transition ids."""
    words: Ints
    """Paths × places, with zeros after the last."""

    def where(self, chosen: Ints | Mask) -> "_Paths":
        return _Paths(*(column[chosen] for column in self))  # type: ignore[arg-type]

    def then(self, arcs: "_Paths", num_states: int) -> "_Paths":
        """Each of these, followed by each arc that can follow it."""
        order, first = group_by(arcs.source, num_states)
        counts = np.diff(first)[self.target]
        before = self.where(np.repeat(np.arange(len(counts)), counts))
        after = arcs.where(order[ranges(first[self.target], counts)])
        words = np.hstack([before.words, after.words])
        words = np.take_along_axis(words, np.argsort(words == 0, axis=1, kind="stable"), axis=1)
        words = words[:, : max(int(words.any(axis=0).sum()), 1)]
        ids = np.hstack([before.ids, after.ids])
        return _Paths(before.source, after.target, before.cost + after.cost, ids, words)


def _joined(parts: list[_Paths]) -> _Paths:
    places = max(part.words.shape[1] for part in parts)
    padded = (
        p._replace(words=np.pad(p.words, ((0, 0), (0, places - p.words.shape[1])))) for p in parts
    )
    return _Paths(*map(np.concatenate, zip(*padded, strict=True)))


@dataclass(frozen=True)
class StridedGraph:
    """Its labels are runs of transition ids. The arrays here are indexed by them."""

    graph: Fst
    ids: Ints
    pdf: Ints
    phone: Ints
    starts_phone: Mask
    self_loop: Ints
    """Of the true graph's transition ids."""

    @classmethod
    def of(cls, graph: Fst, transitions: TransitionModel, stride: int) -> "StridedGraph":
        arcs = _Paths(
            graph.source, graph.target, graph.cost, graph.ilabel[:, None], graph.olabel[:, None]
        )
        emits, count = graph.ilabel > 0, graph.num_states
        empty = arcs._replace(ids=arcs.ids[:, :0]).where(~emits)
        onward = [arcs.where(emits & ~transitions.starts_phone[graph.ilabel])]
        while len(onward[-1].source) and len(onward) <= LONGEST_EMPTY_CHAIN:
            onward.append(empty.then(onward[-1], count))
        paths = arcs.where(emits)
        for _ in range(stride - 1):
            paths = paths.then(_joined(onward), count)
        paths = _cheapest(paths, transitions.pdf[paths.ids[:, stride // 2]])
        runs = np.vstack([np.zeros((1, stride), np.int32), paths.ids])
        firsts, label = _distinct(runs.T)
        ids = runs[firsts]
        labelled = _joined([paths._replace(ids=label[1:, None]), arcs.where(~emits)])
        tables = (
            transitions.pdf[ids[:, stride // 2]],
            transitions.phone[ids[:, 0]],
            transitions.starts_phone[ids[:, 0]],
        )
        return cls(_as_graph(labelled, graph), ids, *tables, transitions.self_loop)

    def at_full_rate(self, lattice: Lattice, frames: int) -> Lattice:
        """From a sorted lattice of this graph. Frames after the last stride join the last phone."""
        stride, ends = self.ids.shape[1], lattice.state_frames[lattice.target]
        spare = (frames % stride) * ((ends == ends.max()) & (lattice.lengths > 0))
        ids, places = (
            self.ids[lattice.transition_ids].ravel(),
            np.repeat(stride * lattice.offsets[1:], spare),
        )
        ids = np.insert(ids, places, self.self_loop[ids[places - 1]])
        return lattice.changed(
            transition_ids=ids, offsets=offsets_of(stride * lattice.lengths + spare)
        )


def _cheapest(paths: _Paths, pdfs: Ints) -> _Paths:
    """Of those that the search could not tell apart."""
    order = np.argsort(paths.cost, kind="stable")
    keys = (column[order] for column in (paths.source, paths.target, pdfs, *paths.words.T))
    return paths.where(order[_distinct(keys)[0]])


def _distinct(columns: Iterable[Ints]) -> tuple[Ints, Ints]:
    """Where each distinct row first is, and each row's rank. `np.unique` is far slower on rows."""
    key: Ints = np.zeros(1, np.int64)
    for column in columns:
        width = int(column.max(initial=0)) + 1
        if (int(key.max(initial=0)) + 1) * width >= 2**63:
            key = np.unique(key, return_inverse=True)[1]
        key = key * width + column
    return np.unique(key, return_index=True, return_inverse=True)[1:]


def _as_graph(paths: _Paths, original: Fst) -> Fst:
    """A path's further words go on empty arcs after it."""
    links = np.maximum(np.count_nonzero(paths.words, axis=1), 1)
    path = np.repeat(np.arange(len(links)), links)
    position = np.arange(len(path)) - offsets_of(links)[path]
    is_first = position == 0
    inner = original.num_states + np.cumsum(~is_first) - 1
    source = np.where(is_first, paths.source[path], inner)
    target = np.where(position == links[path] - 1, paths.target[path], inner + 1)
    columns = (source, target, paths.ids[path, 0] * is_first, paths.words[path, position])
    final_cost = np.append(original.final_cost, np.full((~is_first).sum(), np.inf, np.float32))
    cost = (paths.cost[path] * is_first).astype(np.float32)
    source, target, ilabel, olabel = (column.astype(np.int32) for column in columns)
    return Fst(original.start, final_cost, source, target, ilabel, olabel, cost)
