"""Reading back a table that `measure` wrote, and a person has perhaps corrected."""

import os
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.io.overwrite_guard import OverwriteGuard
from pyvot.io.tables import Row, read_rows
from pyvot.lab.measure.stops import MARK_COLUMNS, Batch, Stop

RESULT_COLUMNS = ("burst", "voicing", "vot_ms", "confidence", "status", "closure_voiced")
LATER_COLUMNS = (
    "closure_start", "closure_ms", "closure_voiced_percent", "vowel_ms", "f0_hz", "edited"
)  # fmt: skip
PLACE_COLUMNS = ("channel_used", "audio_start")
"""Present only where some stop needs them to be found again."""
AUDIO_FOLDERS = "audio folders"
"""The ledger's entry for what the tables' paths are relative to."""
_MISSING = ("", "na", "nan", "n/a")


def read_measured(path: Path) -> list[Row]:
    others = (*RESULT_COLUMNS, *LATER_COLUMNS, *PLACE_COLUMNS, *MARK_COLUMNS, "phone", "speaker")
    return read_rows(path, ["file", "start", "end", "burst", "voicing"], others)


def number_in(row: Row, column: str) -> float | None:
    return None if row[column].lower() in _MISSING else row.number(column)


def is_checked(row: Row) -> bool:
    return row["edited"].lower() not in (*_MISSING, "no", "false", "0", "0.0")


def has_corrections(path: Path) -> bool:
    with suppress(PyvotError):
        return any(map(is_checked, read_measured(path)))
    return False


def locate(name: str, folders: Sequence[Path]) -> Path:
    """A table made on Windows or macOS may spell the same path another way."""
    spellings = [name, *(unicodedata.normalize(f, name.replace("\\", "/")) for f in ("NFC", "NFD"))]
    paths = [folder / spelling for folder in folders for spelling in spellings]
    return next(filter(os.path.exists, paths), paths[0])


def stops_in(path: Path, rows: Sequence[Row], audio_folder: Path | None = None) -> list[Stop]:
    """Each row's stop. A saved copy has often moved, so its audio is sought in several places."""
    known = [(p, OverwriteGuard(p).details.get(AUDIO_FOLDERS, {})) for p in (path.parent, Path())]
    own = [place / tables[path.name] for place, tables in known if path.name in tables]
    others = [place / folder for place, tables in known for folder in tables.values()]
    folders = [audio_folder] if audio_folder else [*own, path.parent, Path(), *others]
    located = {name: locate(name, folders) for name in {row["file"] for row in rows}}
    if rows and not any(map(os.path.exists, located.values())):
        raise PyvotError(
            f"{path}: its recordings, such as {rows[0]['file']}, are not found. Give the folder "
            "that those paths start from with --audio-dir."
        )
    return [
        Stop(
            *(located[row["file"]], number_in(row, "start"), number_in(row, "end"), row["phone"]),
            {name: row[name] for name in ("file", "speaker", *MARK_COLUMNS)},
            audio_start=number_in(row, "audio_start") or 0.0,
            channel=round(number_in(row, "channel_used") or 0) or None,
        )
        for row in rows
    ]


def marked_batch(path: Path, audio_folder: Path | None = None) -> Batch:
    """The stops with a person's marks: the times of rows that they checked, or else `ref_`."""
    rows, batch = read_measured(path), Batch(inputs=[path])
    for row, stop in zip(rows, stops_in(path, rows, audio_folder), strict=True):
        if is_checked(row):
            times = (number_in(row, name) for name in ("burst", "voicing"))
            cells = (
                "" if time is None or row["status"] == "rejected" else repr(time) for time in times
            )
            stop = replace(stop, columns=stop.columns | dict(zip(MARK_COLUMNS, cells, strict=True)))
        batch.stops += [stop] if stop.marks else []
    if not batch.stops:
        raise PyvotError(
            f"{path}: no row has been corrected or accepted. Do that with 'pyvot vot review'."
        )
    batch.inputs += {stop.audio for stop in batch.stops}
    return batch
