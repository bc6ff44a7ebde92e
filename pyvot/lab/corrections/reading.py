"""A table as it now stands, for the commands that read one and measure nothing into it."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pyvot.core.errors import PyvotError, list_problems
from pyvot.io.tables import Row
from pyvot.lab.corrections.decisions import Decision
from pyvot.lab.corrections.recordings import fingerprint_of
from pyvot.lab.corrections.saving import Study
from pyvot.lab.corrections.stamps import Stamp
from pyvot.lab.corrections.tables import TableEdits
from pyvot.lab.measure.measurement import Measurement
from pyvot.lab.measure.stops import MARK_COLUMNS, Batch, Setting, Stop
from pyvot.lab.measure.table import stops_in
from pyvot.phonetics.vot.estimators import Estimate, Status


class Standing(NamedTuple):
    row: Row
    stop: Stop
    recording: str
    stamp: Stamp | None
    decision: Decision | None
    """The one that holds, whether or not the row shows it yet."""


def read_standing(path: Path, audio_folder: Path | None, notes: list[str]) -> list[Standing]:
    """Each row, with the edits in the table itself, in its record and in its TextGrids."""
    study, table = Study(None, earlier=[path]), TableEdits(path, "")
    stops, sounds = [], dict[Path, str]()
    for index, stop in enumerate(stops_in(path, table.rows, audio_folder)):
        if stamp := table.stamps.get(index):
            recording, start, end, phone, voice, clock = stamp.place
            stop = replace(
                stop, start=start, end=end, phone=phone, setting=Setting(voice), audio_start=clock
            )
        else:
            recording = sounds[stop.audio] = sounds.get(stop.audio) or fingerprint_of(stop.audio)
        stops.append(Measurement(stop, Estimate(Status.NO_RELEASE), recording=recording))
    study.catch_up(stops, Batch())
    if study.problems:
        raise PyvotError(
            list_problems(f"{path}: cannot be used until these are mended:", study.problems)
        )
    notes += [note for note in study.notes if note.startswith("Conflict")]
    return [
        Standing(row, one.stop, one.recording, table.stamps.get(index), one.decision)
        for index, (row, one) in enumerate(zip(table.rows, study.stops, strict=True))
    ]


def marked_batch(path: Path, audio_folder: Path | None = None) -> Batch:
    """The stops with a person's marks: those that they checked, or else those with `ref_`."""
    batch = Batch(inputs=[path])
    for _, stop, _, _, decision in read_standing(path, audio_folder, batch.notes):
        if decision and decision.values and decision.values.edited != "no":
            cells = ("" if time is None else repr(time) for time in decision.values[:2])
            stop = replace(stop, columns=stop.columns | dict(zip(MARK_COLUMNS, cells, strict=True)))
        batch.stops += [stop] if stop.marks else []
    if not batch.stops:
        raise PyvotError(
            f"{path}: no row has been corrected or accepted. Do that with 'pyvot vot review'."
        )
    batch.inputs += {stop.audio for stop in batch.stops}
    return batch
