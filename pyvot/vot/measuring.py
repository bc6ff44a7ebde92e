"""Measuring every stop in a batch of recordings. Only the audio around each stop is ever read."""

import dataclasses
import math
import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pyvot.audio import AudioSource, read_audio
from pyvot.delimited import write_rows
from pyvot.errors import PyvotError, noting_problems
from pyvot.parallel import parallel_map
from pyvot.vot.estimators import CONTEXT, MAX_INTERVAL, Estimate, Estimator, Status, is_interval
from pyvot.vot.inputs import Batch, Selection, Stop, from_audio, from_table

PathLike = str | os.PathLike[str]
RESULT_COLUMNS = ("burst", "voicing", "vot_ms", "confidence", "status", "closure_voiced")
_INPUT_FAULTS = {
    Status.BAD_INTERVAL: f"ends before it starts, or is over {MAX_INTERVAL:g} s long",
    Status.OUTSIDE_AUDIO: "lies outside the audio",
}


@dataclass(frozen=True)
class Measurement:
    stop: Stop
    estimate: Estimate

    def row(self) -> dict[str, str]:
        """As in the CSV file. A table's column that has a result's name is kept as `input_NAME`."""
        stop, found = self.stop, self.estimate

        def number(value: float | None, decimals: int) -> str:
            return "" if value is None else f"{value:.{decimals}f}"

        times = {
            name: "" if t is None else repr(round(t, 7))
            for name, t in (("start", stop.start), ("end", stop.end))
        }
        results = (
            *(number(found.burst, 5), number(found.voicing, 5), number(found.vot_ms, 2)),
            *(number(found.confidence, 3), found.status.value),
            {None: "", True: "yes", False: "no"}[found.closure_voiced],
        )
        row = {"file": stop.columns.get("file", str(stop.audio)), "phone": stop.phone, **times}
        row |= zip(RESULT_COLUMNS, results, strict=True)
        return row | {
            "input_" * (name in RESULT_COLUMNS) + name: v for name, v in stop.columns.items()
        }


@dataclass(frozen=True)
class Measurements:
    stops: list[Measurement]
    """In input order, with those that could not be measured."""
    problems: list[str]
    """Files and rows that could not be used."""

    def rows(self) -> list[dict[str, str]]:
        return [measurement.row() for measurement in self.stops]

    def write_csv(self, path: PathLike) -> None:
        rows = self.rows()
        columns = dict.fromkeys(["file", "phone", "start", "end", *RESULT_COLUMNS])
        write_rows(Path(path), list(columns | {name: None for row in rows for name in row}), rows)


def measure_vot(
    audio: PathLike | Iterable[PathLike] = (),
    *,
    segments: PathLike | None = None,
    textgrid: PathLike | None = None,
    tier: str | None = None,
    labels: Collection[str] = (),
    method: str = "neural",
    model: PathLike | None = None,
    channel: int | None = None,
    voiced_closure_is_negative: bool = False,
    workers: int = 1,
) -> Measurements:
    """Measure the stops in audio files and folders, or in a segment table: `pyvot vot measure`."""
    paths = [Path(audio)] if isinstance(audio, str | os.PathLike) else list(map(Path, audio))
    labels = labels.split() if isinstance(labels, str) else labels
    selection = Selection(Path(textgrid) if textgrid else None, tier, labels)
    estimator = Estimator(method, Path(model) if model else None, voiced_closure_is_negative)
    batch = gather(paths, Path(segments) if segments else None, selection)
    return measure_batch(batch, estimator, channel, workers)


def gather(audio: Sequence[Path], segments: Path | None, selection: Selection) -> Batch:
    if bool(audio) == bool(segments):
        raise PyvotError("Give either audio files and folders, or a table with --segments.")
    if segments and selection != Selection():
        raise PyvotError("A segment table names its own intervals. Leave out the TextGrid options.")
    return from_table(segments) if segments else from_audio(audio, selection)


def measure_batch(
    batch: Batch,
    estimator: Estimator,
    channel: int | None = None,
    workers: int = 1,
    pictures: Sequence[Path] = (),
) -> Measurements:
    """With `pictures`, one path for each stop, each is drawn as it is measured."""

    def measure(index: int) -> tuple[Estimate, str]:
        stop = batch.stops[index]
        if stop.start is None or stop.end is None or not is_interval(stop.start, stop.end):
            return Estimate(Status.BAD_INTERVAL), ""
        # On a whole millisecond, so that the frames do not depend on the interval's last digits.
        first = max(math.floor((stop.start - CONTEXT) * 1000) / 1000, 0)
        samples, problems = None, list[str]()
        with noting_problems(problems):
            samples = read_audio(AudioSource(stop.audio, first, stop.end + CONTEXT, channel))
        if samples is None:
            return Estimate(Status.BAD_AUDIO), problems[0]
        estimate = estimator(samples, stop.start, stop.end, first)
        if pictures and estimate.curves:
            from pyvot.vot.pictures import draw_stop

            draw_stop(pictures[index], stop, samples, first, estimate)
        return dataclasses.replace(estimate, curves={}), ""

    results = parallel_map(measure, range(len(batch.stops)), workers, "measuring")
    found = [Measurement(stop, e) for stop, (e, _) in zip(batch.stops, results, strict=True)]
    problems = [*batch.problems, *(problem for _, problem in results if problem)]
    problems += _interval_problems(found)
    return Measurements(found, list(dict.fromkeys(problems)))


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
