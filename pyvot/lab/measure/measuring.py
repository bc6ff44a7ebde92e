"""Measuring every stop in a batch of recordings. Only the audio around each stop is ever read."""

import itertools
import logging
import math
import os
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pyvot.core.errors import PyvotError, noting_problems
from pyvot.core.files import write_bytes
from pyvot.core.parallel import parallel_map
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.io.audio import AudioSource, Sound, open_audio, read_audio, read_stretch
from pyvot.io.tables import delimiter_for, format_rows
from pyvot.lab.measure.inputs import from_audio, from_clips, from_table
from pyvot.lab.measure.selection import Selection
from pyvot.lab.measure.stops import Batch, Stop
from pyvot.lab.measure.table import LATER_COLUMNS, PLACE_COLUMNS, RESULT_COLUMNS
from pyvot.lab.measure.together import settled
from pyvot.phonetics.vot.estimators import (
    MAX_INTERVAL,
    Estimate,
    Estimator,
    Status,
    is_interval,
    milliseconds,
)

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]
Words = str | Collection[str]
BEFORE: Seconds = 0.17
AFTER: Seconds = 0.11
"""The audio that is read on each side of an interval."""
STOPS_PER_TASK = 200
_INPUT_FAULTS = {
    Status.BAD_INTERVAL: f"ends before it starts, or is over {MAX_INTERVAL:g} s long",
    Status.OUTSIDE_AUDIO: "lies outside the audio",
}


@dataclass(frozen=True)
class Measurement:
    stop: Stop
    estimate: Estimate
    edited: str = "no"
    """Or `yes` if a person has changed it, or `accepted`."""

    def row(self) -> dict[str, str]:
        """As in the CSV file. A table's column that has a result's name is kept as `input_NAME`."""
        stop, found = self.stop, self.estimate
        times = {
            name: "" if t is None else repr(round(float(t), 7))
            for name, t in (("start", stop.start), ("end", stop.end))
        }
        results = (
            *(_cell(found.burst, 5), _cell(found.voicing, 5), _cell(found.vot_ms, 2)),
            *(_cell(found.confidence, 3), found.status.value),
            {None: "", True: "yes", False: "no"}[found.closure_voiced],
        )
        vowel_ms = milliseconds(found.vowel_start, stop.setting.vowel_end)
        later = (
            *(_cell(found.closure_start, 5), _cell(found.closure_ms, 2)),
            _cell(found.closure_voiced_percent, 0),
            *(_cell(vowel_ms if (vowel_ms or 0) > 0 else None, 2), _cell(found.f0_hz, 1)),
            self.edited,
        )
        place = {"channel_used": str(stop.channel)} if stop.channel else {}
        place |= {"audio_start": repr(round(stop.audio_start, 7))} if stop.audio_start else {}
        taken = {*RESULT_COLUMNS, *LATER_COLUMNS, *PLACE_COLUMNS}
        row = {"file": stop.columns.get("file", str(stop.audio)), "phone": stop.phone, **times}
        row |= zip(RESULT_COLUMNS, results, strict=True)
        row |= {"input_" * (name in taken) + name: cell for name, cell in stop.columns.items()}
        return row | dict(zip(LATER_COLUMNS, later, strict=True)) | place


def _cell(value: float | None, decimals: int) -> str:
    return "" if value is None else f"{value:.{decimals}f}"


@dataclass(frozen=True)
class Measurements:
    stops: list[Measurement]
    """In input order, with those that could not be measured."""
    problems: list[str]
    """Files and rows that could not be used."""
    notes: list[str] = field(default_factory=list)
    """Files that gave nothing, and what was decided for the user."""
    passed_over: Counter[str] = field(default_factory=Counter)
    """The labels that were not measured."""

    def rows(self) -> list[dict[str, str]]:
        """Each has every column."""
        rows = [measurement.row() for measurement in self.stops]
        blank = {name: "" for row in rows for name in row}
        return [blank | row for row in rows]

    def write_csv(self, path: PathLike) -> None:
        write_bytes(Path(path), self.csv_bytes(Path(path)))

    def csv_bytes(self, path: Path) -> bytes:
        rows = self.rows()
        bare = ["file", "phone", "start", "end", *RESULT_COLUMNS, *LATER_COLUMNS]
        text = format_rows(list(rows[0]) if rows else bare, rows, delimiter_for(path))
        return text.encode(errors="surrogateescape")


def measure_vot(
    audio: PathLike | Iterable[PathLike] = (),
    *,
    segments: PathLike | None = None,
    textgrid: PathLike | None = None,
    tier: str | None = None,
    labels: Words = (),
    method: str = "neural",
    model: PathLike | None = None,
    channel: int | None = None,
    voiced_closure_is_negative: bool = False,
    workers: int = 1,
    marks_tier: str | None = None,
    alphabet: str | None = None,
    position: Words = (),
    stress: Words = (),
    left: Words = (),
    right: Words = (),
    speaker_from: str | None = None,
    min_vot: float = -math.inf,
    max_vot: float = math.inf,
    lexicon: PathLike | None = None,
    aligner_model: str = "auto",
    first_stop: bool = False,
) -> Measurements:
    """Measure the stops in audio files and folders, or in a segment table: `pyvot vot measure`."""
    paths = [Path(audio)] if isinstance(audio, str | os.PathLike) else list(map(Path, audio))
    labels, position, stress, left, right = (
        tuple(words.split() if isinstance(words, str) else words)
        for words in (labels, position, stress, left, right)
    )
    selection = Selection(
        *(Path(textgrid) if textgrid else None, tier, labels, marks_tier, alphabet),
        *(position, stress, left, right, speaker_from),
        *(Path(lexicon) if lexicon else None, aligner_model, first_stop),
    )
    model = Path(model) if model else None
    estimator = Estimator(method, model, voiced_closure_is_negative, (min_vot, max_vot))
    batch = gather(paths, Path(segments) if segments else None, selection, channel, workers)
    result = measure_batch(batch, estimator, channel, workers)
    for note in result.notes:
        log.warning("%s", note)
    return result


def gather(
    audio: Sequence[Path],
    segments: Path | None,
    selection: Selection,
    channel: int | None = None,
    workers: int = 1,
) -> Batch:
    if bool(audio) == bool(segments):
        raise PyvotError("Give either audio files and folders, or a table with --segments.")
    if segments and replace(selection, speaker_from=None) != Selection():
        raise PyvotError("A segment table names its own intervals. Leave out the TextGrid options.")
    if segments:
        return from_table(segments, selection)
    return (from_clips if selection.first_stop else from_audio)(audio, selection, channel, workers)


def measure_batch(
    batch: Batch,
    estimator: Estimator,
    channel: int | None = None,
    workers: int = 1,
    pictures: Sequence[Path] = (),
) -> Measurements:
    """With `pictures`, one path for each stop, each is drawn."""
    stops = [*batch.stops, *batch.rivals]

    def measure(indices: list[int]) -> tuple[list[Estimate], list[str]]:
        estimates, problems = list[Estimate](), list[str]()
        with noting_problems(problems), open_audio(AudioSource(stops[indices[0]].audio)) as sound:
            for index in indices:
                found = Estimate(Status.BAD_AUDIO)
                with noting_problems(problems):
                    found = _estimate(stops[index], sound, estimator, channel)
                estimates.append(found if pictures else replace(found, curves={}))
        return estimates or [Estimate(Status.BAD_AUDIO)] * len(indices), problems

    tasks, estimates = _by_recording(stops), [Estimate(Status.BAD_AUDIO)] * len(stops)
    problems = list(batch.problems)
    results = parallel_map(measure, tasks, workers, "measuring")
    for indices, (own, faults) in zip(tasks, results, strict=True):
        problems += faults
        for index, estimate in zip(indices, own, strict=True):
            estimates[index] = estimate
    estimates = settled(stops, estimates, batch.voice_channels, channel)
    if pictures:
        _draw(list(zip(pictures, stops, estimates, strict=False)), channel, workers)
    found = [
        Measurement(replace(stop, channel=channel or stop.channel), replace(estimate, curves={}))
        for stop, estimate in zip(batch.stops, estimates, strict=False)
    ]
    problems += _interval_problems(found)
    notes = [*batch.notes, *_channel_notes(batch.stops, channel)]
    return Measurements(found, list(dict.fromkeys(problems)), notes, batch.passed_over)


def _by_recording(stops: Sequence[Stop]) -> list[list[int]]:
    indices: dict[Path, list[int]] = {}
    for index, stop in enumerate(stops):
        indices.setdefault(stop.audio, []).append(index)
    return [
        own[first : first + STOPS_PER_TASK]
        for own in indices.values()
        for first in range(0, len(own), STOPS_PER_TASK)
    ]


def _estimate(stop: Stop, sound: Sound, estimator: Estimator, channel: int | None) -> Estimate:
    if stop.start is None or stop.end is None or not is_interval(stop.start, stop.end):
        return Estimate(Status.BAD_INTERVAL)
    source, offset = stop.source(stop.start - BEFORE, stop.end + AFTER, channel)
    samples = read_stretch(sound, source, SAMPLE_RATE)[0]
    return estimator(samples, stop.start, stop.end, offset, stop.setting.shows_closure)


def _draw(items: list[tuple[Path, Stop, Estimate]], channel: int | None, workers: int) -> None:
    from pyvot.lab.measure.pictures import draw_stop

    def draw(item: tuple[Path, Stop, Estimate]) -> None:
        path, stop, estimate = item
        if estimate.curves and stop.start is not None and stop.end is not None:
            source, offset = stop.source(stop.start - BEFORE, stop.end + AFTER, channel)
            draw_stop(path, stop, read_audio(source), offset, estimate)

    parallel_map(draw, items, workers, "drawing")


def _channel_notes(stops: Sequence[Stop], chosen: int | None) -> list[str]:
    notes = []
    for audio, own in itertools.groupby(sorted(stops, key=lambda s: s.audio), lambda s: s.audio):
        found = {(s.channel, s.columns.get("speaker") or "the speech") for s in own if s.channel}
        listed = ", ".join(f"{who} on {channel}" for channel, who in sorted(found))
        if found and not chosen:
            notes.append(f"{audio}: its channels differ; measured {listed}. See --channel.")
        elif any(channel != chosen for channel, _ in found):
            notes.append(f"{audio}: --channel {chosen} was used, but it seems to have {listed}.")
    return notes


def _interval_problems(found: Sequence[Measurement]) -> list[str]:
    return [
        f"{m.stop.audio}: the interval {m.stop.start:g} to {m.stop.end:g} "
        f"{_INPUT_FAULTS[m.estimate.status]}. Times are in seconds; check that the labels are this "
        "recording's."
        for m in found
        if m.estimate.status in _INPUT_FAULTS
        and m.stop.start is not None
        and m.stop.end is not None
    ]
