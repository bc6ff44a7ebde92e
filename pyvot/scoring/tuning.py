"""A lattice's best path at many weights at once."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvot.arrays import Floats, Ints, compiled
from pyvot.lattice.lattice import Lattice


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
        """The words of a sorted lattice's best path at each point, in the order of `shape`."""
        lm_weights = np.array(self.lm_weights, np.float64)
        arcs = (lattice.source, lattice.target, lattice.word, lattice.start, lattice.num_states)
        for weights in itertools.product(*self.rescorers):
            acoustic = with_scores(lattice, scores, weights).acoustic_cost
            for penalty in self.insertion_penalties:
                graph = lattice.graph_costs(penalty)
                words, firsts = _cheapest_paths(*arcs, graph, acoustic, lm_weights)
                yield from (row[first:] for row, first in zip(words, firsts, strict=True))


def with_scores(lattice: Lattice, scores: Sequence[Floats], weights: Sequence[float]) -> Lattice:
    """Add weighted scores to the arcs' log-likelihoods: eq. 1 of Stouten and Van hamme."""
    if not any(weights):
        return lattice
    bonus = sum(weight * score for weight, score in zip(weights, scores, strict=True))
    return lattice.changed(acoustic_cost=(lattice.acoustic_cost - bonus).astype(np.float32))


@compiled
def _cheapest_paths(
    source: Ints,
    target: Ints,
    word: Ints,
    start: int,
    final: int,
    graph: Floats,
    acoustic: Floats,
    lm_weights: Floats,
) -> tuple[Ints, Ints]:
    """A row of words for each LM weight, and where in its row each path begins."""
    count = len(lm_weights)
    best = np.full((final + 1, count), np.inf)
    best[start] = 0.0
    arrived_by = np.full((final + 1, count), -1, np.int32)
    for arc in range(len(source)):
        before, after = source[arc], target[arc]
        for k in range(count):
            cost = best[before, k] + (graph[arc] + acoustic[arc] / lm_weights[k])
            is_better = cost < best[after, k]
            best[after, k] = cost if is_better else best[after, k]
            arrived_by[after, k] = arc if is_better else arrived_by[after, k]
    words, firsts = np.empty((count, final + 1), np.int32), np.full(count, final + 1)
    for k in range(count):
        arc = arrived_by[final, k]
        while arc >= 0:
            if word[arc]:
                firsts[k] -= 1
                words[k, firsts[k]] = word[arc]
            arc = arrived_by[source[arc], k]
    return words, firsts
