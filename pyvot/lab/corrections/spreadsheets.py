"""What a person changed in a table, told from what a spreadsheet did to it."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from pyvot.core.errors import PyvotError, suggest
from pyvot.core.time import Seconds
from pyvot.io.tables import Row
from pyvot.lab.corrections.decisions import REJECTED, SAME_TIME, Place, Values
from pyvot.lab.corrections.stamps import Stamp
from pyvot.lab.measure.table import is_missing, number_in
from pyvot.phonetics.vot.estimators import Status

NEAR: Seconds = 0.5
"""No mark is further than this from its stop's interval."""
_SAME = {"burst": SAME_TIME, "voicing": SAME_TIME, "vot_ms": 0.021}
_ONE_MS = {"burst": 0.001, "voicing": 0.001, "vot_ms": 1.0}
_STATUSES = {status.value: status for status in Status} | dict.fromkeys(
    ("reject", "exclude", "excluded"), Status.REJECTED
)
_EDITED = dict.fromkeys(("no", "n", "false", "0", "0.0"), "no") | dict.fromkeys(
    ("accepted", "accept", "ok"), "accepted"
)

Step = Callable[[float], float]
"""A way of rounding, as the value of the last digit that it leaves of a number."""


def _decimals(count: int) -> Step:
    return lambda _: 10.0**-count


def _digits(count: int) -> Step:
    return lambda value: 10.0 ** (math.floor(math.log10(abs(value) or 1)) + 1 - count)


_ROUNDINGS = [*map(_decimals, range(4, -1, -1)), *map(_digits, range(8, 2, -1))]


class EditReader:
    """Compares a table's rows with what was written in them.

    A spreadsheet rounds a whole column, and a person changes a few cells. So `1.08` for 1.07861 is
    an edit, unless the rest of its column is rounded in that way too.
    """

    def __init__(self, rows: Sequence[tuple[Row, Stamp]]):
        found = {column: _rounding(column, rows) for column in _SAME}
        is_evident = sum(count for _, count in found.values()) > 1
        self._steps = {column: step for column, (step, _) in found.items() if step and is_evident}
        # Where most cells of one column of times were changed, the other shows the rounding.
        for column, other in (("burst", "voicing"), ("voicing", "burst")):
            step = self._steps.get(other)
            if step and all(_is_multiple(cell, step(was)) for cell, was in _cells(column, rows)):
                self._steps.setdefault(column, step)

    def __call__(self, row: Row, stamp: Stamp) -> Values | None:
        """The person's values, if they changed any. Impossible ones are refused."""
        was = stamp.shown
        _check_stop(row, stamp.place)
        status, edited = status_in(row) or was.status, edited_in(row) or was.edited
        if row["edited"].lower() in ("reject", "rejected"):
            status = Status.REJECTED
        marks = self._new_marks(row, was)
        if marks and (marks[0] is None or marks[1] is None):
            if status != was.status and has_marks(status):
                raise _refusal(row, f"its status is {status}, but its times are empty", _GIVE_BOTH)
            return REJECTED if status == was.status else Values(None, None, status, "yes")
        if marks:
            assert marks[0] is not None and marks[1] is not None
            if status != was.status and not has_marks(status):
                raise _refusal(
                    row, f"it has new times, but its status is {status}", "Undo one of those"
                )
            new = Values.marked(marks[0], marks[1])
            _check_near(row, new, stamp.place)
            is_restored = edited == "no" != was.edited and new[:2] == stamp.automatic[:2]
            return stamp.automatic if is_restored else new
        if status != was.status:
            if has_marks(status) and was.burst is None:
                raise _refusal(row, f"its status is {status}, but it has no times", _GIVE_BOTH)
            return Values(*(was[:2] if has_marks(status) else (None, None)), status, "yes")
        if edited == was.edited:
            return None
        return stamp.automatic if edited == "no" else was._replace(edited=edited)

    def _new_marks(self, row: Row, was: Values) -> tuple[Seconds | None, Seconds | None] | None:
        typed = {name: number_in(row, name) for name in _SAME if name in row.cells}
        changed = {n for n, cell in typed.items() if not self._is_same(n, cell, getattr(was, n))}
        burst, voicing = (
            typed[n] if n in changed else getattr(was, n) for n in ("burst", "voicing")
        )
        vot = typed["vot_ms"] if "vot_ms" in changed else None
        if not changed:
            return None
        if changed == {"vot_ms"} and vot is None:
            if not has_marks(status_in(row) or was.status):
                return None
            raise _refusal(row, "its vot_ms is empty", "To leave it out, set status to rejected")
        if vot is None:
            if (burst is None) != (voicing is None):
                raise _refusal(row, "it has only one of its two times", _GIVE_BOTH)
            return burst, voicing
        if burst is None:
            raise _refusal(row, "it has a vot_ms but no burst", _GIVE_BOTH)
        if changed == {"vot_ms"}:
            # A formula may have worked it out again from the rounded times.
            as_shown = 1000 * ((typed.get("voicing") or 0) - (typed.get("burst") or 0))
            is_recomputed = "burst" in self._steps and abs(vot - as_shown) < _SAME["vot_ms"]
            return None if is_recomputed else (burst, burst + vot / 1000)
        if voicing is None:
            return burst, burst + vot / 1000
        slack = 0.51 + sum(
            500 * self._steps[n](burst) for n in ("burst", "voicing") if n in self._steps
        )
        if abs(1000 * (voicing - burst) - vot) > slack:
            cause = (
                f"its vot_ms is {vot:g}, but its times are {1000 * (voicing - burst):.1f} ms apart"
            )
            raise _refusal(row, cause, "Make them agree, or empty vot_ms")
        return burst, voicing

    def _is_same(self, column: str, cell: float | None, written: float | None) -> bool:
        if cell is None or written is None:
            return cell is written
        step = self._steps.get(column)
        is_rounded = step is not None and _rounds_to(written, cell, step(written), _SAME[column])
        return is_rounded or abs(cell - written) < _SAME[column]


_GIVE_BOTH = "Give burst and voicing in seconds, or set status to rejected"


def has_marks(status: Status) -> bool:
    return status is Status.OK or status.startswith("fallback")


def status_in(row: Row) -> Status | None:
    text = "_".join(row["status"].lower().replace("-", " ").split())
    if text not in _STATUSES and not is_missing(text):
        raise PyvotError(
            f"{row.where}: '{row['status'][:40]}' is not a status. {suggest(text, Status)}"
        )
    return _STATUSES.get(text)


def edited_in(row: Row) -> str | None:
    """Any other mark there, such as a tick or initials, means yes."""
    return None if is_missing(row["edited"]) else _EDITED.get(row["edited"].lower(), "yes")


def _cells(column: str, rows: Sequence[tuple[Row, Stamp]]) -> list[tuple[float, float]]:
    """The numbers in a column, each with the one that was written there."""
    pairs = []
    for row, stamp in rows:
        with suppress(PyvotError):
            cell, written = number_in(row, column), getattr(stamp.shown, column)
            pairs += [] if cell is None or written is None else [(cell, written)]
    return pairs


def _rounding(column: str, rows: Sequence[tuple[Row, Stamp]]) -> tuple[Step | None, int]:
    """How the column was rounded, if it was; and how many cells show that."""
    pairs = _cells(column, rows)
    same = _SAME[column]
    changed = [(cell, written) for cell, written in pairs if abs(cell - written) >= same]
    best: tuple[Step | None, int] = None, 0
    for step in _ROUNDINGS:
        count = sum(_rounds_to(written, cell, step(written), same) for cell, written in changed)
        if count > best[1]:
            spared = sum(
                abs(c - w) < same and not _rounds_to(w, c, step(w), same) for c, w in pairs
            )
            is_slight = count > 2 and all(step(w) < 1.1 * _ONE_MS[column] for _, w in changed)
            if (count > spared and 2 * count >= len(changed)) or (is_slight and count > spared / 9):
                best = step, count
    return best


def _rounds_to(written: float, cell: float, step: float, slack: float) -> bool:
    return abs(cell - written) <= step / 2 + slack and _is_multiple(cell, step)


def _is_multiple(cell: float, step: float) -> bool:
    return abs(cell / step - round(cell / step)) < 1e-6


def _check_stop(row: Row, place: Place) -> None:
    """The cells that name the stop come from the labels."""
    fix = "Undo that. To change the stop itself, edit its TextGrid's phones or the segment table"
    for column, written in (("start", place.start), ("end", place.end)):
        cell = number_in(row, column)
        steps = (step(written) for step in _ROUNDINGS)
        if cell is None or abs(cell - written) < SAME_TIME:
            continue
        if not any(_rounds_to(written, cell, step, SAME_TIME) for step in steps):
            raise _refusal(row, f"its {column} was {written:g}, and is now {cell:g}", fix)
    # R writes a column of T as TRUE, and an old spreadsheet turns IPA into question marks.
    phone = row["phone"]
    is_plain = (phone + place.phone).isascii() and phone.isalpha() and place.phone.isalpha()
    if is_plain and phone not in (place.phone, "TRUE", "FALSE", "NA"):
        raise _refusal(row, f"its phone was {place.phone}, and is now {phone}", fix)


def _check_near(row: Row, values: Values, place: Place) -> None:
    for name, time in (("burst", values.burst), ("voicing", values.voicing)):
        assert time is not None
        if not max(place.start - NEAR, place.audio_start) <= time <= place.end + NEAR:
            cause = (
                f"its {name} would be at {time:g} s, but the stop is from {place.start:g} to "
                f"{place.end:g} s"
            )
            raise _refusal(row, cause, "Give times in seconds, and vot_ms in milliseconds")


def _refusal(row: Row, cause: str, fix: str) -> PyvotError:
    return PyvotError(f"{row.where}: this row is not used, as {cause}. {fix}.")
