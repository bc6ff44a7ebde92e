"""Making whatever a strategy needs."""

from dataclasses import replace

from pyvot.core.errors import PyvotError
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.preparing.detector import detector_file
from pyvot.experiment.preparing.landmark_weight import tune_landmark_weight, untuned
from pyvot.experiment.preparing.learning import train_consonants, train_vot
from pyvot.experiment.preparing.networks import train_cues, train_strided_network
from pyvot.experiment.preparing.phone_times import landmark_times
from pyvot.experiment.preparing.ready import Cues
from pyvot.experiment.runner import Runner
from pyvot.experiment.setup import Experiment
from pyvot.strategies.strategy import SCORED_SOURCES, TUNE, Strategy

TRAINERS = {"vot": train_vot, "consonant": train_consonants, "cues": train_cues}


def prepare_cues(
    experiment: Experiment, data: DataDir | None, strategy: Strategy, runner: Runner
) -> Cues:
    """Without `data`, only what does not depend on the speech that is to be decoded."""
    cues = _files_for(experiment, data, strategy, runner)
    if strategy.landmark_weight != TUNE:
        return cues
    try:
        dev = experiment.data(experiment.dev_path)
        dev.feature_files, dev.references  # noqa: B018
    except PyvotError as error:
        return replace(cues, strategy=untuned(strategy, f"it cannot be tuned ({error})"))
    on_dev = _files_for(experiment, dev, strategy.frames_only, runner)
    weight, record = tune_landmark_weight(experiment, on_dev, runner)
    return replace(cues, strategy=replace(strategy, landmark_weight=weight), tuning=record)


def _files_for(
    experiment: Experiment, data: DataDir | None, strategy: Strategy, runner: Runner
) -> Cues:
    classes = strategy.classes_file
    needed = [name for name in strategy.rescorer_weights if name in TRAINERS]
    cues = Cues(
        strategy, rescorer_models={n: TRAINERS[n](experiment, runner, classes) for n in needed}
    )
    if strategy.strided_network and experiment.model.is_network:
        cues = replace(cues, network=train_strided_network(experiment))
    if strategy.needs_landmarks and strategy.landmarks == "detected":
        return replace(cues, detector=detector_file(experiment, runner.workers, classes))
    if strategy.needs_landmarks and strategy.landmarks not in SCORED_SOURCES and data:
        try:
            ctm, seconds = landmark_times(
                strategy.landmarks, experiment, data, runner.workers, classes
            )
        except PyvotError as error:
            if strategy.frame_strategy:  # It may never ask for them, and is told if it does.
                return replace(cues, why_no_times=str(error))
            raise PyvotError(
                f"{error} That is needed for {strategy.landmarks} landmarks."
            ) from None
        return replace(cues, phone_times=ctm, seconds_per_frame=seconds)
    return cues
