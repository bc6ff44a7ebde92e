"""Kaldi's compact lattice, as flat arrays."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyvot.core.arrays import Floats, Ints, Mask, offsets_of, ranges
from pyvot.core.jit import compiled


@dataclass(frozen=True)
class BestPath:
    words: Ints
    alignment: Ints
    cost: float


@dataclass(frozen=True)
class Lattice:
    """Arcs in order of their source state, each with a word, two costs and its transition ids.

    A final weight is an arc into state `num_states`, so that algorithms need no special case.
    """

    num_states: int
    source: Ints
    target: Ints
    word: Ints
    graph_cost: Floats
    acoustic_cost: Floats
    """Negated log-likelihood, unscaled."""
    offsets: Ints
    """Arc a's transition ids are `transition_ids[offsets[a]:offsets[a + 1]]`."""
    transition_ids: Ints
    start: int = 0
    stored_properties: int | None = dataclasses.field(default=None, compare=False)
    """OpenFst's property bits, kept only for as long as the lattice is as it was read."""

    @classmethod
    def from_arcs(
        cls, num_states: int, arcs: Sequence[tuple[int, int, int, float, float, Sequence[int]]]
    ) -> "Lattice":
        """From tuples of (source, target, word, graph cost, acoustic cost, transition ids)."""
        arcs = sorted(arcs, key=lambda arc: arc[0])
        source, target, word = (np.array([a[i] for a in arcs], np.int32) for i in (0, 1, 2))
        graph, acoustic = (np.array([a[i] for a in arcs], np.float32) for i in (3, 4))
        offsets = offsets_of(np.array([len(arc[5]) for arc in arcs], np.int64))
        ids = np.array([i for arc in arcs for i in arc[5]], np.int32)
        return cls(num_states, source, target, word, graph, acoustic, offsets, ids)

    @property
    def num_arcs(self) -> int:
        return len(self.source)

    @property
    def lengths(self) -> Ints:
        """Frames on each arc."""
        return np.diff(self.offsets)

    @property
    def is_final_arc(self) -> Mask:
        return self.target == self.num_states

    def changed(self, **fields: object) -> "Lattice":
        return dataclasses.replace(self, stored_properties=None, **fields)  # type: ignore[arg-type]

    def select(self, arcs: Ints) -> "Lattice":
        """The lattice of just these arcs, in this order."""
        lengths = self.lengths[arcs]
        return self.changed(
            source=self.source[arcs],
            target=self.target[arcs],
            word=self.word[arcs],
            graph_cost=self.graph_cost[arcs],
            acoustic_cost=self.acoustic_cost[arcs],
            offsets=offsets_of(lengths),
            transition_ids=self.transition_ids[ranges(self.offsets[arcs], lengths)],
        )

    def topologically_sorted(self) -> "Lattice":
        """Renumbered so that every arc leads to a higher state. Raises ValueError on a cycle."""
        if (self.source < self.target).all() and (np.diff(self.source) >= 0).all():
            return self
        rank, order = _topological_order(self.source, self.target, self.start, self.num_states)
        if (rank < 0).any():
            raise ValueError("the lattice has a cycle")
        renumbered = self.changed(
            source=rank[self.source], target=rank[self.target], start=int(rank[self.start])
        )
        return renumbered.select(order)

    def graph_costs(self, insertion_penalty: float) -> Floats:
        return self.graph_cost + np.float64(insertion_penalty) * (self.word > 0)

    def costs(self, lm_weight: float, insertion_penalty: float = 0.0) -> Floats:
        """As in Kaldi's scoring, the acoustic cost is divided by the LM weight."""
        acoustic = self.acoustic_cost.astype(np.float64) / lm_weight
        return self.graph_costs(insertion_penalty) + acoustic

    def best_arcs(self, costs: Floats) -> Ints | None:
        """The arcs of the cheapest complete path of a sorted lattice, if it has one."""
        if not self.num_arcs:
            return None
        arcs = _cheapest_path(self.source, self.target, costs, self.start, self.num_states)
        return arcs if len(arcs) else None

    def best_path(self, lm_weight: float, insertion_penalty: float = 0.0) -> BestPath | None:
        lattice = self.topologically_sorted()
        costs = lattice.costs(lm_weight, insertion_penalty)
        arcs = lattice.best_arcs(costs)
        if arcs is None:
            return None
        path = lattice.select(arcs)
        return BestPath(path.word[path.word > 0], path.transition_ids, float(costs[arcs].sum()))

    @cached_property
    def state_frames(self) -> Ints:
        """The frame at which each state of a sorted lattice stands; the last is the length."""
        return _state_frames(self.source, self.target, self.lengths, self.num_states)


@compiled
def _topological_order(source: Ints, target: Ints, start: int, final: int) -> tuple[Ints, Ints]:
    """Each state's rank, or -1 after a cycle; and the arcs in order of their sources' ranks."""
    waiting, queue = np.zeros(final + 1, np.int32), np.empty(final + 1, np.int32)
    rank, first_arc = np.full(final + 1, -1, np.int32), np.full(final + 1, -1, np.int32)
    next_arc, order = np.empty(len(source), np.int32), np.empty(len(source), np.int64)
    for arc in range(len(source) - 1, -1, -1):
        waiting[target[arc]] += 1
        next_arc[arc], first_arc[source[arc]] = first_arc[source[arc]], arc
    rank[final], queue[0], done, listed = final, start, 0, 0
    queued = int(start < final and not waiting[start])
    for state in range(final):
        if not waiting[state] and state != start:
            queue[queued], queued = state, queued + 1
    while done < queued:
        rank[queue[done]], arc = done, first_arc[queue[done]]
        done += 1
        while arc >= 0:
            order[listed], listed = arc, listed + 1
            waiting[target[arc]] -= 1
            if not waiting[target[arc]] and target[arc] != final:
                queue[queued], queued = target[arc], queued + 1
            arc = next_arc[arc]
    return rank, order


@compiled
def _cheapest_path(source: Ints, target: Ints, costs: Floats, start: int, final: int) -> Ints:
    best = np.full(final + 1, np.inf)
    best[start] = 0.0
    arrived_by = np.full(final + 1, -1, np.int64)
    for arc in range(len(source)):
        cost = best[source[arc]] + costs[arc]
        if cost < best[target[arc]]:
            best[target[arc]] = cost
            arrived_by[target[arc]] = arc
    path = np.empty(final + 1, np.int64)
    first, state = final + 1, final
    while arrived_by[state] >= 0:
        first -= 1
        path[first] = arrived_by[state]
        state = source[arrived_by[state]]
    return path[first:].copy()


@compiled
def _state_frames(source: Ints, target: Ints, lengths: Ints, final: int) -> Ints:
    frames = np.zeros(final + 1, np.int64)
    for arc in range(len(source)):
        frames[target[arc]] = frames[source[arc]] + lengths[arc]
    return frames
