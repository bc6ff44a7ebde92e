"""Measuring every stop in a batch of recordings. Only the audio around each stop is ever read."""

import itertools
import logging
import math
import os
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from pyvot.core.errors import PyvotError, noting_problems
from pyvot.core.parallel import parallel_map
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.io.audio import AudioSource, Sound, open_audio, read_stretch
from pyvot.lab.corrections.recordings import fingerprint
from pyvot.lab.corrections.saving import Study
from pyvot.lab.measure.condensing import condensed
from pyvot.lab.measure.inputs import from_audio, from_table
from pyvot.lab.measure.measurement import Measurement, rows_of, table_of
from pyvot.lab.measure.selection import Selection
from pyvot.lab.measure.stops import Amend, Batch, Stop, unamended
from pyvot.lab.measure.together import settled
from pyvot.phonetics.vot.estimators import (
    MAX_INTERVAL,
    Estimate,
    Estimator,
    Status,
    is_interval,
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
class Measurements:
    stops: list[Measurement]
    """In input order, with those that could not be measured."""
    problems: list[str]
    """Files and rows that could not be used."""
    notes: list[str] = field(default_factory=list)
    """Files that gave nothing, and what was decided for the user."""
    passed_over: Counter[str] = field(default_factory=Counter)
    """The labels that were not measured."""
    batch: Batch = field(default_factory=Batch, repr=False, compare=False)
    corrections: Sequence[Path] = ()
    """The tables whose corrections it has."""
    measure_again: "Measure | None" = field(default=None, repr=False, compare=False)

    def rows(self) -> list[dict[str, str]]:
        """Each has every column."""
        return rows_of(self.stops)

    def write_csv(self, path: PathLike, rater: str | None = None) -> "Measurements":
        """Write the table as the command does, with every correction that belongs to that table.

        `path` ends in `.csv`, `.tsv` or `.xlsx`. `rater` is the name to record with new
        corrections. The result is what was written:

        >>> rows = measure_vot("words").write_csv("vot.csv").rows()
        """
        study = Study(Path(path), earlier=self.corrections, who=rater)
        result = with_corrections(study, self.measure_again or (lambda _: self), self)
        study.save()
        for remark in (*study.notes, *study.problems):
            log.warning("%s", remark)
        return result

    def csv_bytes(self, path: Path) -> bytes:
        return table_of(self.stops, path)


Measure = Callable[[Amend], Measurements]
"""Gathers and measures, with people's changes to the labels."""


def with_corrections(
    study: Study, measure: Measure, done: Measurements | None = None
) -> Measurements:
    """The measurements, with what people decided. `done` is a result that is at hand already."""
    result = done or measure(study.amend)
    if study.catch_up(result.stops, result.batch):
        result = measure(study.amend)
        study.catch_up(result.stops, result.batch)
    return replace(
        result,
        stops=study.stops,
        notes=list(dict.fromkeys([*result.notes, *study.notes])),
        problems=list(dict.fromkeys([*result.problems, *study.problems])),
    )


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
    aligner_model: PathLike = "auto",
    first_stop: bool = False,
    corrections: PathLike | Iterable[PathLike] = (),
    all_stops: bool = False,
    language: str | None = None,
    prompts: PathLike | None = None,
) -> Measurements:
    """Measure the stops in audio files and folders, or in a segment table: `pyvot vot measure`.

    Args:
        audio: Recordings or folders, each recording with a TextGrid or a transcript beside it.
        segments: In their place, a table of stops, with their times in seconds.
        workers: How many processes measure at once.

    Returns:
        The `stops` in input order, with times in seconds and VOTs in milliseconds. Files that could
        not be used are listed in `problems`, and raise nothing.

    Example:
        >>> measure_vot("recordings", tier="phones").write_csv("vot.csv")
    """
    paths, earlier = (
        [Path(given)] if isinstance(given, str | os.PathLike) else list(map(Path, given))
        for given in (audio, corrections)
    )
    labels, position, stress, left, right = (
        tuple(words.split() if isinstance(words, str) else words)
        for words in (labels, position, stress, left, right)
    )
    selection = Selection(
        *(Path(textgrid) if textgrid else None, tier, labels, marks_tier, alphabet),
        *(position, stress, left, right, speaker_from),
        *(Path(lexicon) if lexicon else None, os.fspath(aligner_model), first_stop),
        *(all_stops, language, Path(prompts) if prompts else None),
    )
    model = Path(model) if model else None
    estimator = Estimator(method, model, voiced_closure_is_negative, (min_vot, max_vot))
    table = Path(segments) if segments else None
    measure = partial(_measured, paths, table, selection, estimator, channel, workers)
    result = with_corrections(Study(None, earlier=earlier), measure)
    result = replace(result, corrections=earlier, measure_again=measure)
    for note in condensed(result.notes):
        log.warning("%s", note)
    return result


def _measured(
    audio: Sequence[Path],
    segments: Path | None,
    selection: Selection,
    estimator: Estimator,
    channel: int | None,
    workers: int,
    amend: Amend,
) -> Measurements:
    batch = gather(audio, segments, selection, channel, workers, amend)
    return measure_batch(batch, estimator, channel, workers)


def gather(
    audio: Sequence[Path],
    segments: Path | None,
    selection: Selection,
    channel: int | None = None,
    workers: int = 1,
    amend: Amend = unamended,
) -> Batch:
    if bool(audio) == bool(segments):
        raise PyvotError("Give either audio files and folders, or a table with --segments.")
    if segments and replace(selection, speaker_from=None) != Selection():
        raise PyvotError(
            "--segments measures every row of its table. Leave out the options that find labels "
            "or choose stops, such as --tier and --labels."
        )
    if segments:
        return replace(from_table(segments, selection), audio_folder=segments.parent)
    if selection.is_unlabelled:
        from pyvot.lab.measure.unlabelled import from_clips, from_speech

        batch = (from_clips if selection.first_stop else from_speech)(
            audio, selection, channel, workers
        )
        return replace(batch, grids={path: amend(path, grid) for path, grid in batch.grids.items()})
    return from_audio(audio, selection, channel, workers, amend)


def measure_batch(
    batch: Batch,
    estimator: Estimator,
    channel: int | None = None,
    workers: int = 1,
    keep_curves: bool = False,
) -> Measurements:
    """`keep_curves` leaves the detectors' scores in each estimate, for drawing."""
    stops = [*batch.stops, *batch.rivals]

    def measure(indices: list[int]) -> tuple[list[Estimate], str, list[str]]:
        estimates, recording, problems = list[Estimate](), "", list[str]()
        with noting_problems(problems), open_audio(AudioSource(stops[indices[0]].audio)) as sound:
            recording = fingerprint(sound)
            for index in indices:
                found = Estimate(Status.BAD_AUDIO)
                with noting_problems(problems):
                    found = _estimate(stops[index], sound, estimator, channel)
                estimates.append(found if keep_curves else replace(found, curves={}))
        return estimates or [Estimate(Status.BAD_AUDIO)] * len(indices), recording, problems

    tasks, estimates = _by_recording(stops), [Estimate(Status.BAD_AUDIO)] * len(stops)
    problems, recordings = list(batch.problems), {}
    results = parallel_map(measure, tasks, workers, "measuring")
    for indices, (own, recording, faults) in zip(tasks, results, strict=True):
        recordings[stops[indices[0]].audio] = recording
        problems += faults
        for index, estimate in zip(indices, own, strict=True):
            estimates[index] = estimate
    estimates = settled(stops, estimates, batch.voice_channels, channel)
    found = [
        Measurement(
            replace(stop, channel=channel or stop.channel),
            estimate,
            recording=recordings[stop.audio],
        )
        for stop, estimate in zip(batch.stops, estimates, strict=False)
    ]
    problems += _interval_problems(found)
    notes = [*batch.notes, *_channel_notes(batch.stops, channel)]
    return Measurements(found, list(dict.fromkeys(problems)), notes, batch.passed_over, batch)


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
    around = (stop.setting.shows_closure, stop.setting.follows_voice)
    return estimator(samples, stop.start, stop.end, offset, *around)


def _channel_notes(stops: Sequence[Stop], chosen: int | None) -> list[str]:
    notes = []
    for audio, own in itertools.groupby(sorted(stops, key=lambda s: s.audio), lambda s: s.audio):
        found = {(s.channel, s.columns.get("speaker") or "the speech") for s in own if s.channel}
        listed = ", ".join(f"{who} on channel {channel}" for channel, who in sorted(found))
        if found and not chosen:
            notes.append(
                f"{audio}: its channels differ, so pyvot measured {listed}. To choose a channel "
                "yourself, use --channel."
            )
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
