"""`pyvot vot evaluate`: how a table's measurements agree with the marks in it."""

from collections.abc import Sequence

import numpy as np

from pyvot.core.errors import PyvotError
from pyvot.lab.measure.stops import marks_in
from pyvot.phonetics.vot.agreement import Agreement

TOLERANCES_MS = (5, 10, 20)


def agreement_of(rows: Sequence[dict[str, str]]) -> tuple[Agreement, list[str]]:
    """From output rows with `ref_burst` and `ref_voicing`; and the phones of the rows so marked."""
    marked = [(row, marks) for row in rows if (marks := marks_in(row))]
    if not marked:
        raise PyvotError(
            "No stop has marks of yours to compare with. Give a table with the columns ref_burst "
            "and ref_voicing, in seconds, or name the tier of your marks with --marks-tier."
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
            f"{group.median_bias:+.1f} ms" if np.isfinite(group.median_bias) else "none",
            f"{group.sign_agreement:.1%}",
        ]
        lines.append(f"{name:9}" + "".join(f"{cell:>12}" for cell in cells))
    least, rest = agreement.error_rates_by_confidence()
    if np.isfinite(least):
        lines.append(
            f"The error is over 10 ms for {least:.1%} of the least confident tenth of the stops, "
            f"and {rest:.1%} of the rest."
        )
    return "\n".join(lines)
