"""One table's record of decisions: collecting them from its views, and writing those views anew."""

import getpass
import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from pyvot.core.files import write_bytes
from pyvot.io.tables import check_table_name
from pyvot.io.textgrid import TextGrid
from pyvot.lab.corrections.decisions import Decision, Kind
from pyvot.lab.corrections.homes import Home
from pyvot.lab.corrections.labels import amended
from pyvot.lab.corrections.merging import Decided, corrected, decisions_by_stop, remarks
from pyvot.lab.corrections.record import Record, record_path
from pyvot.lab.corrections.recordings import fingerprint_of, likeness, name_recordings, sound_of
from pyvot.lab.corrections.sources import Sources
from pyvot.lab.corrections.strangers import collect_strangers
from pyvot.lab.corrections.textgrids import View, textgrid_folder
from pyvot.lab.measure.measurement import Measurement, place_of, table_of
from pyvot.lab.measure.stops import Batch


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
        self.record = Record(table and record_path(table))
        self._recorded, self._remarks, self._batch = len(self.record), list[str](), Batch()
        self._names: dict[Path, str] = {}
        """Of the recordings, by their paths."""
        self._applied: dict[Path, list[Decision]] = {}
        """The changes of labels that `amend` gave."""
        self._home = Home(table) if table else None
        self.sources = Sources(self._home, self.record, who or login_name())
        if table:
            check_table_name(table)
            self._folder = self.sources.folder_at(folder or textgrid_folder(table))
        for path in earlier:
            self.sources.add_table(path, follows_copies)
        self.sources.recordings |= self._home.remembered.recordings if self._home else {}
        self.sources.collect()
        self._index_labels()

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self.sources.notes, *self._remarks]))

    @property
    def problems(self) -> list[str]:
        return self.sources.problems

    def amend(self, audio: Path, grid: TextGrid) -> TextGrid:
        """A recording's labels, with the changes that people made to them in its TextGrid."""
        name = self._names.get(audio, "")
        if self._labels and not name:
            copies, paths = self._copies.get(fingerprint_of(audio), ()), self.sources.recordings
            name = max(copies, key=lambda copy: likeness(paths[copy], str(audio)), default="")
        self._applied[audio] = decisions = self._labels.get(name, [])
        return amended(grid, decisions) if decisions else grid

    def catch_up(self, stops: Sequence[Measurement], batch: Batch) -> bool:
        """True if labels have been changed that `amend` did not know of, so that they are stale."""
        self.sources.collect()  # People go on working while the stops are measured.
        self._batch, known = batch, self.sources.recordings
        sounds = {one.stop.audio: sound_of(one.recording) for one in stops}
        sounds |= {audio: fingerprint_of(audio) for audio in batch.grids if audio not in sounds}
        names = name_recordings({str(audio): sound for audio, sound in sounds.items()}, known)
        known |= {name: path for path, name in names.items() if name}
        self._names = {audio: names[str(audio)] for audio in sounds}
        self.stops = [
            one if name == one.recording else replace(one, recording=name)
            for one in stops
            for name in [self._names[one.stop.audio]]
        ]
        self.sources.collect_measured(self.stops, self._own_columns())
        folders = [folder for folder in self.sources.folders.values() if folder.strangers]
        unread = collect_strangers(folders, self._views().values(), self.record) if folders else []
        self._index_labels()

        # The stops that were not chosen must not lose their decisions to their neighbours.
        near = [*(one.stop for one in stops), *batch.rivals]
        places = [place_of(stop, self._names.get(stop.audio, "")) for stop in near]
        files = {one.stop.columns.get("file", ""): one.recording for one in self.stops}
        found, waiting = decisions_by_stop(self.record, places, files)
        waiting += [one for about in found[len(stops) :] for one in (*about.marks, *about.cells)]
        self.decided = found[: len(stops)]
        self.stops = list(map(corrected, self.stops, self.decided))
        self._remarks = [*unread, *self._account(), *remarks(self.decided, waiting)]
        wanted = {audio: self._labels.get(self._names[audio], []) for audio in batch.grids}
        return any(self._applied.get(audio, []) != own for audio, own in wanted.items())

    def save(
        self, names: Mapping[Path, Path] | None = None, options: Mapping[str, str] | None = None
    ) -> None:
        """The record first, then the table, then the TextGrids of the recordings in `names`.

        `options` are those of the command, as typed. Any that only the last run had are reported.
        """
        home = self._home
        assert home
        content, kept = table_of(self.stops, home.table), home.remembered
        self.record.save()
        self._keep_old_table(home, content)
        folders = [self._folder.folder] if names else []
        origins = (other.table for other in self.sources.homes.values() if other is not home)
        kept.columns = list(dict.fromkeys([*kept.columns, *self._own_columns()]))
        kept.textgrids = list(dict.fromkeys([*kept.textgrids, *map(home.path_to, folders)]))
        kept.origins = list(dict.fromkeys([*kept.origins, *map(home.path_to, origins)]))
        before, kept.options = kept.options, dict(options or {})
        if options is not None and (gone := [x for n, x in before.items() if n not in options]):
            self._remarks += [
                f"Last time you also gave {' '.join(gone)}.",
                "  pyvot does not remember options. If you still want those, run again with them.",
            ]
        kept.recordings = self.sources.recordings
        home.write(content, self._batch.audio_folder)
        if names:
            views = {names[a].as_posix(): view for a, view in self._views().items() if a in names}
            self._folder.write(views, self.sources.notes)

    def _keep_old_table(self, home: Home, content: bytes) -> None:
        """If it has more than the record can give back."""
        own, files = self.sources.own_table, {str(audio) for audio in self._names}
        now = {one.recording for one in self.stops}
        altered = [
            path
            for stamp in (own.stamps.values() if own else ())
            if stamp.decision and stamp.place.recording not in now
            if (path := home.remembered.recordings.get(stamp.place.recording)) in files
            and self._names[Path(path)]
        ]
        if not (altered or home.guard.was_edited_by_hand(home.table)):
            return
        if (old := home.table.read_bytes()) in (b"", content):
            return
        copies = (home.table.with_stem(f"{home.table.stem}.old{n}") for n in itertools.count(1))
        write_bytes(copy := next(path for path in copies if not path.exists()), old)
        self._remarks.append(f"The file that was at {home.table} is kept as {copy}.")
        if own:
            self._remarks.append(
                "  Only edits to burst, voicing, vot_ms, status, edited and your own columns are "
                "carried over."
            )
        if altered:
            self._remarks.append(
                f"{altered[0]}: its audio has changed since you corrected it, so those corrections "
                f"were not used. If their times are still right, delete the column as_written in "
                f"{copy}, and give that file with --corrections."
            )

    def _index_labels(self) -> None:
        self._labels: dict[str, list[Decision]] = {}
        for one in self.record.in_order(Kind.LABEL):
            self._labels.setdefault(one.place.recording, []).append(one)
            self.sources.recordings.setdefault(one.place.recording, one.file)

    @cached_property
    def _copies(self) -> dict[str, list[str]]:
        """The known recordings, by their sound."""
        found: dict[str, list[str]] = {}
        for name in self.sources.recordings:
            found.setdefault(sound_of(name), []).append(name)
        return found

    def _own_columns(self) -> list[str]:
        """One row of each kind shows them all."""
        kinds = {
            (*x.stop.columns, not x.stop.channel, not x.stop.audio_start): x for x in self.stops
        }
        return list({name: None for one in kinds.values() for name in one.row()})

    def _views(self) -> dict[Path, View]:
        views = {}
        for audio, grid in self._batch.grids.items():
            if name := self._names[audio]:
                applied = self._applied.get(audio)
                views[audio] = View(name, str(audio), grid, [], applied[-1].id if applied else "")
        for one in self.stops:
            if one.stop.audio in views and (stamp := one.stamp):
                views[one.stop.audio].stamps.append(stamp)
        return views

    def _account(self) -> list[str]:
        lines, home = [], self._home
        if home and (new := list(self.record)[self._recorded :]):
            sources = list(dict.fromkeys(one.source for one in new))
            listed = ", ".join(sources[:5]) + f" and {len(sources) - 5} more" * (len(sources) > 5)
            lines.append(f"Found new edits in {listed}.")
            lines.append(f"Added {len(new)} edit(s) to {self.record.path}. Keep that file.")
        if count := sum(one.edited != "no" for one in self.stops):
            lines.append(f"{count} stop(s) have been checked by hand, as the column edited shows.")
        if count := sum(map(len, self._applied.values())):
            lines.append(f"{count} label(s) that you changed in the TextGrids were used.")
        if home and (book := home.table.with_suffix(".xlsx")).exists():
            is_read = book.resolve() in self.sources.tables
            lines += [] if is_read else [f"{book}: was not read. Give it with --corrections."]
        return lines


def login_name() -> str:
    with suppress(OSError, KeyError, ImportError):
        return getpass.getuser()
    return ""
