"""The decisions in one table: those that it shows, and those that a person has made in it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from pyvot.core.errors import PyvotError, noting_problems
from pyvot.core.files import content_digest, require_file
from pyvot.io.tables import Row
from pyvot.lab.corrections import unstamped
from pyvot.lab.corrections.decisions import Decision, Kind, Place, Values, timestamp
from pyvot.lab.corrections.merging import StopFinder, decisions_by_stop
from pyvot.lab.corrections.record import Record
from pyvot.lab.corrections.spreadsheets import EditReader
from pyvot.lab.corrections.stamps import Stamp, digest_of_cells, parse_stamp
from pyvot.lab.corrections.textgrids import TextGridFolder
from pyvot.lab.measure.measurement import Measurement, place_of
from pyvot.lab.measure.table import STAMP_COLUMN, is_missing, read_measured

SAMPLE_COLUMN = "sample_seed"
"""It marks a second rater's table, which shares no decision with the one that it was drawn from."""
_ROW_NUMBERS = ("column1", "X", "...1", "Unnamed: 0")
"""What R and pandas call the column that they add."""


class TableEdits:
    """Rows that cannot be used join `problems`, and the others still count."""

    def __init__(self, path: Path, who: str):
        self.path, self.digest = path, content_digest(require_file(path))
        self.rows, self.problems = read_measured(path), list[str]()
        self.stamps: dict[int, Stamp] = {}
        self._places: dict[int, Place] = {}
        """Of the rows with no stamp."""
        for index, row in enumerate(self.rows):
            with noting_problems(self.problems):
                if not is_missing(row[STAMP_COLUMN]):
                    self.stamps[index] = parse_stamp(row[STAMP_COLUMN], row.where)
                elif row["status"] != "bad_interval" and (place := unstamped.place_in(row)):
                    self._places[index] = place
        when = timestamp(path.stat().st_mtime)
        self._made = Decision(Kind.MARKS, Place("", 0, 0), who=who, when=when, source=str(path))

    @property
    def recordings(self) -> dict[str, str]:
        """The path of each."""
        return {s.place.recording: self.rows[index]["file"] for index, s in self.stamps.items()}

    @property
    def is_sample(self) -> bool:
        return any(row[SAMPLE_COLUMN] for row in self.rows[:1])

    def add_stamped(self, record: Record) -> None:
        pairs = [(self.rows[index], stamp) for index, stamp in self.stamps.items()]
        read, seen = EditReader(pairs), dict[Place, tuple[Row, Values]]()
        for row, stamp in pairs:
            if stamp.decision and stamp.decision.id not in record.ids:
                record.add(replace(stamp.decision, source=str(self.path), file=row["file"]))
            with noting_problems(self.problems):
                if values := read(row, stamp):
                    first, its_values = seen.setdefault(stamp.place, (row, values))
                    if values != its_values:
                        raise PyvotError(
                            f"{row.where}: this row is not used, as {first.where} gives the same "
                            "stop other values. Undo the edit in one of them."
                        )
                    made = replace(self._made, place=stamp.place, file=row["file"])
                    record.add(replace(made, values=values, after=stamp.after))

    def add_unstamped(
        self,
        record: Record,
        stops: Sequence[Measurement],
        beside: TextGridFolder | None,
        is_original: bool,
    ) -> list[str]:
        """Gives the rows that may have been changed, with nothing to show it.

        `beside` has the TextGrids of the table that this is a copy of, or that it is.
        """
        if not self._places:
            return []
        by_file: dict[str, list[int]] = {}
        for index in self._places:
            by_file.setdefault(self.rows[index]["file"], []).append(index)
        files = {file: [self._places[i] for i in own] for file, own in by_file.items()}
        recordings = unstamped.recordings_of(files, stops, self.path.parent)
        places = [place_of(one.stop, one.recording) for one in stops]
        find, known, doubts = StopFinder(places), decisions_by_stop(record, places)[0], list[str]()
        for file, indices in by_file.items():
            listed = unstamped.listed_marks(beside, file, files[file]) if beside else {}
            for number, index in enumerate(indices):
                self._places[index] = place = self._places[index]._replace(
                    recording=recordings[file]
                )
                found = find(place)[:1]
                decided = [one.values for i in found for one in known[i].marks if one.values]
                models = [stamp.automatic for i in found if (stamp := stops[i].stamp)]
                likely = [unstamped.Written(values, False) for values in (*decided, *models)]
                if old := listed.get(number):
                    is_sure = old.is_certain or any(map(old.values.agrees_with, models))
                    likely.insert(0, unstamped.Written(old.values, is_sure and is_original))
                with noting_problems(self.problems):
                    values = unstamped.values_in(self.rows[index], place, likely, doubts)
                    if values and not any(map(values.agrees_with, decided)):
                        record.add(replace(self._made, place=place, file=file, values=values))
        return doubts

    def add_columns(self, record: Record, not_added: Collection[str]) -> None:
        """The cells of the columns that people added."""
        names = [
            n
            for n in (self.rows[0].cells if self.rows else ())
            if n not in (*not_added, *_ROW_NUMBERS, SAMPLE_COLUMN)
        ]
        if not names:
            return
        places = self._places | {index: stamp.place for index, stamp in self.stamps.items()}
        known = decisions_by_stop(record, list(places.values()))[0]
        for (index, place), about in zip(places.items(), known, strict=True):
            row, written = (
                self.rows[index],
                self.stamps[index].added if index in self.stamps else "",
            )
            cells = {name: "" if row[name] == "NA" else row[name] for name in names}
            if digest_of_cells(cells) == written:
                continue
            is_current = written == digest_of_cells(about.added)
            for name, text in cells.items():
                # An old copy still has the cells that have since been changed elsewhere.
                earlier = ["", *(one.text for one in about.cells if one.name == name)]
                if text != earlier[-1] and (is_current or text not in earlier):
                    after = about.cells[-1].id if about.cells else ""
                    made = replace(self._made, kind=Kind.COLUMN, place=place, file=row["file"])
                    record.add(replace(made, name=name, text=text, after=after))
        recorded = {one.name for one in record if one.kind is Kind.COLUMN}
        for index, place in list(places.items())[:1]:  # A column that is still empty is kept too.
            made = replace(self._made, kind=Kind.COLUMN, place=place, file=self.rows[index]["file"])
            for name in (name for name in names if name not in recorded):
                record.add(replace(made, name=name))
