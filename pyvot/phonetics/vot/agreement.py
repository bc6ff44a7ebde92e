"""Agreement between measured VOTs and a person's marks."""

from dataclasses import dataclass

import numpy as np

from pyvot.core.arrays import Floats, Mask


@dataclass(frozen=True)
class Agreement:
    """VOTs in ms. One that was not measured is NaN, and counts as wrong in every share."""

    measured: Floats
    marked: Floats
    confidence: Floats

    def __len__(self) -> int:
        return len(self.marked)

    def subset(self, chosen: Mask) -> "Agreement":
        return Agreement(self.measured[chosen], self.marked[chosen], self.confidence[chosen])

    @property
    def errors(self) -> Floats:
        return self.measured - self.marked

    def is_within(self, tolerance_ms: float) -> Mask:
        return np.abs(self.errors) <= tolerance_ms + 1e-6

    def within(self, tolerance_ms: float) -> float:
        return _mean(self.is_within(tolerance_ms))

    @property
    def unmeasured(self) -> int:
        return int(np.isnan(self.measured).sum())

    @property
    def median_bias(self) -> float:
        return float(np.nanmedian(self.errors)) if self.unmeasured < len(self) else np.nan

    @property
    def mean_absolute_error(self) -> float:
        return float(np.nanmean(np.abs(self.errors))) if self.unmeasured < len(self) else np.nan

    @property
    def correlation(self) -> float:
        """Pearson's r, among measured stops."""
        found = self.subset(~np.isnan(self.measured))
        if len(found) < 3 or not (np.ptp(found.measured) and np.ptp(found.marked)):
            return np.nan
        return float(np.corrcoef(found.measured, found.marked)[0, 1])

    @property
    def intraclass_correlation(self) -> float:
        """ICC(2,1) of Shrout and Fleiss (1979), among measured stops. A bias lowers it."""
        found = self.subset(~np.isnan(self.measured))
        if (n := len(found)) < 3:
            return np.nan
        # The mean squares of a two-way analysis of variance with two raters.
        stops = np.var(found.measured + found.marked, ddof=1) / 2
        raters, residual = n * found.errors.mean() ** 2 / 2, found.errors.var(ddof=1) / 2
        total = stops + residual + 2 * (raters - residual) / n
        return float((stops - residual) / total) if total else np.nan

    @property
    def sign_agreement(self) -> float:
        return _mean(((self.measured < 0) == (self.marked < 0)) & ~np.isnan(self.measured))

    def error_rates_by_confidence(self, tolerance_ms: float = 10) -> tuple[float, float]:
        """Among measured stops: for the least confident tenth, and for the rest."""
        found = self.subset(~np.isnan(self.measured))
        wrong = ~found.is_within(tolerance_ms)[np.argsort(found.confidence, kind="stable")]
        tenth = round(len(wrong) / 10)
        return _mean(wrong[:tenth]), _mean(wrong[tenth:])


def _mean(flags: Mask) -> float:
    return float(flags.mean()) if len(flags) else np.nan
