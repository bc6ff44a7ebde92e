"""One table's record of decisions: collecting them from its views, and writing those views anew."""

import getpass
import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pyvot.core.errors import PyvotError, list_problems, noting_problems
from pyvot.core.files import content_digest, write_bytes
from pyvot.io.tables import check_table_name
from pyvot.io.textgrid import TextGrid
from pyvot.lab.corrections import unstamped
from pyvot.lab.corrections.decisions import Decision, Kind
from pyvot.lab.corrections.homes import Home, possible_homes
from pyvot.lab.corrections.labels import amended
from pyvot.lab.corrections.merging import Decided, corrected, decisions_by_stop, remarks
from pyvot.lab.corrections.record import Record, record_path
from pyvot.lab.corrections.recordings import fingerprint_of, likeness, name_recordings, sound_of
from pyvot.lab.corrections.tables import TableEdits
from pyvot.lab.corrections.textgrids import TextGridFolder, View, textgrid_folder
from pyvot.lab.measure.measurement import Measurement, place_of, table_of
from pyvot.lab.measure.stops import Batch
from pyvot.lab.measure.table import LABEL_COLUMNS, OWN_COLUMNS


class Study:
    """What people have decided for `table`, and for the `earlier` tables or copies of them.

    Measure with `amend`, give the result to `catch_up`, and take `stops`. Only `save` writes.
    `folder` is for the TextGrids. `who` is recorded with the edits that bear no name.
    """

    def __init__(
        self,
        table: Path | None,
        folder: Path | None = None,
        earlier: Sequence[Path] = (),
        who: str | None = None,
        follows_copies: bool = True,
    ):
        self.stops: list[Measurement] = []
        """With people's values."""
        self.decided: list[Decided] = []
        """For each of them."""
        self._who, self._batch = who or login_name(), Batch()
        self._notes, self._remarks = list[str](), list[str]()
        self._record = Record(table and record_path(table))
        self._recorded = len(self._record)
        self._tables: dict[Path, TableEdits] = {}
        self._unread: list[TableEdits] = []
        self._folders: dict[Path, TextGridFolder] = {}
        self._homes: dict[Path, Home] = {}
        """Of each table that is read, if it is known."""
        self._known = {one.place.recording: one.file for one in self._record if one.place.recording}
        self._names: dict[Path, str] = {}
        self._applied: dict[Path, list[Decision]] = {}
        self._home = Home(table) if table else None
        self._folder = self._open(folder or textgrid_folder(table)) if table else None
        if self._home:
            check_table_name(self._home.table)
            self._open_own(self._home)
        for path in earlier:
            self._open_copy(path, follows_copies)
        self._known |= self._home.remembered.recordings if self._home else {}
        self._collect()

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self._notes, *self._remarks]))

    @property
    def problems(self) -> list[str]:
        found = [table.problems for table in self._tables.values()]
        found += [own for folder in self._folders.values() for own in folder.refused.values()]
        return list(dict.fromkeys(itertools.chain(*found)))

    @property
    def has_edits(self) -> bool:
        return bool(self._record.in_order(Kind.MARKS) or self.problems)

    @property
    def unexplained(self) -> list[Path]:
        """The TextGrids whose changes can be told only beside their recordings' labels."""
        return [own.folder / name for own in self._folders.values() for name in own.strangers]

    def table_at(self, path: Path) -> TableEdits:
        return self._tables[path.resolve()]

    def _open(self, folder: Path) -> TextGridFolder:
        if (key := folder.resolve()) not in self._folders:
            self._folders[key] = TextGridFolder(folder, self._who)
        return self._folders[key]

    def _open_own(self, home: Home) -> None:
        for folder in home.textgrid_folders:
            self._open(folder)
        self._homes[home.table.resolve()] = home
        self._read_own()
        if (own := self._tables.get(home.table.resolve())) and not home.guard.knows(home.table):
            self._known |= own.recordings
            others = [other for other in home.siblings() if not other.table.exists()]
            renamed = [x for x in others if own.recordings.keys() & x.remembered.recordings.keys()]
            if len(renamed) == 1:
                self._open_home(renamed[0])
        workbook = home.table.with_suffix(".xlsx")
        if home.guard.knows(home.table) and workbook.exists() and not home.guard.knows(workbook):
            self._notes.append(f"{workbook}: is read only when you give it with --corrections.")

    def _read_own(self) -> None:
        """Whatever else is in the table's place is only copied aside."""
        if not (self._home and (path := self._home.table).is_file() and path.stat().st_size):
            return
        if (own := self._tables.get(path.resolve())) and own.digest == content_digest(path):
            return
        try:
            self._read(path)
        except PyvotError as error:
            if self._home.guard.knows(path):
                raise PyvotError(
                    f"{error} It may hold corrections, so it is never overwritten."
                ) from None

    def _read(self, path: Path) -> TableEdits:
        self._tables[path.resolve()] = table = TableEdits(path, self._who)
        self._unread.append(table)
        return table

    def _open_copy(self, path: Path, follows_copies: bool) -> None:
        table = self._tables.get(path.resolve()) or self._read(path)
        self._known |= table.recordings
        self._notes = [note for note in self._notes if not note.startswith(f"{path}: is read only")]
        if (table.is_sample or not follows_copies) and not Home(path).exists:
            return
        homes = possible_homes(path, table.recordings, self._home.table if self._home else None)
        if len(homes) == 1:
            self._homes[path.resolve()] = homes[0]
            self._open_home(homes[0])
            return
        others = [home for home in homes if home.table.resolve() not in self._homes]
        if not homes:
            self._notes.append(
                f"{path}: the table that it is a copy of is not near. For any corrections in that "
                "one's TextGrids, give it with --corrections too."
            )
        self._notes += [
            f"{path}: may be a copy of {home.table}. For any corrections in that table and in "
            f"{textgrid_folder(home.table)}, give it with --corrections too."
            for home in others
        ]

    def _open_home(self, home: Home) -> None:
        if self._home and self._home.is_at(home.table):
            return
        self._homes[home.table.resolve()] = home
        self._known |= home.remembered.recordings
        for decision in Record(record_path(home.table)):
            self._record.add(decision)
        for folder in home.textgrid_folders:
            self._open(folder)
        if home.table.is_file() and home.table.resolve() not in self._tables:
            self._read(home.table)

    def _collect(self) -> None:
        """The edits that can be understood without measuring."""
        self._read_own()
        while self._unread:
            self._unread.pop(0).add_stamped(self._record)
        self._refuse_own_rows()
        for folder in self._folders.values():
            for decision in folder.edits(self._notes):
                self._record.add(decision)
        self._index_labels()

    def _refuse_own_rows(self) -> None:
        own = self._home and self._tables.get(self._home.table.resolve())
        if own and own.problems:
            headline = f"{own.path}: is left as it is until these rows are mended:"
            raise PyvotError(list_problems(headline, own.problems))

    def _index_labels(self) -> None:
        self._labels: dict[str, list[Decision]] = {}
        for one in self._record.in_order(Kind.LABEL):
            self._labels.setdefault(one.place.recording, []).append(one)
            self._known.setdefault(one.place.recording, one.file)

    def amend(self, audio: Path, grid: TextGrid) -> TextGrid:
        """A recording's labels, with the changes that people made to them in its TextGrid."""
        name = self._names.get(audio, "")
        if self._labels and not name:
            sound = fingerprint_of(audio)
            copies = [known for known in self._known if sound_of(known) == sound]
            name = max(copies, key=lambda x: likeness(self._known[x], str(audio)), default="")
        self._applied[audio] = decisions = self._labels.get(name, [])
        return amended(grid, decisions) if decisions else grid

    def catch_up(self, stops: Sequence[Measurement], batch: Batch) -> bool:
        """True if labels have been changed that `amend` did not know of, so that they are stale."""
        self._collect()  # People go on working while the stops are measured.
        self._batch, self._remarks = batch, []
        sounds = {one.stop.audio: sound_of(one.recording) for one in stops}
        sounds |= {audio: fingerprint_of(audio) for audio in batch.grids if audio not in sounds}
        names = name_recordings({str(audio): sound for audio, sound in sounds.items()}, self._known)
        self._names = {audio: names[str(audio)] for audio in sounds}
        self._known |= {name: path for path, name in names.items() if name}
        self.stops = [replace(one, recording=self._names[one.stop.audio]) for one in stops]
        self._collect_unstamped()

        near = [*(one.stop for one in self.stops), *batch.rivals]
        places = [place_of(stop, self._names.get(stop.audio, "")) for stop in near]
        files = {one.stop.columns.get("file", ""): one.recording for one in self.stops}
        found, waiting = decisions_by_stop(self._record, places, files)
        waiting += [one for about in found[len(stops) :] for one in (*about.marks, *about.cells)]
        self.decided = found[: len(stops)]
        self.stops = list(map(corrected, self.stops, self.decided))
        self._remarks += [*self._account(), *remarks(self.decided, waiting)]
        wanted = {audio: self._labels.get(self._names[audio], []) for audio in batch.grids}
        return any(self._applied.get(audio, []) != own for audio, own in wanted.items())

    def _collect_unstamped(self) -> None:
        written = self._own_columns() if self._tables else []
        for key, table in self._tables.items():
            home = self._homes.get(key)
            is_original = bool(home and home.is_at(table.path))
            is_untouched = bool(
                home and is_original and home.guard.has_written(table.path, table.digest)
            )
            beside = self._open(textgrid_folder(home.table)) if home else None
            doubts = table.add_unstamped(
                self._record, self.stops, beside, is_original and not is_untouched
            )
            if doubts and not is_untouched:
                self._remarks.append(
                    f"{len(doubts)} row(s), such as {doubts[0]}, differ from the model's marks, "
                    "but nothing shows that a person changed them. Set edited to yes in any that "
                    "count."
                )
            before = (home and home.remembered.columns) or LABEL_COLUMNS
            table.add_columns(self._record, {*written, *before, *OWN_COLUMNS})
        self._refuse_own_rows()
        views = (
            list(self._views().values()) if any(f.strangers for f in self._folders.values()) else []
        )
        for folder in self._folders.values():
            for name in list(folder.strangers):
                self._collect_stranger(folder, name, views)
        self._index_labels()

    def _collect_stranger(self, folder: TextGridFolder, name: str, views: Sequence[View]) -> None:
        path, problems = folder.folder / name, list[str]()
        if not (view := unstamped.owner_of(name, folder.strangers[name], views)):
            self._remarks.append(f"{path}: fits no recording of this run, and was not read.")
            return
        own = [one for one in self._record if one.place.recording == view.recording]
        with noting_problems(problems):
            for new in list(unstamped.edits_in(folder, name, view)):
                if new.values:
                    is_known = any(
                        one.values
                        and one.values.agrees_with(new.values)
                        and one.place.start == new.place.start
                        for one in own
                    )
                else:
                    is_known = any(one.kind is Kind.LABEL and one.when == new.when for one in own)
                if not is_known:
                    self._record.add(new)
            if folder.guard.knows(path):
                del folder.strangers[name]
        if problems:
            folder.refused[name] = problems

    def _own_columns(self) -> list[str]:
        kinds = {
            (*one.stop.columns, not one.stop.channel, not one.stop.audio_start): one
            for one in self.stops
        }
        return list({name: None for one in kinds.values() for name in one.row()})

    def _views(self) -> dict[Path, View]:
        views = {
            audio: View(
                name, str(audio), grid, [], "".join(x.id for x in self._applied.get(audio, [])[-1:])
            )
            for audio, grid in self._batch.grids.items()
            if (name := self._names[audio])
        }
        for one in self.stops:
            if one.stop.audio in views and (stamp := one.stamp):
                views[one.stop.audio].stamps.append(stamp)
        return views

    def _account(self) -> list[str]:
        lines, new = [], list(self._record)[self._recorded :]
        if self._home and new:
            sources = list(dict.fromkeys(one.source for one in new))
            listed = ", ".join(sources[:5]) + f" and {len(sources) - 5} more" * (len(sources) > 5)
            lines.append(f"{self._record.path}: has {len(new)} new decision(s), from {listed}.")
        if count := sum(one.edited != "no" for one in self.stops):
            lines.append(f"{count} stop(s) have a person's values, and are marked as edited.")
        if count := sum(map(len, self._applied.values())):
            lines.append(f"{count} label(s) are as a person changed them in the TextGrids.")
        return lines

    def save(self, names: Mapping[Path, Path] | None = None) -> None:
        """The record first, then the table, then the TextGrids of the recordings in `names`."""
        assert self._home and self._folder is not None
        home, content = self._home, table_of(self.stops, self._home.table)
        self._record.save()
        if home.guard.was_edited_by_hand(home.table) and (old := home.table.read_bytes()) not in (
            b"",
            content,
        ):
            # It may have more than pyvot reads, such as colours or a changed word.
            copies = (home.table.with_stem(f"{home.table.stem}.old{n}") for n in itertools.count(1))
            write_bytes(copy := next(path for path in copies if not path.exists()), old)
            self._notes.append(f"The file that was at {home.table} is kept as {copy}.")
        kept = home.remembered
        kept.columns = list(dict.fromkeys([*kept.columns, *self._own_columns()]))
        kept.recordings = self._known
        if names and self._folder.folder != textgrid_folder(home.table):
            kept.textgrids = list(
                dict.fromkeys([*kept.textgrids, home.path_to(self._folder.folder)])
            )
        home.write(content, self._batch.audio_folder)
        if names:
            views = {names[a].as_posix(): view for a, view in self._views().items() if a in names}
            self._folder.write(views, self._notes)


def login_name() -> str:
    with suppress(OSError, KeyError, ImportError):
        return getpass.getuser()
    return ""
