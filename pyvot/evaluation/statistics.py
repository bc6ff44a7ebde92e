"""How much an error rate changes for speakers like those tested. docs/verdicts.md explains it."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from pyvot.core.arrays import Ints

ALPHA = 0.05
POWER = 0.8
LEAST_VARIANCE = 0.5
"""Of one speaker's change, in errors squared. Whole counts can agree exactly by luck."""


@dataclass(frozen=True)
class PairedChange:
    """A t test and its interval, which cannot disagree. Changes are in points."""

    change: float
    standard_error: float
    degrees_of_freedom: float
    comparisons: int = 1
    """`ALPHA` is shared among them (Bonferroni), so that all their intervals hold at once."""

    @property
    def p(self) -> float:
        tail = scipy.special.stdtr(self.degrees_of_freedom, -abs(self.change) / self.standard_error)
        return min(2 * self.comparisons * float(tail), 1.0)

    @property
    def interval(self) -> tuple[float, float]:
        margin = self._critical_t * self.standard_error
        return self.change - margin, self.change + margin

    @property
    def detectable(self) -> float:
        """The true change that this test would find with a chance of `POWER`."""
        freedom = self.degrees_of_freedom
        # A standard error from few speakers is on average too small, by this factor.
        bias = math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2))
        bias *= math.sqrt(2 / freedom)
        return _noncentrality(freedom, self._critical_t) * self.standard_error / bias

    @property
    def _critical_t(self) -> float:
        return -float(scipy.special.stdtrit(self.degrees_of_freedom, ALPHA / 2 / self.comparisons))


def _noncentrality(freedom: float, critical_t: float) -> float:
    """The shift, in standard errors, at which a t statistic passes `critical_t` often enough."""
    # SciPy's noncentral t fails far out in its tails, where two or three speakers put it.
    quantiles = (np.arange(200) + 0.5) / 200
    hurdles = critical_t * np.sqrt(scipy.special.chdtri(freedom, quantiles) / freedom)
    low, high = 0.0, float(hurdles.max()) + 1
    while high - low > 1e-4 * high:
        middle = (low + high) / 2
        is_enough = scipy.special.ndtr(middle - hurdles).mean() > POWER
        low, high = (low, middle) if is_enough else (middle, high)
    return high


def paired_change(differences: Ints, lengths: Ints, comparisons: int = 1) -> PairedChange | None:
    """From each speaker's change in errors and number of reference symbols. None for one speaker.

    The speaker is the unit, with Bell and McCaffrey's (2002) cluster-robust variance and degrees
    of freedom. For speakers of equal length this is the paired t test.
    """
    if np.count_nonzero(lengths) < 2:
        return None
    total = float(lengths.sum())
    shares, change = lengths / total, differences.sum() / total
    variance = ((differences - change * lengths) ** 2 / (1 - shares)).sum()
    standard_error = math.sqrt(max(variance, LEAST_VARIANCE * len(lengths))) / total
    leverage = shares**2 / (1 - shares)
    freedom = 1 / ((shares**2).sum() + leverage.sum() ** 2 - (leverage**2).sum())
    return PairedChange(100 * float(change), 100 * standard_error, float(freedom), comparisons)
