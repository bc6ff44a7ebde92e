"""A CTM of a data dir's phones: the corpus's own, by forced alignment, or from a first pass."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from pyvot.core.cost import cost_clock
from pyvot.core.errors import PyvotError
from pyvot.core.files import require_file
from pyvot.core.parallel import parallel_map
from pyvot.core.records import read_record, write_record
from pyvot.core.time import FRAME_SHIFT, Segment
from pyvot.corpora.corpus import END_TOLERANCE
from pyvot.corpora.data_dir import DataDir
from pyvot.corpora.timit import LABEL_RATE
from pyvot.experiment.preparing.aligning import aligned_times, aligners_speech
from pyvot.experiment.setup import Experiment
from pyvot.experiment.stamps import digest, digest_of
from pyvot.experiment.step import Step
from pyvot.io.audio import AudioSource, audio_info, read_audio
from pyvot.io.ctm import read_phn, write_ctm
from pyvot.models.utterance import Utterance
from pyvot.phonetics.landmarks.releases import with_closures
from pyvot.phonetics.landmarks.rules import separates_closures
from pyvot.recogniser.landmarks import read_arpabet
from pyvot.search.decoder import Search
from pyvot.search.formats.graph_dir import GraphDir

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Cost:
    seconds_per_frame: float


def times_from(
    source: str, experiment: Experiment, data: DataDir, workers: int
) -> tuple[Path, float]:
    """With the seconds that each frame took, where that is part of recognition."""
    if source == "first-pass":
        return first_pass_times(experiment, data, workers)
    times = reference_times if source == "reference" else aligned_times
    return times(experiment, data, workers), 0.0


class LandmarkTimes(NamedTuple):
    ctm: Path
    seconds_per_frame: float
    classes: Path | None
    """The table of its symbols, unless they are in ARPAbet already."""


def landmark_times(
    source: str, experiment: Experiment, data: DataDir, workers: int, classes: Path | None = None
) -> LandmarkTimes:
    """As `times_from`, with closures apart from releases. `classes` is a user's table of phones."""
    ctm, seconds = times_from(source, experiment, data, workers)
    versions = (digest(require_file(path)) for path in (ctm, classes) if path)
    timed, has_closures = _survey(ctm, classes, *versions)
    if ctm.parent == data.path and (missing := [n for n in data.utterances if n not in timed]):
        raise PyvotError(
            f"{ctm}: has no phones for {len(missing)} utterance(s), such as {missing[0]}. Begin "
            "each line with an utterance id, and count its times from that utterance's start. "
            "Or use --landmarks=aligned."
        )
    if has_closures or not (cut := _with_releases(experiment, data, ctm, classes, workers)):
        return LandmarkTimes(ctm, seconds, classes)
    return LandmarkTimes(cut[0], seconds + cut[1] if seconds else 0.0, None)


def named_for(classes: Path | None, name: str) -> str:
    """So that what one table of phones gave is never taken for another's."""
    if not classes:
        return name
    stem, suffix = os.path.splitext(name)
    return f"{stem}_{digest_of(str(classes))[:8]}{suffix}"


@lru_cache(maxsize=8)
def _survey(ctm: Path, classes: Path | None, *_versions: str) -> tuple[set[str], bool]:
    """A CTM's utterances, and whether it has closures. Every strategy of a run asks."""
    phones = read_arpabet(ctm, classes)
    return set(phones), separates_closures(phones)


def reference_times(experiment: Experiment, data: DataDir, workers: int) -> Path:
    """From `phones.ctm`, or `.phn` files beside the audio. Failing those, alignment stands in."""
    if own := data.files("phones.ctm"):
        return own[0]
    try:
        audio = {} if data.files("segments") else data.audio
    except PyvotError:
        audio = {}
    beside = ((n, s.path.with_suffix(end)) for n, s in audio.items() for end in (".phn", ".PHN"))
    labels = {name: path for name, path in beside if path.exists()}
    if len(labels) < len(data.speaker_of):
        return aligned_times(experiment, data, workers)
    step = Step("reference", experiment.prepared_folder(data), labels.values())
    ctm = step.output("reference.ctm")
    if not step.is_current():
        with step.running("reading phone labels"):
            write_ctm(ctm, {name: _fitted(path, audio[name]) for name, path in labels.items()})
    return ctm


def _fitted(phn: Path, audio: AudioSource) -> list[Segment]:
    """It counts samples at the audio's rate or, if that has been converted, at TIMIT's."""
    info, phones = audio_info(audio), read_phn(phn, 1)
    rates = (rate * audio.speed for rate in (info.sample_rate, LABEL_RATE))
    rate = min(rates, key=lambda rate: abs(phones[-1].end / rate - info.duration))
    if not info.duration / 1.5 < phones[-1].end / rate < info.duration + END_TOLERANCE:
        raise PyvotError(
            f"{phn}: ends at {phones[-1].end / rate:.2f} s, and its audio at {info.duration:.2f} "
            "s. Correct it, or use --landmarks=aligned."
        )
    return [Segment(phone.start / rate, phone.end / rate, phone.label) for phone in phones]


def first_pass_of(experiment: Experiment) -> Callable[[Utterance], list[Segment] | None]:
    model = experiment.first_pass.aligner
    graph = GraphDir(experiment.first_pass.graph_path).graph_for(model)
    return partial(model.first_pass, search=Search(graph, model.transitions.pdf))


def first_pass_times(experiment: Experiment, data: DataDir, workers: int) -> tuple[Path, float]:
    """A CTM for which no labels are read, and the seconds that each frame took to decode."""
    experiment = experiment.first_pass
    speech = aligners_speech(experiment, data, workers)
    inputs = [*experiment.aligner.files, *experiment.graph.files, *speech.files]
    step = Step("first_pass", experiment.prepared_folder(data), inputs)
    ctm, cost = step.output("first-pass.ctm"), step.output("first-pass.json")
    if not step.is_current():
        with step.running("decoding a first pass for landmarks"):
            first_pass = first_pass_of(experiment)

            def decode(speaker: str) -> list[tuple[str, list[Segment], float]]:
                found = []
                for utterance in speech.utterances([speaker]):
                    began, frames = cost_clock(), len(utterance.read_mfccs())
                    if phones := first_pass(utterance):
                        found.append((utterance.name, phones, (cost_clock() - began) / frames))
                return found

            parts = parallel_map(decode, list(data.by_speaker), workers, "first pass")
            decoded = [item for part in parts for item in part]
            write_ctm(ctm, {name: phones for name, phones, _ in decoded})
            rates = sorted(rate for *_, rate in decoded) or [0.0]
            write_record(cost, _Cost(rates[len(rates) // 2]))
    return ctm, read_record(cost, _Cost).seconds_per_frame


def _with_releases(
    experiment: Experiment, data: DataDir, ctm: Path, classes: Path | None, workers: int
) -> tuple[Path, float] | None:
    """The CTM with its stops cut where they are released, and the seconds that each frame took."""
    try:
        audio = data.audio_files
        for path in audio:
            require_file(path)
    except PyvotError as error:
        log.warning("Without audio, a stop's release is taken to be its end. %s", error)
        return None
    stem = named_for(classes, f"{ctm.stem}_releases")
    step = Step("releases", experiment.prepared_folder(data), [ctm, classes, *audio], name=stem)
    out, cost = step.output(f"{stem}.ctm"), step.output(f"{stem}.json")
    if not step.is_current():
        phones = read_arpabet(ctm, classes)

        def cut(name: str) -> tuple[list[Segment], float]:
            began = cost_clock()
            return with_closures(phones[name], read_audio(data.audio[name])), cost_clock() - began

        with step.running("measuring the stops' releases"):
            names = [name for name in phones if name in data.speaker_of]
            found = parallel_map(cut, names, workers, "releases")
            write_ctm(out, {name: own for name, (own, _) in zip(names, found, strict=True)})
            frames = sum(own[-1].end for own, _ in found) / FRAME_SHIFT
            write_record(cost, _Cost(sum(seconds for _, seconds in found) / max(frames, 1)))
    return out, read_record(cost, _Cost).seconds_per_frame
