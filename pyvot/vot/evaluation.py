"""Agreement between measurements and a person's marks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyvot.arrays import Floats, Mask
from pyvot.errors import PyvotError
from pyvot.vot.stops import marks_in

TOLERANCES_MS = (5, 10, 20)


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


def agreement_of(rows: Sequence[dict[str, str]]) -> tuple[Agreement, list[str]]:
    """From output rows with `ref_burst` and `ref_voicing`; and the phones of the rows so marked."""
    marked = [(row, marks) for row in rows if (marks := marks_in(row))]
    if not marked:
        raise PyvotError(
            "No stop has a person's marks. Give a table with columns ref_burst and ref_voicing, in "
            "seconds, or name the TextGrid tier that has them with --marks-tier."
        )
    try:
        measured, confidence = (
            np.array([float(row.get(name, "").replace(",", ".") or "nan") for row, _ in marked])
            for name in ("vot_ms", "confidence")
        )
    except ValueError as error:
        raise PyvotError(f"A vot_ms or confidence cell is not a number: {error}.") from None
    truth = np.array([1000 * (voicing - burst) for _, (burst, voicing) in marked])
    return Agreement(measured, truth, confidence), [row.get("phone", "") for row, _ in marked]


def format_agreement(agreement: Agreement, phones: Sequence[str]) -> str:
    groups = {"all": agreement}
    if (agreement.marked < 0).any():
        groups["positive"] = agreement.subset(agreement.marked >= 0)
        groups["negative"] = agreement.subset(agreement.marked < 0)
    groups |= {f"/{p}/": agreement.subset(np.array(phones) == p) for p in sorted(set(phones)) if p}
    headings = [
        "stops",
        "unmeasured",
        *(f"in {t} ms" for t in TOLERANCES_MS),
        "median bias",
        "sign right",
    ]
    lines = [" " * 9 + "".join(f"{heading:>12}" for heading in headings)]
    for name, group in groups.items():
        shares = [f"{group.within(tolerance):.1%}" for tolerance in TOLERANCES_MS]
        cells = [
            len(group),
            group.unmeasured,
            *shares,
            f"{group.median_bias:+.1f} ms",
            f"{group.sign_agreement:.1%}",
        ]
        lines.append(f"{name:9}" + "".join(f"{cell:>12}" for cell in cells))
    least, rest = agreement.error_rates_by_confidence()
    if np.isfinite(least):
        lines.append(
            f"Off by over 10 ms: {least:.1%} of the least confident tenth, {rest:.1%} of the rest."
        )
    return "\n".join(lines)
