"""A measured table's stops, with people's corrections, as values in categories."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pyvot.core.errors import PyvotError, suggest
from pyvot.io.tables import Row, read_rows
from pyvot.lab.corrections.decisions import Values
from pyvot.lab.corrections.reading import read_standing
from pyvot.lab.measure.table import (
    AW_COLUMN,
    CATEGORY_COLUMNS,
    LABEL_COLUMNS,
    OWN_COLUMNS,
    is_missing,
    number_in,
    stops_in,
)
from pyvot.phonetics.phones import without_position
from pyvot.phonetics.stop_symbols import PhoneLabels

_ADDED_BY = {
    "position": 'To add it, measure again with --position "initial medial final".',
    "stress": 'To add it, measure again with --stress "0 1 2", which keeps stops before vowels.',
}


class Token(NamedTuple):
    speaker: str
    laryngeal_class: str
    stop_place: str
    phone: str
    group: tuple[str, ...]
    """Its cells in the columns that the user splits by."""
    value: float | None
    """None unless its status is `ok`."""


def read_tokens(path: Path, column: str, by: Sequence[str], notes: list[str]) -> list[Token]:
    """`column` holds the measure. A table without the columns of categories has them made."""
    rows = read_rows(
        path, ["vot_ms"], [*OWN_COLUMNS, *LABEL_COLUMNS, "file", "phone", "start", "end"]
    )
    if not rows:
        raise PyvotError(f"{path}: has no rows. Give a table that 'pyvot vot measure' wrote.")
    for name in (column, *by):
        if name not in rows[0].cells:
            fix = _ADDED_BY.get(name) or suggest(name, rows[0].cells)
            raise PyvotError(f"{path}: has no column '{name}'. {fix}")
    labels, tokens = PhoneLabels(row["phone"] for row in rows), []
    for row, decided in zip(rows, _decisions(path, rows, notes), strict=True):
        pairs = zip(CATEGORY_COLUMNS, labels.category(row["phone"]), strict=True)
        laryngeal, place = (own if is_missing(row[name]) else row[name] for name, own in pairs)
        phone, group = without_position(row["phone"]).lstrip("ˈˌ"), tuple(row[name] for name in by)
        tokens.append(
            Token(row["speaker"], laryngeal, place, phone, group, _value(row, column, decided))
        )
    return tokens


def _decisions(path: Path, rows: Sequence[Row], notes: list[str]) -> list[Values | None]:
    """A table that has left its recordings, or lost columns, is taken as it stands."""
    try:
        stops_in(path, rows)
        has_places = {"file", "start", "end", "burst", "voicing"} <= rows[0].cells.keys()
    except PyvotError:
        has_places = False
    if not has_places:
        notes.append(
            f"{path}: its recordings were not found, so the table is summarised as it stands. "
            "Corrections made elsewhere since it was measured are not included."
        )
        return [None] * len(rows)
    return [one.checked for one in read_standing(path, None, notes)]


def _value(row: Row, column: str, decided: Values | None) -> float | None:
    if (decided.status.value if decided else row["status"].lower() or "ok") != "ok":
        return None
    written = number_in(row, column)
    if decided is None or decided.vot_ms is None or column not in ("vot_ms", AW_COLUMN):
        return written
    # A person's marks say nothing of how much of the closure is voiced.
    is_by_rule = column == AW_COLUMN and decided.vot_ms > 0 > (written or 0)
    return written if is_by_rule else decided.vot_ms
