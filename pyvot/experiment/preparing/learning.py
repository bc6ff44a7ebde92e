"""The rescorers' models, from a model's own alignments, whose segments are like its lattices'."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pyvot.core.errors import PyvotError
from pyvot.core.parallel import progress
from pyvot.core.time import Segment
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.jobs import jobs_for
from pyvot.experiment.preparing.phone_times import aligned_times, read_arpabet
from pyvot.experiment.runner import Runner
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.io.audio import AudioSource, read_audio
from pyvot.phonetics.consonants.model import TrainingData
from pyvot.phonetics.landmarks.rules import separates_closures
from pyvot.phonetics.vot.histograms import VotHistograms, stops_in_context
from pyvot.phonetics.vot.peak_picking import Detectors

log = logging.getLogger(__name__)

Token = tuple[str, str, str, float]


def train_vot(experiment: Experiment, runner: Runner, classes: Path | None = None) -> Path:
    data, ctm = aligned_training_data(experiment, runner)
    step = Step("vot", experiment.cue_folder(), [ctm, classes, *data.audio_files])
    histograms = step.output("vot_histograms.npz")
    if step.is_current():
        return histograms
    with step.running("measuring the VOT of the training stops"):
        with_closure = not separates_closures(read_arpabet(ctm, classes))
        jobs = jobs_for(
            step, _measure, data.split(runner.workers), data, ctm, classes, with_closure
        )
        tokens = [token for part in runner.run(jobs, "measuring VOT") for token in part]
        if not tokens:
            raise PyvotError(
                f"{ctm}: has none of the stops b d g p t k. Name them with --phone-classes."
            )
        VotHistograms(tokens).save(histograms)
        log.info("  %d stops", len(tokens))
    return histograms


def _measure(
    speakers: Sequence[str], data: DataDir, ctm: Path, classes: Path | None, with_closure: bool
) -> list[Token]:
    phones = read_arpabet(ctm, classes)
    names = [name for speaker in speakers for name in data.by_speaker[speaker] if name in phones]
    return [token for n in names for token in _tokens(data.audio[n], phones[n], with_closure)]


def _tokens(audio: AudioSource, phones: Sequence[Segment], with_closure: bool) -> list[Token]:
    stops = list(stops_in_context(phones))
    if not stops:
        return []
    start, end = np.array([(stop.segment.start, stop.segment.end) for stop in stops]).T
    vots = Detectors(read_audio(audio)).measure(start, end, with_closure).vot.tolist()
    return [(stop.left, stop.stop, stop.right, vot) for stop, vot in zip(stops, vots, strict=True)]


def train_consonants(experiment: Experiment, runner: Runner, classes: Path | None = None) -> Path:
    data, ctm = aligned_training_data(experiment, runner)
    step = Step("consonants", experiment.cue_folder(), [ctm, classes, *data.audio_files])
    model = step.output("consonants.npz")
    if step.is_current():
        return model
    with step.running("training the consonant models"):
        training, phones = TrainingData(), read_arpabet(ctm, classes)
        for name in progress(phones, "consonants", len(phones)):
            training.add(read_audio(data.audio[name]), phones[name])
        if len(training.vectors) < 2:
            raise PyvotError(f"{ctm}: has too few obstruents. Name them with --phone-classes.")
        training.fit().save(model)
    return model


def aligned_training_data(experiment: Experiment, runner: Runner) -> tuple[DataDir, Path]:
    path = experiment.train_path
    if not path.is_dir():
        if not experiment.dev_path.is_dir():
            raise PyvotError(
                f"{path}: no such data dir. Rescoring learns its statistics from transcribed "
                "speech: name some with --train-dir."
            )
        log.warning("There is no %s; learning from %s.", path, experiment.dev_path)
        path = experiment.dev_path
    data = experiment.data(path)
    return data, aligned_times(experiment, data, runner.workers)
