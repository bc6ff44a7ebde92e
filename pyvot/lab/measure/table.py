"""The columns of the table that `measure` writes, and reading it back."""

import os
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.system import tails
from pyvot.io.overwrite_guard import OverwriteGuard
from pyvot.io.tables import Row, read_rows
from pyvot.lab.measure.stops import MARK_COLUMNS, Stop

RESULT_COLUMNS = ("burst", "voicing", "vot_ms", "confidence", "status", "closure_voiced")
LATER_COLUMNS = (
    "closure_start", "closure_ms", "closure_voiced_percent", "vowel_ms", "f0_hz", "edited"
)  # fmt: skip
MEASURED_COLUMNS = (
    "confidence", "closure_voiced", "closure_start", "closure_ms", "closure_voiced_percent",
    "vowel_ms", "f0_hz", "vot_aw_ms",
)  # fmt: skip
"""Those that depend on the marks. The review page empties any that it cannot bring up to date."""
PLACE_COLUMNS = ("channel_used", "audio_start")
"""Present only where some stop needs them to be found again."""
AW_COLUMN = "vot_aw_ms"
CATEGORY_COLUMNS = ("laryngeal_class", "stop_place")
NUMBER_COLUMNS = ("word_number", "syllable_number", "syllable_rate", "prompt")
"""Present with `--all-stops`."""
STAMP_COLUMN = "as_written"
"""The last of pyvot's columns. Those that people have added follow it."""
OWN_COLUMNS = (
    *RESULT_COLUMNS,
    *LATER_COLUMNS,
    *PLACE_COLUMNS,
    AW_COLUMN,
    *CATEGORY_COLUMNS,
    STAMP_COLUMN,
)
LABEL_COLUMNS = (
    "speaker",
    "word",
    "left",
    "right",
    "tier",
    "position",
    "stress",
    *MARK_COLUMNS,
    *NUMBER_COLUMNS,
)
"""Present where the labels or the options give them."""
AUDIO_FOLDERS = "audio folders"
"""The guard's entry for what the tables' paths are relative to."""


def read_measured(path: Path) -> list[Row]:
    others = (*OWN_COLUMNS, *LABEL_COLUMNS, "phone")
    return read_rows(path, ["file", "start", "end", "burst", "voicing"], others)


def is_missing(cell: str) -> bool:
    return cell.lower() in ("", "na", "nan", "n/a", "#n/a")


def number_in(row: Row, column: str) -> float | None:
    return None if is_missing(row[column]) else row.number(column)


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
    for tail in tails(located) if audio_folder else ():  # The paths may be another machine's.
        if not any(map(os.path.exists, located.values())):
            located = {name: locate(tail[name], folders) for name in located}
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
