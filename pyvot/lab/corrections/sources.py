"""Every table and folder of TextGrids in which people may have corrected one table's stops."""

import itertools
from collections.abc import Collection, Sequence
from pathlib import Path

from pyvot.core.errors import PyvotError, list_problems
from pyvot.core.files import content_digest
from pyvot.lab.corrections.homes import Home, possible_homes
from pyvot.lab.corrections.record import Record, record_path
from pyvot.lab.corrections.tables import TableEdits
from pyvot.lab.corrections.textgrids import TextGridFolder, textgrid_folder
from pyvot.lab.measure.measurement import Measurement
from pyvot.lab.measure.table import LABEL_COLUMNS, OWN_COLUMNS


class Sources:
    """Their edits go into `record`. `home` is the table that is to be written, if any."""

    def __init__(self, home: Home | None, record: Record, who: str):
        self._home, self._record, self._who = home, record, who
        self.notes: list[str] = []
        self.recordings = {x.place.recording: x.file for x in record if x.place.recording}
        """The last known path of each."""
        self.tables: dict[Path, TableEdits] = {}
        self.folders: dict[Path, TextGridFolder] = {}
        self.homes: dict[Path, Home] = {}
        """Of the tables whose homes are known. All three are by resolved path."""
        self._unread: list[TableEdits] = []
        if home:
            self._open_own(home)

    @property
    def problems(self) -> list[str]:
        found = [table.problems for table in self.tables.values()]
        found += [own for folder in self.folders.values() for own in folder.refused.values()]
        return list(dict.fromkeys(itertools.chain(*found)))

    @property
    def own_table(self) -> TableEdits | None:
        return self.tables.get(self._home.table.resolve()) if self._home else None

    def folder_at(self, path: Path) -> TextGridFolder:
        if (key := path.resolve()) not in self.folders:
            self.folders[key] = TextGridFolder(path, self._who)
        return self.folders[key]

    def add_table(self, path: Path, with_original: bool) -> None:
        """With its record and TextGrids; or, if it is a copy, with those of the original."""
        table = self.tables.get(path.resolve()) or self._read(path)
        self.recordings |= table.recordings
        if (table.is_sample or not with_original) and not Home(path).exists:
            return
        homes = possible_homes(path, table.recordings, self._home)
        if len(homes) == 1:
            self.homes[path.resolve()] = homes[0]
            self._open_home(homes[0])
        elif not homes:
            self.notes.append(
                f"{path}: the table that it is a copy of was not found. If you also corrected "
                "that table or its TextGrids, give it with --corrections too."
            )
        else:
            self.notes += [
                f"{path}: may be a copy of {home.table}. If you also corrected that table or "
                f"{textgrid_folder(home.table)}, give it with --corrections too."
                for home in homes
                if home.table.resolve() not in self.homes
            ]

    def collect(self) -> None:
        """The edits that can be understood without measuring, and have not been read yet."""
        self._read_own()
        while self._unread:
            self._unread.pop(0).add_stamped(self._record)
        self._refuse_own_rows()
        for folder in self.folders.values():
            for decision in folder.edits(self.notes):
                self._record.add(decision)

    def collect_measured(self, stops: Sequence[Measurement], columns: Collection[str]) -> None:
        """The rest of the tables' edits: rows with no stamp, and columns other than `columns`."""
        for key, table in self.tables.items():
            home = self.homes.get(key)
            beside = self.folder_at(textgrid_folder(home.table)) if home else None
            original = home if home and home.is_at(table.path) else None
            is_untouched = original and original.guard.has_written(table.path, table.digest)
            is_edited_original = bool(original and not is_untouched)
            doubts = table.add_unstamped(self._record, stops, beside, is_edited_original)
            if doubts and not is_untouched:
                self.notes.append(
                    f"{len(doubts)} row(s), such as {doubts[0]}, differ from the model's marks, "
                    "but nothing shows that a person changed them. Set edited to yes in those that "
                    "you corrected."
                )
            before = (home and home.remembered.columns) or LABEL_COLUMNS
            table.add_columns(self._record, {*columns, *before, *OWN_COLUMNS})
        self._refuse_own_rows()

    def _open_own(self, home: Home) -> None:
        self.homes[home.table.resolve()] = home
        for folder in home.textgrid_folders:
            self.folder_at(folder)
        self._read_own()
        if (own := self.own_table) and not home.guard.knows(home.table):
            self.recordings |= own.recordings
            gone = [other for other in home.siblings() if not other.table.exists()]
            renamed = [x for x in gone if own.recordings.keys() & x.remembered.recordings.keys()]
            if len(renamed) == 1:
                self._open_home(renamed[0])

    def _open_home(self, home: Home) -> None:
        if self._home and self._home.is_at(home.table):
            return
        self.homes[home.table.resolve()] = home
        self.recordings |= home.remembered.recordings
        for decision in Record(record_path(home.table)):
            self._record.add(decision)
        for folder in home.textgrid_folders:
            self.folder_at(folder)
        if home.table.is_file() and home.table.resolve() not in self.tables:
            self._read(home.table)

    def _read_own(self) -> None:
        """Anything else that is in the table's place will only be copied aside."""
        if not (self._home and (path := self._home.table).is_file() and path.stat().st_size):
            return
        if self.own_table and self.own_table.digest == content_digest(path):
            return
        try:
            self._read(path)
        except PyvotError as error:
            if self._home.guard.knows(path):
                cause = "It may hold corrections, so it is never overwritten."
                raise PyvotError(f"{error} {cause}") from None

    def _read(self, path: Path) -> TableEdits:
        self.tables[path.resolve()] = table = TableEdits(path, self._who)
        self._unread.append(table)
        return table

    def _refuse_own_rows(self) -> None:
        if (own := self.own_table) and own.problems:
            headline = f"{own.path}: was not updated. Fix these rows, and measure again:"
            raise PyvotError(list_problems(headline, own.problems))
