"""Making whatever a strategy needs."""

from dataclasses import replace

from pyvot.core.errors import PyvotError
from pyvot.core.parallel import Runner
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.preparing.detector import detector_file
from pyvot.experiment.preparing.fitting import fitted_files
from pyvot.experiment.preparing.landmark_weight import tune_landmark_weight, untuned
from pyvot.experiment.preparing.learning import learn
from pyvot.experiment.preparing.phone_times import landmark_times
from pyvot.experiment.setup import Experiment
from pyvot.models.registry import kind_in
from pyvot.recogniser.landmarks import LandmarkFinder
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.strategies.part import SCORED_SOURCES, TUNE
from pyvot.strategies.strategy import Strategy


def prepare(
    experiment: Experiment, data: DataDir | None, strategy: Strategy, runner: Runner
) -> PreparedStrategy:
    """Without `data`, only what does not depend on the speech that is to be decoded."""
    prepared = with_files(experiment, data, strategy, runner.workers)
    if strategy.landmark_weight != TUNE:
        return prepared
    try:
        dev = experiment.data(experiment.dev_path)
        dev.feature_files, dev.references  # noqa: B018
    except PyvotError as error:
        return replace(prepared, strategy=untuned(strategy, f"it cannot be tuned ({error})"))
    on_dev = with_files(experiment, dev, strategy.frames_only, runner.workers)
    weight, record = tune_landmark_weight(experiment, on_dev, runner)
    return replace(prepared, strategy=replace(strategy, landmark_weight=weight), tuning=record)


def with_files(
    experiment: Experiment, data: DataDir | None, strategy: Strategy, workers: int
) -> PreparedStrategy:
    """As `prepare`, but a landmark weight of 'tune' is left as it is."""
    kind = "own" if experiment.own_model else kind_in(experiment.model_path).name
    learners = [one for one in strategy.learners if one.for_kind in ("", kind)]
    learned = {one.name: learn(one, experiment, workers, strategy.classes_file) for one in learners}
    learned |= fitted_files(experiment, strategy, workers)
    return PreparedStrategy(strategy, _finder(experiment, data, strategy, workers), learned)


def _finder(
    experiment: Experiment, data: DataDir | None, strategy: Strategy, workers: int
) -> LandmarkFinder:
    source, classes = strategy.landmarks, strategy.classes_file
    finder = LandmarkFinder(source, strategy.landmark_width)
    if strategy.needs_landmarks and source == "detected":
        return replace(finder, detector=detector_file(experiment, workers, classes))
    if not strategy.needs_landmarks or source in SCORED_SOURCES or not data:
        return finder
    try:
        return replace(
            finder, **landmark_times(source, experiment, data, workers, classes)._asdict()
        )
    except PyvotError as error:
        if strategy.frame_strategy:  # It may never ask for them, and is told if it does.
            return replace(finder, why_no_times=str(error))
        raise PyvotError(f"{error} That is needed for {source} landmarks.") from None
