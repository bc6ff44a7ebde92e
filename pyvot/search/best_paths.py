"""A lattice's best path at many weights at once."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.jit import compiled, inner
from pyvot.core.simd import SIMD_WIDTH, add, integers, load, multiply_add, store, where_less
from pyvot.search.lattice import Lattice

_TYPICAL_LM_WEIGHT = 6.0


class Weights(NamedTuple):
    """All that turns a lattice and its rescorers' scores into one hypothesis."""

    lm_weight: float
    insertion_penalty: float = 0.0
    """Added to the graph cost of each symbol, as by Kaldi's `lattice-add-penalty`."""
    rescorers: tuple[float, ...] = ()


@dataclass(frozen=True)
class WeightGrid:
    lm_weights: tuple[float, ...]
    insertion_penalties: tuple[float, ...] = (0.0,)
    rescorers: tuple[tuple[float, ...], ...] = ()
    """The candidates for each rescorer."""

    @classmethod
    def at(cls, point: Weights) -> "WeightGrid":
        rescorers = tuple((weight,) for weight in point.rescorers)
        return cls((point.lm_weight,), (point.insertion_penalty,), rescorers)

    @property
    def axes(self) -> tuple[tuple[float, ...], ...]:
        return *self.rescorers, self.insertion_penalties, self.lm_weights

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    def best_paths(self, lattice: Lattice, scores: Sequence[Floats] = ()) -> Iterator[Ints]:
        """The words of a sorted lattice's best path at each point, in the order of `shape`.

        There is a table for each choice of rescorer weights. Its rows are padded with zeros.
        """
        penalties, lm_weights = np.meshgrid(*self.axes[-2:], indexing="ij")
        scales = [1 / lm_weights.ravel(), penalties.ravel()]
        points = np.pad(scales, ((0, 0), (0, -penalties.size % SIMD_WIDTH)), "edge").astype(
            np.float32
        )
        arcs = (lattice.source, lattice.target, lattice.word, lattice.start, lattice.num_states)
        for weights in itertools.product(*self.rescorers):
            acoustic = with_scores(lattice, scores, weights).acoustic_cost
            costs = np.array([lattice.graph_cost, acoustic, lattice.word > 0], np.float32)
            yield _cheapest_paths(*arcs, costs, points)[: penalties.size]


def with_scores(lattice: Lattice, scores: Sequence[Floats], weights: Sequence[float]) -> Lattice:
    """Add weighted scores to the arcs' log-likelihoods: eq. 1 of Stouten and Van hamme."""
    if not any(weights):
        return lattice
    bonus = sum(weight * score for weight, score in zip(weights, scores, strict=True))
    return lattice.changed(acoustic_cost=(lattice.acoustic_cost - bonus).astype(np.float32))


@compiled
def _cheapest_paths(
    source: Ints, target: Ints, word: Ints, start: int, final: int, costs: Floats, points: Floats
) -> Ints:
    """Each arc's `costs` are (graph, acoustic, words). Each point has factors for the last two."""
    best, arrived_by = (
        np.empty((final + 1, SIMD_WIDTH), np.float32),
        np.empty((final + 1, SIMD_WIDTH), np.int32),
    )
    longest = _level(source, target, start, costs, np.full((final + 1, 5), np.inf))
    words, found = np.zeros((points.shape[1], longest), np.int32), np.empty(longest, np.int32)
    for first in range(0, len(words), SIMD_WIDTH):
        scale, penalty = load(points[0], first), load(points[1], first)
        for state in range(final + 1):
            store(best, state * SIMD_WIDTH, 0.0 if state == start else np.inf)
            store(arrived_by, state * SIMD_WIDTH, integers(-1, 0))
        for arc in range(len(source)):
            own = multiply_add(
                costs[1, arc], scale, multiply_add(costs[2, arc], penalty, costs[0, arc])
            )
            cost, at = add(load(best, source[arc] * SIMD_WIDTH), own), target[arc] * SIMD_WIDTH
            old = load(best, at)
            store(arrived_by, at, where_less(cost, old, integers(arc, 0), load(arrived_by, at)))
            store(best, at, where_less(cost, old, cost, old))
        for lane in range(SIMD_WIDTH):
            arc, count = arrived_by[final, lane], 0
            while arc >= 0:
                if word[arc]:
                    found[count], count = word[arc], count + 1
                arc = arrived_by[source[arc], lane]
            for place in range(count):
                words[first + lane, place] = found[count - 1 - place]
    return words


@inner
def _level(source: Ints, target: Ints, start: int, costs: Floats, states: Floats) -> int:
    """Make the costs relative to one good way to each state, so that single precision is enough.

    Every whole path changes by the same amounts. Returns the most words that any path has.
    `states` gets that way's three costs and their sum, and then the most words, negated.
    """
    for column in range(5):
        states[start, column] = 0
    for arc in range(len(source)):
        before, after = states[source[arc]], states[target[arc]]
        after[4] = min(after[4], before[4] - costs[2, arc])
        total = before[3] + costs[0, arc] + costs[1, arc] / _TYPICAL_LM_WEIGHT
        if total < after[3]:
            after[3] = total
            for column in range(3):
                after[column] = before[column] + costs[column, arc]
    for arc in range(len(source)):
        before, after = states[source[arc]], states[target[arc]]
        for column in range(3 if before[3] < np.inf and after[3] < np.inf else 0):
            costs[column, arc] += before[column] - after[column]
    return int(-min(states[-1, 4], 0))
