"""Intervals and corrections that SCTK does not give."""

from collections.abc import Sequence

import numpy as np

from pyvot.scoring.sctk import Score

BOOTSTRAP_SAMPLES = 10_000
ALPHA = 0.05


def difference_interval(baseline: Score, other: Score) -> tuple[float, float] | None:
    """A 95% paired bootstrap interval, over speakers, for the change in PER in points."""
    (before, lengths), (after, _) = (np.array(score.by_speaker).T for score in (baseline, other))
    if len(lengths) < 2:
        return None
    draws = np.random.default_rng(0).integers(len(lengths), size=(BOOTSTRAP_SAMPLES, len(lengths)))
    changes = 100 * (after - before)[draws].sum(axis=1) / np.maximum(lengths[draws].sum(axis=1), 1)
    low, high = np.quantile(changes, [ALPHA / 2, 1 - ALPHA / 2])
    return float(low), float(high)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's (1979) step-down correction for making all these comparisons."""
    adjusted, largest = [0.0] * len(p_values), 0.0
    for rank, index in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        largest = max(largest, min((len(p_values) - rank) * p_values[index], 1.0))
        adjusted[index] = largest
    return adjusted
