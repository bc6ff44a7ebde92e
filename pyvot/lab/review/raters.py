"""How well two people's marks agree with each other, and with the model's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.lab.corrections.merging import StopFinder
from pyvot.lab.corrections.reading import Standing, read_standing
from pyvot.lab.measure.evaluation import TOLERANCES_MS
from pyvot.lab.measure.measuring import Measurements
from pyvot.lab.measure.stops import Batch
from pyvot.phonetics.vot.agreement import Agreement


@dataclass(frozen=True)
class RaterComparison:
    """VOTs in ms, of the stops that both people checked. NaN where one gave none."""

    names: tuple[str, str]
    first: Floats
    second: Floats
    model: Floats
    notes: list[str]
    problems: list[str]

    def agreements(self) -> dict[str, Agreement]:
        """All three on the same stops: those to which both people gave a VOT."""
        both = np.isfinite(self.first) & np.isfinite(self.second)
        first, second, model = self.first[both], self.second[both], self.model[both]
        pairs = {
            "B - A": (second, first),
            "model - A": (model, first),
            "model - B": (model, second),
        }
        return {name: Agreement(*pair, np.zeros(both.sum())) for name, pair in pairs.items()}

    def __str__(self) -> str:
        within = (f"in {tolerance} ms" for tolerance in TOLERANCES_MS)
        table = [["", "stops", *within, "median bias", "mean error", "same sign", "r", "ICC"]]
        for name, found in self.agreements().items():
            shares = (f"{found.within(tolerance):.1%}" for tolerance in TOLERANCES_MS)
            errors = f"{found.median_bias:+.1f} ms", f"{found.mean_absolute_error:.1f} ms"
            ratios = f"{found.correlation:.3f}", f"{found.intraclass_correlation:.3f}"
            table.append(
                [name, str(len(found)), *shares, *errors, f"{found.sign_agreement:.1%}", *ratios]
            )
        table = [["none" if "nan" in cell else cell for cell in row] for row in table]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in table]
        a, b = np.isnan(self.first), np.isnan(self.second)
        return "\n".join(
            [
                f"A is {self.names[0]}, and B is {self.names[1]}.",
                *lines,
                f"Both checked {len(self.first)} stops. No VOT was given to {sum(a & b)} by both, "
                f"to {sum(a & ~b)} by A alone, and to {sum(b & ~a)} by B alone.",
                *self.notes,
            ]
        )


def compare_raters(
    tables: Sequence[Path], audio_folder: Path | None, measure: Callable[[Batch], Measurements]
) -> RaterComparison:
    """Of the stops that are checked in both of two tables, which `measure` measures afresh."""
    notes: list[str] = []
    first, second = (
        [
            one
            for one in read_standing(path, audio_folder, notes, alone=True)
            if one.checked and one.stamp
        ]
        for path in tables
    )
    find = StopFinder(one.stamp.place if one.stamp else None for one in first)
    paired = {i: one for one in second if one.stamp for i in find(one.stamp.place)[:1]}
    if unpaired := len(second) - len(paired):
        notes.append(f"{unpaired} stop(s) that B checked are left out, as A has not checked them.")
    pairs = [(first[i], one) for i, one in sorted(paired.items()) if not _is_copy(first[i], one)]
    if copies := len(paired) - len(pairs):
        notes.append(
            f"{copies} stop(s) are left out, as one table's marks were copied from the other."
        )
    if not pairs:
        raise PyvotError(
            f"{tables[0]} and {tables[1]} have no stop that two people checked separately. Make a "
            "page for the second with 'pyvot vot review --sample'."
        )
    values = [[*filter(None, (one.checked for one in own))] for own in zip(*pairs, strict=True)]
    for name, own in zip("AB", values, strict=True):
        if count := sum(one.edited == "accepted" for one in own):
            notes.append(
                f"{name} accepted the model's marks for {count} stop(s), which favours the model."
            )
    result = measure(Batch([one.stop for one, _ in pairs]))
    model = np.array([one.estimate.vot_ms for one in result.stops], float)
    if missed := np.isnan(model).sum():
        notes.append(f"The model gave no VOT to {missed} stop(s), which count as disagreements.")
    vots = [np.array([one.vot_ms for one in own], float) for own in values]
    names = str(tables[0]), str(tables[1])
    return RaterComparison(names, vots[0], vots[1], model, notes, result.problems)


def _is_copy(one: Standing, other: Standing) -> bool:
    ours, theirs = one.decisions[-1], other.decisions[-1]
    return (ours.id, ours.when) == (theirs.id, theirs.when)
