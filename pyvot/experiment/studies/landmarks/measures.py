"""The paper's measures of what a strategy did."""

import numpy as np

from pyvot.evaluation.classes import class_changes
from pyvot.evaluation.sctk import Score


def increment(score: Score, baseline: Score) -> float:
    """The relative change in PER, in percent."""
    return 100 * (score.error_rate / baseline.error_rate - 1) if baseline.errors else np.nan


def extra_errors(baseline: Score, other: Score, kind: str) -> dict[str, float]:
    """Added insertions or deletions of each manner, over its occurrences in the reference."""
    changes = sorted(class_changes(baseline, other, "manner"))
    return {one.name: extra / 100 for one in changes if (extra := one.points(kind)) is not None}
