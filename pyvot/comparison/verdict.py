"""One system against another: the change in error rate, its interval, and the verdict."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

from pyvot.scoring.sctk import Score, significance
from pyvot.scoring.statistics import ALPHA, difference_interval, holm

Verdict = Literal["better", "worse", "no detectable difference"]


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A field is None where its test can give nothing, and all are for the baseline itself."""

    change: float | None = None
    """In points of PER."""
    change_low: float | None = None
    change_high: float | None = None
    p_mapsswe: float | None = None
    p_wilcoxon: float | None = None
    p_sign: float | None = None
    p_mcnemar: float | None = None
    p_holm: float | None = None
    verdict: Verdict | None = None


Compared = TypeVar("Compared", bound=Comparison)


def compare(baseline: Score, other: Score) -> Comparison:
    """With the verdict that it has if it is the only comparison made."""
    interval, p = difference_interval(baseline, other), significance(baseline, other)
    found = Comparison(
        change=round(100 * (other.error_rate - baseline.error_rate), 2),
        change_low=round(interval[0], 2) if interval else None,
        change_high=round(interval[1], 2) if interval else None,
        p_mapsswe=p["mapsswe"],
        p_wilcoxon=p["wilcoxon"],
        p_sign=p["sign"],
        p_mcnemar=p["mcnemar"],
    )
    return corrected([found])[0]


def corrected(family: Sequence[Compared]) -> list[Compared]:
    """With verdicts by the matched-pairs test, corrected for making all these comparisons."""

    def judged(one: Compared, p: float) -> Compared:
        verdict: Verdict = "no detectable difference"
        if p < ALPHA and one.change:
            verdict = "better" if one.change < 0 else "worse"
        return dataclasses.replace(one, p_holm=round(p, 3), verdict=verdict)

    return list(map(judged, family, holm([one.p_mapsswe or 1.0 for one in family])))


def compare_all(pairs: Iterable[tuple[Score, Score]]) -> list[Comparison]:
    """Each pair's second against its first, as one family."""
    return corrected([compare(baseline, other) for baseline, other in pairs])
