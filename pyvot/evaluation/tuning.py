"""Choosing weights on dev, so that noise chooses as little as it can. See docs/verdicts.md."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial
from pyvot.search.best_paths import WeightGrid, Weights
from pyvot.strategies.part import TUNE
from pyvot.strategies.strategy import Strategy

Key = TypeVar("Key", bound=Hashable)
Attempt = Callable[[Mapping[Key, WeightGrid]], Mapping[Key, Trial]]
"""Tries each of some ideas on a whole set, with its own grid."""

MOST_EXTENSIONS = 4
_STEPS = 2.0 ** np.arange(1, 5)
"""How far one extension goes past an edge."""
UNUSUAL_WEIGHT_COST = 6.0
"""Errors, for each unit of `--support` and each step away from the usual weights."""
SMOOTHING = 1 / 6
"""The share of each neighbouring weight's errors. Both were chosen by holding out dev speakers."""
PENALTY, LM_WEIGHT = -2, -1
"""Their axes in a grid. The rescorers' come before."""


class Edge(NamedTuple):
    axis: int
    is_upper: bool


@dataclass(frozen=True)
class Tuning:
    grid: WeightGrid
    index: tuple[int, ...]
    """Of the chosen point."""
    errors: Ints
    """Over all of dev, at each point."""
    reference_length: int
    edges: frozenset[Edge]
    """Beyond which a better value may lie."""

    @property
    def per(self) -> float:
        return 100 * (int(self.errors[self.index]) / max(self.reference_length, 1))

    @property
    def weights(self) -> Weights:
        *rescorers, penalty, lm = (a[i] for a, i in zip(self.grid.axes, self.index, strict=True))
        return Weights(lm, penalty, tuple(rescorers))

    @property
    def at_edge(self) -> list[str]:
        """The weights for which a better value may lie outside the grid."""
        names = {PENALTY: "insertion penalty", LM_WEIGHT: "LM weight"}
        edges = sorted(self.edges, key=lambda edge: edge.axis % len(self.index))
        return list(dict.fromkeys(names.get(edge.axis, "rescorer's weight") for edge in edges))


def grid_for(strategy: Strategy, config: ScoreConfig) -> WeightGrid:
    tried = set(config.rescorer_weights)
    tuned = tuple(sorted(tried | {0.0} if len(tried) > 1 else tried))
    given = strategy.rescorer_weights.values()
    lm_weights, penalties = set(config.lm_weights), config.insertion_penalties
    if len(lm_weights) == 1 and penalties == ScoreConfig.insertion_penalties:
        penalties = (0.0,)  # Fixing the LM weight asks for the plain best path at that weight.
    return WeightGrid(
        tuple(sorted(lm_weights)),
        tuple(sorted(set(penalties))),
        tuple(tuned if weight == TUNE else (float(weight),) for weight in given),
    )


def tune(
    grids: Mapping[Key, WeightGrid],
    attempt: Attempt[Key],
    dev: DataDir,
    config: ScoreConfig,
    usual_lm_weight: float,
) -> dict[Key, Tuning]:
    """Each idea's weights. A grid whose edge is reached is extended and tried again."""
    tunings, pending, length = {}, dict(grids), sum(map(len, dev.references.values()))
    firsts = offsets_of(np.array([len(names) for names in dev.by_speaker.values()]))[:-1]
    for _ in range(1 + MOST_EXTENSIONS * config.extend):
        for key, trial in attempt(dict(pending)).items() if pending else ():
            grid = pending.pop(key)
            # Scores that are twice as large need twice the LM weight, which is nothing unusual.
            errors, usual = trial.errors(dev, grid), usual_lm_weight * trial.effort.acoustic_scale
            index, edges = choose(errors, firsts, grid, config.support, usual)
            totals = errors.sum(axis=-1)
            own = frozenset(_open_edges(totals, grid, index, usual))
            tunings[key] = Tuning(grid, index, totals, length, own)
            if edges:
                pending[key] = extended(grid, edges, float(f"{usual:.3g}"))
    return tunings


def choose(
    errors: Ints, firsts: Ints, grid: WeightGrid, support: float, usual_lm_weight: float
) -> tuple[tuple[int, ...], set[Edge]]:
    """The point to use, and the edges to look beyond. `firsts` is where each speaker begins.

    Every choice of rescorer weights gets its own LM weight and penalty. It is then worth its gain
    over no rescoring, less `support` standard errors of that gain. Unusual weights cost more only
    after that choice, or a rescorer could gain by standing in for an unusual penalty.
    """
    totals = errors.sum(axis=-1)
    points = {
        own: (*own, *_best_scales(totals[own], grid, 0, usual_lm_weight))
        for own in np.ndindex(grid.shape[:PENALTY])
    }
    plain = next(iter(points.values()))
    gains = {own: errors[plain] - errors[point] for own, point in points.items()}
    margins = {own: support * _standard_error(gain, firsts) for own, gain in gains.items()}

    def preference(own: tuple[int, ...]) -> tuple[float, float]:
        weights = (axis[index] for axis, index in zip(grid.rescorers, own, strict=True))
        return margins[own] - gains[own].sum(), sum(weights)

    best = min(points, key=preference)
    chosen = (*best, *_best_scales(totals[best], grid, support, usual_lm_weight))
    deciding = (chosen, plain, points[best]) if len(points) > 1 else (chosen,)
    edges = {e for at in deciding for e in _open_edges(totals, grid, at, usual_lm_weight)}
    for axis, weights in enumerate(grid.rescorers):
        # A rescorer that gets nothing may only be on another scale than the grid.
        if len(weights) > 1 and not chosen[axis]:
            alone = [own for own in points if sum(own) == own[axis] > 0]
            if gains[alone[0]].sum() < -margins[alone[0]]:
                edges.add(Edge(axis, is_upper=False))
            elif gains[alone[-1]].sum() >= 0:
                edges.add(Edge(axis, is_upper=True))
    return chosen, edges


def _best_scales(
    errors: Ints, grid: WeightGrid, support: float, usual_lm_weight: float
) -> tuple[int, int]:
    """Of penalties × LM weights: the fewest errors, with a cost on unusual weights.

    A step is one unit of penalty, or a doubling of the LM weight. The cost is in errors, so
    a large dev set overrules it more easily. Smoothing keeps one lucky pair from winning.
    """
    penalties = np.abs(grid.insertion_penalties)
    doublings = np.abs(np.log2(np.array(grid.lm_weights) / usual_lm_weight))
    costs = _smoothed(_smoothed(errors).T).T if support else errors
    costs = costs + UNUSUAL_WEIGHT_COST * support * np.hypot(penalties[:, None], doublings)
    return min(
        ((int(row), int(column)) for row, column in np.argwhere(costs == costs.min())),
        key=lambda at: (penalties[at[0]], doublings[at[1]]),
    )


def _smoothed(rows: Ints | Floats) -> Floats:
    padded = np.concatenate([rows[:1], rows, rows[-1:]])
    return rows + SMOOTHING * (padded[:-2] + padded[2:] - 2 * rows).astype(float)


def _standard_error(gains: Ints, firsts: Ints) -> float:
    """Of their sum: over utterances or over speakers, whichever is larger."""
    groupings = (gains, np.add.reduceat(gains, firsts))
    return max(float(np.sqrt(len(g) * g.var(ddof=1))) if len(g) > 1 else 0.0 for g in groupings)


def _edges_at(grid: WeightGrid, index: Sequence[int]) -> Iterator[Edge]:
    """A single value is no grid. A rescorer's 0 is no edge, but its least weight after that is."""
    for axis in (*range(len(grid.rescorers)), PENALTY, LM_WEIGHT):
        if (last := len(grid.axes[axis]) - 1) > 0:
            ends = {False: int(axis >= 0), True: last}
            yield from (Edge(axis, is_upper) for is_upper, at in ends.items() if index[axis] == at)


def _open_edges(
    totals: Ints, grid: WeightGrid, index: tuple[int, ...], usual_lm_weight: float
) -> Iterator[Edge]:
    """Those that the point is on, and those short of the usual weight that a plateau reaches."""
    yield from _edges_at(grid, index)
    for axis, usual in ((PENALTY, 0.0), (LM_WEIGHT, usual_lm_weight)):
        values, end = grid.axes[axis], list(index)
        if len(values) > 1 and not values[0] <= usual <= values[-1]:
            end[axis] = -1 if usual > values[-1] else 0
            if totals[tuple(end)] <= totals[index] + np.sqrt(totals[index]):
                yield Edge(axis, is_upper=usual > values[-1])


def extended(grid: WeightGrid, edges: set[Edge], usual_lm_weight: float) -> WeightGrid:
    """Four more values beyond each edge, and the usual one if they pass it."""
    axes, usual = list(grid.axes), {PENALTY: 0.0, LM_WEIGHT: usual_lm_weight}
    for axis, is_upper in edges:
        values, sign = grid.axes[axis], 1 if is_upper else -1
        if axis == PENALTY:
            edge, inner = values[::-sign][:2]
            more = edge + (edge - inner) * (_STEPS - 1)
        else:
            edge = values[-1] if is_upper else min(filter(None, values))
            more = edge * _STEPS ** (sign * (0.5 if axis == LM_WEIGHT else 1))
        added = {float(f"{value:.3g}") for value in more}
        if axis in usual and min(edge, *added) < usual[axis] < max(edge, *added):
            added.add(usual[axis])
        axes[axis] = tuple(sorted({*axes[axis], *added}))
    *rescorers, penalties, lm_weights = axes
    return WeightGrid(lm_weights, penalties, tuple(rescorers))
