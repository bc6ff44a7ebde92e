"""A table as it now stands, for the commands that read one and measure nothing into it."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pyvot.core.errors import PyvotError, list_problems
from pyvot.io.tables import Row
from pyvot.lab.corrections.decisions import Decision, Kind, Values
from pyvot.lab.corrections.recordings import fingerprint_of
from pyvot.lab.corrections.saving import Study
from pyvot.lab.corrections.spreadsheets import edited_in, status_in
from pyvot.lab.corrections.stamps import Stamp
from pyvot.lab.measure.measurement import Measurement, place_of
from pyvot.lab.measure.stops import MARK_COLUMNS, Batch, Setting, Stop
from pyvot.lab.measure.table import number_in, read_measured, stops_in
from pyvot.phonetics.vot.estimators import Estimate, Status


class Standing(NamedTuple):
    row: Row
    stop: Stop
    recording: str
    stamp: Stamp | None
    """None only if the row names no stop in a recording that can be read."""
    decisions: list[Decision]
    """About its marks. The last one holds, whether or not the row shows it yet."""

    @property
    def checked(self) -> Values | None:
        """A person's values, if it has them."""
        values = self.decisions[-1].values if self.decisions else None
        return values if values and values.edited != "no" else None


def read_standing(
    path: Path, audio_folder: Path | None, notes: list[str], alone: bool = False
) -> list[Standing]:
    """Each row, with the edits in the table itself, in its record and in its TextGrids.

    A copy of a table has those of the original too, unless it is to be read `alone`.
    """
    study = Study(None, earlier=[path], follows_copies=not alone)
    table, stops, sounds = study.sources.tables[path.resolve()], [], dict[Path, str]()
    for index, stop in enumerate(stops_in(path, table.rows, audio_folder)):
        if stamp := table.stamps.get(index):
            recording, start, end, phone, voice, clock = stamp.place
            stop = replace(stop, start=start, end=end, phone=phone, audio_start=clock)
            stop = replace(stop, setting=Setting(voice))
        else:
            recording = sounds[stop.audio] = sounds.get(stop.audio) or fingerprint_of(stop.audio)
        stops.append(Measurement(stop, Estimate(Status.NO_RELEASE), recording=recording))
    study.catch_up(stops, Batch())
    if study.problems:
        headline = f"{path}: cannot be used until you fix these:"
        raise PyvotError(list_problems(headline, study.problems))
    notes += filter(None, (about.conflict for about in study.decided))
    notes += [
        f"{folder.folder / name}: has changed. Measure again to use its changes."
        for folder in study.sources.folders.values()
        for name in folder.strangers
    ]
    return [
        Standing(
            row, one.stop, one.recording, table.stamps.get(n) or _stamp_for(row, one), own.marks
        )
        for n, (row, one, own) in enumerate(
            zip(table.rows, study.stops, study.decided, strict=True)
        )
    ]


def values_of(row: Row) -> Values:
    """As its cells have them."""
    burst, voicing = number_in(row, "burst"), number_in(row, "voicing")
    if burst is None or voicing is None:
        return Values(None, None, status_in(row) or Status.NO_RELEASE)
    return Values(burst, voicing, status_in(row) or Status.OK)


def _stamp_for(row: Row, one: Measurement) -> Stamp | None:
    place = place_of(one.stop, one.recording)
    return Stamp(place, values_of(row)) if place else None


def has_corrections(path: Path) -> bool:
    """Whether it is a measured table in which, or in whose TextGrids, a stop has been checked."""
    rows = []
    with suppress(PyvotError):
        rows = read_measured(path)
    if any((edited_in(row) or "no") != "no" for row in rows):
        return True
    study = Study(None, earlier=[path]) if rows else None
    return bool(study and (study.record.in_order(Kind.MARKS) or study.problems))


def marked_batch(path: Path, audio_folder: Path | None = None) -> Batch:
    """The stops with a person's marks: those that they checked, or else those with `ref_`."""
    batch = Batch(inputs=[path])
    for one in read_standing(path, audio_folder, batch.notes):
        stop = one.stop
        if one.checked:
            cells = ("" if time is None else repr(time) for time in one.checked[:2])
            stop = replace(stop, columns=stop.columns | dict(zip(MARK_COLUMNS, cells, strict=True)))
        batch.stops += [stop] if stop.marks else []
    if not batch.stops:
        raise PyvotError(
            f"{path}: no row has been corrected or accepted. Do that with 'pyvot vot review'."
        )
    batch.inputs += {stop.audio for stop in batch.stops}
    return batch
