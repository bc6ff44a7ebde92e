"""Choosing the LM weight, and rescorers' weights, by the errors that they give on dev."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pyvot.arrays import Floats, Ints
from pyvot.lattice.lattice import Lattice
from pyvot.scoring.edit_distance import count_errors


@dataclass(frozen=True)
class WeightGrid:
    lm_weights: Sequence[float]
    rescorer_weights: Sequence[Sequence[float]] = ()
    """The candidates for each rescorer."""

    @property
    def points(self) -> list[tuple[float, ...]]:
        """Each is the rescorers' weights followed by the LM weight."""
        return list(itertools.product(*self.rescorer_weights, self.lm_weights))

    def best_paths(self, lattice: Lattice, scores: Sequence[Floats] = ()) -> list[tuple[int, ...]]:
        """The words of a sorted lattice's best path, at each point."""
        paths = []
        for weights in itertools.product(*self.rescorer_weights):
            rescored = with_scores(lattice, scores, weights)
            for lm_weight in self.lm_weights:
                arcs = rescored.best_arcs(rescored.costs(lm_weight))
                paths.append(
                    () if arcs is None else tuple(filter(None, lattice.word[arcs].tolist()))
                )
        return paths

    def choose(self, errors: Ints, usual_lm_weight: float) -> tuple[float, ...]:
        """The fewest errors; among equals the least rescoring, then the most usual LM weight."""

        def preference(candidate: tuple[int, tuple[float, ...]]) -> tuple[float, ...]:
            count, (*weights, lm_weight) = candidate
            return count, sum(weights), abs(np.log(lm_weight / usual_lm_weight))

        return min(zip(errors.tolist(), self.points, strict=True), key=preference)[1]


def with_scores(lattice: Lattice, scores: Sequence[Floats], weights: Sequence[float]) -> Lattice:
    """Add weighted scores to the arcs' log-likelihoods: eq. 1 of Stouten and Van hamme."""
    if not any(weights):
        return lattice
    bonus = sum(weight * score for weight, score in zip(weights, scores, strict=True))
    return lattice.changed(acoustic_cost=(lattice.acoustic_cost - bonus).astype(np.float32))


def path_errors(
    paths: Sequence[tuple[int, ...]],
    reference: Sequence[str],
    words: Mapping[int, str],
    scored: Callable[[Iterable[str]], list[str]],
) -> Ints:
    """Errors in each path, once `scored` has mapped its symbols."""
    codes: dict[str, int] = {}

    def coded(symbols: Iterable[str]) -> Ints:
        return np.array([codes.setdefault(symbol, len(codes)) for symbol in symbols], np.int64)

    target = coded(reference)
    errors = {p: count_errors(target, coded(scored(words[w] for w in p))) for p in set(paths)}
    return np.array([errors[path] for path in paths])
