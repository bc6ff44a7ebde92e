"""One system against another: the change in error rate, its interval, and the verdict."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pyvot.evaluation.many_speakers import p_values
from pyvot.evaluation.sctk import Score
from pyvot.evaluation.statistics import ALPHA, paired_change

Verdict = Literal["better", "worse", "no detectable difference"]
UNDECIDED: Verdict = "no detectable difference"
BySpeaker = Sequence[tuple[int, int]]
"""Errors and reference symbols."""


@dataclass(frozen=True, kw_only=True)
class Judgement:
    """All from one test. With one speaker there is only a change; for the baseline, nothing."""

    change: float | None = None
    """In points of PER, as are the next three."""
    change_low: float | None = None
    change_high: float | None = None
    detectable: float | None = None
    p_corrected: float | None = None
    comparisons: int | None = None
    verdict: Verdict | None = None

    @property
    def within(self) -> float | None:
        """How large a change may hide behind 'no detectable difference'."""
        if self.detectable is None:
            return None
        return max(self.detectable, -(self.change_low or 0), self.change_high or 0)


@dataclass(frozen=True, kw_only=True)
class Comparison(Judgement):
    """With SCTK's tests, uncorrected. Each is None where it can give nothing."""

    p_mapsswe: float | None = None
    p_wilcoxon: float | None = None
    p_sign: float | None = None
    p_mcnemar: float | None = None
    applied: bool = True
    """False if a weight switched the idea off. The comparison then says nothing about it."""


@dataclass(frozen=True, kw_only=True)
class Rival(Judgement):
    """An idea against a control or another idea."""

    name: str
    per: float
    """The rival's own error rate."""


def judge(baseline: BySpeaker, other: BySpeaker, comparisons: int = 1) -> Judgement:
    """As one of this many comparisons."""
    (before, lengths), (after, _) = np.array(baseline).T, np.array(other).T
    change = _in_hundredths(100 * int((after - before).sum()) / max(int(lengths.sum()), 1))
    if not (found := paired_change(after - before, lengths, comparisons)):
        return Judgement(change=change, comparisons=comparisons, verdict=UNDECIDED)
    low, high = map(_in_hundredths, found.interval)
    verdict: Verdict = "better" if high < 0 else "worse" if low > 0 else UNDECIDED
    p = float(f"{found.p:.3g}")
    return Judgement(
        change=change,
        change_low=low,
        change_high=high,
        detectable=_in_hundredths(found.detectable),
        p_corrected=max(p, ALPHA) if verdict == UNDECIDED else min(p, ALPHA - 1e-4),
        comparisons=comparisons,
        verdict=verdict,
    )


def against(name: str, rival: BySpeaker, own: BySpeaker, comparisons: int = 1) -> Rival:
    errors, length = map(sum, zip(*rival, strict=True))
    per = round(100 * errors / max(length, 1), 2)
    return Rival(**vars(judge(rival, own, comparisons)), name=name, per=per)


def _in_hundredths(points: float) -> float:
    """Never rounded to zero, which would hide the side that it is on."""
    return math.copysign(max(round(abs(points), 2), 0.01), points) if points else 0.0


def compare(baseline: Score, other: Score, comparisons: int = 1) -> Comparison:
    p = p_values(baseline, other)
    return Comparison(
        **vars(judge(baseline.by_speaker, other.by_speaker, comparisons)),
        p_mapsswe=p["mapsswe"],
        p_wilcoxon=p["wilcoxon"],
        p_sign=p["sign"],
        p_mcnemar=p["mcnemar"],
    )


def compare_all(
    pairs: Iterable[tuple[Score, Score]], applied: Sequence[bool] | None = None
) -> list[Comparison]:
    """Each pair's second against its first, corrected for all of them that were `applied`."""
    pairs = list(pairs)
    applied = [True] * len(pairs) if applied is None else applied
    return [
        replace(compare(*pair, max(sum(applied), 1)), applied=is_applied)
        for pair, is_applied in zip(pairs, applied, strict=True)
    ]
