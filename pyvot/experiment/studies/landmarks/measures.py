"""The paper's measures of what a strategy did."""

from collections import Counter

import numpy as np

from pyvot.evaluation.sctk import Score
from pyvot.phonetics.phones import manner_of


def increment(score: Score, baseline: Score) -> float:
    """The relative change in PER, in percent."""
    return 100 * (score.error_rate / baseline.error_rate - 1) if baseline.errors else np.nan


def extra_errors(baseline: Score, other: Score, kind: str) -> dict[str, float]:
    """Added insertions or deletions of each manner, over its occurrences in the reference."""
    occurrences, extra = Counter[str](), Counter[str]()
    for sign, score in ((-1, baseline), (1, other)):
        for (reference, hypothesis), count in score.confusions.items():
            manner = manner_of(reference or hypothesis).value
            occurrences[manner] += count * (bool(reference) and sign > 0)
            is_of_kind = not (reference if kind == "insertions" else hypothesis)
            extra[manner] += sign * count * is_of_kind
    return {manner: extra[manner] / total for manner, total in sorted(occurrences.items()) if total}
