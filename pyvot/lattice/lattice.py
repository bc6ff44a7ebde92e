"""Kaldi's compact lattice, as flat arrays."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyvot.arrays import Floats, Ints, Mask, compiled, group_by, offsets_of, ranges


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
        order, first = group_by(self.source, self.num_states + 1)
        rank = _topological_rank(first, self.target[order], self.start)
        if (rank < 0).any():
            raise ValueError("the lattice has a cycle")
        renumbered = self.changed(
            source=rank[self.source], target=rank[self.target], start=int(rank[self.start])
        )
        return renumbered.select(np.argsort(renumbered.source, kind="stable"))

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
def _topological_rank(first_arc: Ints, target: Ints, start: int) -> Ints:
    final = len(first_arc) - 2
    waiting = np.zeros(final + 1, np.int32)
    for state in target:
        waiting[state] += 1
    rank = np.full(final + 1, -1, np.int32)
    rank[final] = final
    queue = [state for state in range(final) if waiting[state] == 0 and state == start]
    queue += [state for state in range(final) if waiting[state] == 0 and state != start]
    done = 0
    while done < len(queue):
        state = queue[done]
        rank[state] = done
        done += 1
        for arc in range(first_arc[state], first_arc[state + 1]):
            waiting[target[arc]] -= 1
            if waiting[target[arc]] == 0 and target[arc] != final:
                queue.append(int(target[arc]))
    return rank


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
