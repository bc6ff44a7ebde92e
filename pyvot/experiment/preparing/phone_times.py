"""A CTM of a data dir's phones: the corpus's own, by forced alignment, or from a first pass."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from pyvot.core.arrays import Ints
from pyvot.core.cost import cost_clock
from pyvot.core.errors import PyvotError
from pyvot.core.files import require_file
from pyvot.core.parallel import parallel_map
from pyvot.core.records import read_record, write_record
from pyvot.core.time import FRAME_SHIFT, Segment
from pyvot.corpora.corpus import END_TOLERANCE
from pyvot.corpora.data_dir import DataDir
from pyvot.corpora.timit import LABEL_RATE
from pyvot.experiment.preparing.speech import speaker_in
from pyvot.experiment.setup import Experiment
from pyvot.experiment.stamps import digest, digest_of
from pyvot.experiment.step import Step
from pyvot.experiment.training.aligned import phones_of
from pyvot.experiment.training.graph import compiling
from pyvot.io.audio import AudioSource, audio_info, read_audio
from pyvot.io.ctm import read_phn, write_ctm
from pyvot.io.kaldi.binary import numbered_files
from pyvot.io.kaldi.fst import read_fst
from pyvot.models.gmm.settings import FmllrConfig, GmmConfig
from pyvot.models.utterance import Utterance
from pyvot.phonetics.landmarks.releases import with_closures
from pyvot.phonetics.landmarks.rules import separates_closures
from pyvot.recogniser.alignment import align_speaker
from pyvot.recogniser.landmarks import read_arpabet
from pyvot.search.formats.lang_dir import LangDir
from pyvot.search.graph import sorted_by_output, transcript_phones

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
            f"{ctm}: has no phones for {len(missing)} utterance(s), such as {missing[0]}. Key it "
            "by utterance, with times from each one's own start, or use --landmarks=aligned."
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
            f"{phn}: ends at {phones[-1].end / rate:.2f} s, and its audio at {info.duration:.2f} s."
            " Mend it, or use --landmarks=aligned."
        )
    return [Segment(phone.start / rate, phone.end / rate, phone.label) for phone in phones]


def aligned_times(experiment: Experiment, data: DataDir, workers: int) -> Path:
    """The model's own alignments are used if they are of this data."""
    model = experiment.gmm
    stored = numbered_files(model.path, "ali.JOB.gz")
    lang_files = LangDir(experiment.lang_path).files if experiment.lang_path.exists() else []
    features = data.feature_files if data.files("feats.scp") else data.files("utt2spk")
    inputs = [*model.files, *stored, *features, *data.files("text"), *lang_files]
    settings = experiment.conf_file(FmllrConfig)
    step = Step("aligned", experiment.prepared_folder(data), [*inputs, settings])
    ctm = step.output("aligned.ctm")
    if step.is_current():
        return ctm
    with step.running("aligning"):
        alignments = model.alignments() if stored else {}
        alignments = {name: ids for name, ids in alignments.items() if name in data.speaker_of}
        if len(alignments) < len(data.speaker_of) / 2:
            alignments = _force_align(experiment, data, workers)
        if failed := [name for name in data.utterances if name not in alignments]:
            some = " ".join(failed[:10])
            log.warning("%d utterance(s) could not be aligned: %s", len(failed), some)
        write_ctm(ctm, phones_of(model, data, alignments))
    return ctm


def _force_align(experiment: Experiment, data: DataDir, workers: int) -> dict[str, Ints]:
    model, lang = experiment.gmm, LangDir(experiment.lang_path)
    words = {name: lang.word_ids(text, data.path / "text") for name, text in data.text.items()}
    with compiling(model, lang) as compiler:
        lexicon = sorted_by_output(read_fst(lang.path / "L.fst"))
        graphs = {
            n: compiler.training_graph(transcript_phones(lexicon, w)) for n, w in words.items()
        }
    unadapted = model.unadapted.mixtures if model.is_adapted else None
    settings = (model.silence, experiment.config(FmllrConfig), GmmConfig.beam)

    def align(speaker: str) -> dict[str, Ints]:
        features = dict(model.features(data, speaker))
        paths = align_speaker(model.gmm, unadapted, graphs, features, *settings)
        return {name: path.alignment for name, (path, _) in paths.items()}

    found = parallel_map(align, list(data.by_speaker), workers, "aligning")
    return {name: ids for speaker in found for name, ids in speaker.items()}


def first_pass_of(experiment: Experiment) -> Callable[[Utterance], list[Segment] | None]:
    model = experiment.first_pass.gmm
    return partial(model.first_pass, search=model.search_of(experiment.first_pass.graph_path))


def first_pass_times(experiment: Experiment, data: DataDir, workers: int) -> tuple[Path, float]:
    """A CTM for which no labels are read, and the seconds that each frame took to decode."""
    experiment = experiment.first_pass
    inputs = [*experiment.gmm.files, *experiment.graph.files, *data.feature_files]
    step = Step("first_pass", experiment.prepared_folder(data), inputs)
    ctm, cost = step.output("first-pass.ctm"), step.output("first-pass.json")
    if not step.is_current():
        with step.running("decoding a first pass for landmarks"):
            first_pass = first_pass_of(experiment)

            def decode(speaker: str) -> list[tuple[str, list[Segment], float]]:
                found = []
                for utterance in speaker_in(data, speaker).utterances():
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
