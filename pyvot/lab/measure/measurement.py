"""One measured stop, and its row in the table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pyvot.io.tables import table_bytes
from pyvot.lab.corrections.decisions import Decision, Place, Values
from pyvot.lab.corrections.stamps import Stamp, digest_of_cells
from pyvot.lab.measure.stops import Stop
from pyvot.lab.measure.table import LATER_COLUMNS, OWN_COLUMNS, RESULT_COLUMNS, STAMP_COLUMN
from pyvot.phonetics.vot.estimators import Estimate, milliseconds


@dataclass(frozen=True)
class Measurement:
    stop: Stop
    estimate: Estimate
    edited: str = "no"
    """Or `yes` if a person has changed it, or `accepted`."""
    recording: str = ""
    """The name that its sound gives it. Empty if it cannot be read."""
    automatic: Estimate | None = None
    """The model's own estimate, where a person has decided."""
    decision: Decision | None = None
    added: Mapping[str, str] = field(default_factory=dict)
    """The cells of columns that people added."""

    @property
    def stamp(self) -> Stamp | None:
        if not (place := place_of(self.stop, self.recording)):
            return None
        shown = self.decision and replace(
            self.decision, values=Values.of(self.estimate, self.edited)
        )
        automatic = Values.of(self.automatic or self.estimate)
        return Stamp(place, automatic, shown, digest_of_cells(self.added))

    def row(self) -> dict[str, str]:
        """As in the CSV file. A table's column that has a result's name is kept as `input_NAME`."""
        stop, found = self.stop, self.estimate
        times = {
            name: "" if t is None else repr(round(float(t), 7))
            for name, t in (("start", stop.start), ("end", stop.end))
        }
        results = (
            *(_cell(found.burst, 5), _cell(found.voicing, 5), _cell(found.vot_ms, 2)),
            *(_cell(found.confidence, 3), found.status.value),
            {None: "", True: "yes", False: "no"}[found.closure_voiced],
        )
        vowel_ms = milliseconds(found.vowel_start, stop.setting.vowel_end)
        later = (
            *(_cell(found.closure_start, 5), _cell(found.closure_ms, 2)),
            _cell(found.closure_voiced_percent, 0),
            *(_cell(vowel_ms if (vowel_ms or 0) > 0 else None, 2), _cell(found.f0_hz, 1)),
            self.edited,
        )
        place = {"channel_used": str(stop.channel)} if stop.channel else {}
        place |= {"audio_start": repr(round(stop.audio_start, 7))} if stop.audio_start else {}
        row = {"file": stop.columns.get("file", str(stop.audio)), "phone": stop.phone, **times}
        row |= zip(RESULT_COLUMNS, results, strict=True)
        row |= {"input_" * (n in OWN_COLUMNS) + n: cell for n, cell in stop.columns.items()}
        return row | dict(zip(LATER_COLUMNS, later, strict=True)) | place


def _cell(value: float | None, decimals: int) -> str:
    return "" if value is None else f"{value:.{decimals}f}"


def place_of(stop: Stop, recording: str) -> Place | None:
    if not recording or stop.start is None or stop.end is None:
        return None
    start, end, clock = (round(float(t), 7) for t in (stop.start, stop.end, stop.audio_start))
    return Place(recording, start, end, stop.phone, stop.setting.voice, clock)


def rows_of(stops: Sequence[Measurement]) -> list[dict[str, str]]:
    """Each has every column: pyvot's own, its stamp, and then those that people added."""
    rows = [one.row() for one in stops]
    blank = {name: "" for row in rows for name in row} | {STAMP_COLUMN: ""}
    blank |= {name: "" for one in stops for name in one.added}
    return [
        {**blank, **one.added, **row, STAMP_COLUMN: str(one.stamp or "")}
        for one, row in zip(stops, rows, strict=True)
    ]


def table_of(stops: Sequence[Measurement], path: Path) -> bytes:
    """In the form that the name asks for."""
    rows = rows_of(stops)
    bare = ["file", "phone", "start", "end", *RESULT_COLUMNS, *LATER_COLUMNS, STAMP_COLUMN]
    return table_bytes(path, list(rows[0]) if rows else bare, rows)
