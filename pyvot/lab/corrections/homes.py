"""Where a table was measured, and so where its record and its TextGrids are."""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from pyvot.core.system import stored_name
from pyvot.io.overwrite_guard import OverwriteGuard
from pyvot.lab.corrections.record import record_path
from pyvot.lab.corrections.textgrids import textgrid_folder
from pyvot.lab.measure.table import AUDIO_FOLDERS

_TABLES = "tables"
"""The guard's entry for what is remembered of each table in its folder."""


@dataclass
class Remembered:
    columns: list[str] = field(default_factory=list)
    """All that pyvot has ever written in the table."""
    recordings: dict[str, str] = field(default_factory=dict)
    """The last path of each."""
    textgrids: list[str] = field(default_factory=list)
    origins: list[str] = field(default_factory=list)
    """The tables whose corrections it has taken. These paths are relative to its folder."""
    options: dict[str, str] = field(default_factory=dict)
    """The command's options that decided its rows, each as it was typed."""


class Home:
    """A table in the place where it is written."""

    def __init__(self, table: Path, guard: OverwriteGuard | None = None):
        self.table, self.guard = table, guard or OverwriteGuard(table.parent)
        self.remembered = Remembered()
        with suppress(LookupError, TypeError, msgspec.ValidationError):
            self.remembered = msgspec.convert(self.guard.details[_TABLES][table.name], Remembered)

    @property
    def exists(self) -> bool:
        beside = (record_path(self.table), textgrid_folder(self.table))
        return self.guard.knows(self.table) or any(map(Path.exists, beside))

    @property
    def textgrid_folders(self) -> list[Path]:
        named = (os.path.normpath(self.table.parent / name) for name in self.remembered.textgrids)
        return [textgrid_folder(self.table), *map(Path, named)]

    def siblings(self) -> list["Home"]:
        """The tables that have been written in its folder."""
        return list(_homes_in([self.table.parent]))

    def is_at(self, table: Path) -> bool:
        return self.table.resolve() == table.resolve()

    def write(self, content: bytes, audio_folder: Path) -> None:
        """The table, and what is remembered of it."""
        guard = OverwriteGuard(self.table.parent)  # Other tables may have been written meanwhile.
        guard.details.setdefault(_TABLES, {})[self.table.name] = msgspec.to_builtins(
            self.remembered
        )
        guard.details.setdefault(AUDIO_FOLDERS, {})[self.table.name] = self.path_to(audio_folder)
        guard.write({self.table: content}, replacing=True)

    def path_to(self, folder: Path) -> str:
        return stored_name(folder.resolve(), self.table.parent.resolve())


def possible_homes(copy: Path, recordings: Collection[str], output: Home | None) -> list[Home]:
    """The tables that this may be a copy of: one, if its name or its recordings tell which."""
    if (itself := Home(copy)).exists:
        return [itself]
    near = [copy.parent, *([output.table.parent] if output else []), Path()]
    for folders in (near, _subfolders()):
        found = [
            home
            for home in _homes_in({folder.resolve(): folder for folder in folders}.values())
            if not (recordings and home.remembered.recordings)
            or not home.remembered.recordings.keys().isdisjoint(recordings)
        ]
        if found:
            named = [home for home in found if _is_named_after(copy, home.table)]
            longest = max((len(home.table.stem) for home in named), default=0)
            named = [home for home in named if len(home.table.stem) == longest]
            # If the output was made from one of them, either is a view of that one's decisions.
            origins = [
                x for x in found if output and output.path_to(x.table) in output.remembered.origins
            ]
            return named or (origins if len(found) == 2 and len(origins) == 1 else found)
    return []


def _subfolders() -> Iterator[Path]:
    with suppress(OSError):
        yield from sorted(filter(os.path.isdir, Path().iterdir()))


def _homes_in(folders: Collection[Path]) -> Iterator[Home]:
    for guard in map(OverwriteGuard, folders):
        # The guard's list is hidden, and so is often left behind when a folder is copied.
        stems = (path.name.removesuffix("_textgrids") for path in guard.folder.glob("*_textgrids"))
        tables = (
            f"{stem}{suffix}" for stem in sorted(stems) for suffix in (".csv", ".tsv", ".xlsx")
        )
        present = [name for name in tables if (guard.folder / name).is_file()]
        for name in guard.details.get(AUDIO_FOLDERS) or present:
            yield Home(guard.folder / name, guard)


def _is_named_after(copy: Path, table: Path) -> bool:
    """As `vot (1).csv` and `vot_checked.xlsx` are after `vot.csv`, and `vot2.csv` is not."""
    return bool(
        re.search(rf"(?<![^\W_]){re.escape(table.stem)}(?![^\W_])", copy.stem, re.IGNORECASE)
    )
