"""Writing the table and the TextGrids, without losing anything that a person has done to them."""

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pyvot.core.errors import PyvotError, noting_problems
from pyvot.core.files import write_bytes
from pyvot.io.overwrite_guard import OverwriteGuard
from pyvot.io.textgrid import TextGrid, read_textgrid, textgrid_bytes
from pyvot.lab.corrections import merging as corrections
from pyvot.lab.corrections.merging import Correction
from pyvot.lab.corrections.tiers import with_vot_tiers
from pyvot.lab.measure.measuring import Measurement, Measurements
from pyvot.lab.measure.table import AUDIO_FOLDERS, has_corrections, read_measured

_DATES = "corrected in Praat"
"""The ledger's entry for when each change to a TextGrid was made."""


def textgrid_folder(table: Path) -> Path:
    return table.with_name(f"{table.stem}_textgrids")


def changed_in_praat(table: Path) -> list[Path]:
    """The TextGrids with corrections that the table does not have yet."""
    ledger = OverwriteGuard(textgrid_folder(table))
    changed = filter(ledger.was_edited_by_hand, ledger.paths)
    return [path for path in changed if path.stat().st_mtime > table.stat().st_mtime]


@dataclass(frozen=True)
class Destination:
    table: Path
    folder: Path
    names: Mapping[Path, Path]
    """Each recording's TextGrid, within the folder."""
    audio_folder: Path = Path()
    """What the table's paths are relative to."""
    earlier: Path | None = None
    """A table whose corrections, and whose TextGrids', are to be kept."""

    def check(self) -> None:
        """Before the work is done."""
        ledger = OverwriteGuard(self.table.parent)
        OverwriteGuard(self.folder)  # It refuses a newer version's folder.
        if self.earlier:
            read_measured(self.earlier)
        is_ours = ledger.knows(self.table) or has_corrections(self.table)
        if ledger.was_edited_by_hand(self.table) and is_ours and self.table.stat().st_size:
            raise PyvotError(
                f"{self.table}: has been changed since it was measured, and is never overwritten. "
                f"Choose another output; --corrections {self.table} carries its corrections over."
            )

    def save(self, result: Measurements, grids: Mapping[Path, TextGrid]) -> Measurements:
        """Gives what was written, with the corrections in it."""
        found, notes, problems = list(result.stops), list(result.notes), list(result.problems)
        places: dict[Path, list[int]] = {}
        for index, one in enumerate(found):
            places.setdefault(one.stop.audio, []).append(index)
        ledger = OverwriteGuard(self.folder)
        for index, latest in self._corrections(found, places, ledger, notes, problems).items():
            found[index] = corrections.corrected(found[index], latest)
        if count := sum(one.edited != "no" for one in found):
            notes.append(f"{count} stop(s) have a person's values, and are marked as edited.")
        result = replace(result, stops=found, notes=notes, problems=problems)
        self._write_table(result)
        with ledger:
            for audio in self.names.keys() & grids.keys():
                grid = with_vot_tiers(grids[audio], [found[i] for i in places.get(audio, ())])
                if ledger.write(path := self.folder / self.names[audio], textgrid_bytes(grid)):
                    added = grid.tiers[len(grids[audio].tiers) :]
                    marks = {tier.name: corrections.marks_in_tier(tier) for tier in added}
                    ledger.details[self.names[audio].as_posix()] = marks
                else:
                    notes.append(f"{path}: may have a person's changes, and is kept as it is.")
        return result

    def _corrections(
        self,
        found: Sequence[Measurement],
        places: Mapping[Path, Sequence[int]],
        ledger: OverwriteGuard,
        notes: list[str],
        problems: list[str],
    ) -> dict[int, Correction]:
        """The table that was named goes before the one being replaced. Otherwise the later wins."""
        kept: dict[int, Correction] = {}
        for table in filter(has_corrections, filter(None, (self.table, self.earlier))):
            kept |= corrections.from_table(found, table, notes)
        others = {textgrid_folder(self.earlier)} - {self.folder} if self.earlier else set()
        for own, audio in itertools.product([*map(OverwriteGuard, others), ledger], places):
            if audio not in self.names or not own.was_edited_by_hand(
                own.folder / self.names[audio]
            ):
                continue
            name, stops = self.names[audio], [found[index] for index in places[audio]]
            with noting_problems(problems):
                dates = own.details.setdefault(_DATES, {}).setdefault(name.as_posix(), {})
                given = (read_textgrid(path := own.folder / name), path)
                written = own.details.get(name.as_posix())
                changes = corrections.from_praat(stops, *given, written, dates, notes)
                for place, change in changes.items():
                    rival = kept.get(index := places[audio][place], change)
                    loser, kept[index] = sorted((rival, change), key=lambda one: one.date)
                    if loser.source != self.table and not change.agrees_with(rival):
                        notes.append(
                            f"{loser.source}: the stop at {stops[place].stop.start or 0:.3f} s "
                            f"was corrected again in {kept[index].source}, whose values are used."
                        )
        return kept

    def _write_table(self, result: Measurements) -> None:
        content = result.csv_bytes(self.table)
        with OverwriteGuard(self.table.parent) as ledger:
            is_strange = ledger.was_edited_by_hand(self.table) and self.table.stat().st_size
            if is_strange and (old := self.table.read_bytes()) != content:
                # There is no record of it, as for an earlier version's table.
                names = (
                    self.table.with_stem(f"{self.table.stem}.old{n}") for n in itertools.count(1)
                )
                write_bytes(copy := next(name for name in names if not name.exists()), old)
                result.notes.append(f"The file that was at {self.table} is kept as {copy}.")
            ledger.write(self.table, content, replacing=True)
            relative = os.path.relpath(self.audio_folder.resolve(), self.table.parent.resolve())
            ledger.details.setdefault(AUDIO_FOLDERS, {})[self.table.name] = relative
