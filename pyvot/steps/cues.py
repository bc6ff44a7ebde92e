"""Making whatever a strategy needs before it can decode: phone times and small trained models."""

import logging
from collections.abc import Sequence
from pathlib import Path

from pyvot.errors import PyvotError
from pyvot.kaldi.data_dir import DataDir
from pyvot.landmarks.detector import SHIPPED_DETECTOR
from pyvot.steps.align import aligned_times
from pyvot.steps.experiment import Experiment
from pyvot.steps.first_pass import first_pass_times
from pyvot.steps.landmark_sources import LandmarkFinder
from pyvot.steps.reference_times import labelled_times
from pyvot.steps.train_consonants import train_consonants
from pyvot.steps.train_detector import train_detector
from pyvot.steps.train_vot import train_vot
from pyvot.strategies.config import Strategy
from pyvot.workflow.jobs import Runner

log = logging.getLogger(__name__)


def prepare_cues(
    experiment: Experiment,
    data_dirs: Sequence[Path],
    strategies: Sequence[Strategy],
    runner: Runner,
) -> None:
    for strategy in strategies:
        rescorer_models(experiment, strategy, runner)
        for path in data_dirs:
            landmark_finder(experiment, experiment.data(path), strategy, runner)


def landmark_finder(
    experiment: Experiment, data: DataDir, strategy: Strategy, runner: Runner
) -> LandmarkFinder:
    if not strategy.needs_landmarks:
        return LandmarkFinder(strategy)
    match strategy.landmarks:
        case "reference":
            return LandmarkFinder(strategy, data, reference_times(experiment, data, runner))
        case "aligned":
            return LandmarkFinder(strategy, data, aligned_times(experiment, data, runner.workers))
        case "first-pass":
            ctm, seconds_per_frame = first_pass_times(experiment, data, runner)
            return LandmarkFinder(strategy, data, ctm, seconds_per_frame=seconds_per_frame)
        case "detected":
            return LandmarkFinder(strategy, data, detector=detector_file(experiment, runner))
        case "stm":
            return LandmarkFinder(strategy, data)


def detector_file(experiment: Experiment, runner: Runner) -> Path:
    """The recipe trains one for all its models. Elsewhere it is the one given or shipped."""
    if not experiment.trains_detector:
        return experiment.detector or SHIPPED_DETECTOR
    mono = experiment.first_pass
    data_dirs = map(mono.data, (mono.train_path, mono.dev_path))
    train, dev = ((data, reference_times(mono, data, runner)) for data in data_dirs)
    configs = (experiment.conf_file("detector"), experiment.conf_file("mfcc"))
    return train_detector(train, dev, Path("exp/landmarks"), *configs, runner.workers)


def reference_times(experiment: Experiment, data: DataDir, runner: Runner) -> Path:
    """The corpus's own phone times. Where it has none, forced alignment stands in."""
    return labelled_times(experiment, data) or aligned_times(experiment, data, runner.workers)


def rescorer_models(experiment: Experiment, strategy: Strategy, runner: Runner) -> dict[str, Path]:
    trainers = {"vot": train_vot, "consonant": train_consonants}
    return {
        name: trainers[name](experiment, _training_data(experiment), runner)
        for name in strategy.rescorer_weights
        if name in trainers
    }


def _training_data(experiment: Experiment) -> DataDir:
    if experiment.train_path.is_dir():
        return experiment.data(experiment.train_path)
    if not experiment.dev_path.is_dir():
        raise PyvotError(
            f"{experiment.train_path}: no such data dir. Rescoring learns its statistics from "
            "transcribed speech: name some with --train-dir."
        )
    log.warning("There is no %s; learning from %s.", experiment.train_path, experiment.dev_path)
    return experiment.data(experiment.dev_path)
