"""Choosing a landmark weight on dev, which takes a decode for each candidate."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pyvot.core import conf
from pyvot.core.parallel import Runner
from pyvot.core.records import read_record, write_record
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial
from pyvot.evaluation.tuning import MOST_EXTENSIONS, grid_for, tune
from pyvot.experiment.jobs import batch_for
from pyvot.experiment.preparing.speech import adapted_speech
from pyvot.experiment.preparing.trying import try_speakers
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.search.best_paths import WeightGrid
from pyvot.search.settings import SearchConfig
from pyvot.strategies.drop_and_weight import PAPER_LANDMARK_WEIGHT
from pyvot.strategies.part import TUNE
from pyvot.strategies.strategy import Strategy

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Chosen:
    weight: float
    dev_per: dict[str, float]


def untuned(strategy: Strategy, reason: str) -> Strategy:
    if strategy.landmark_weight != TUNE:
        return strategy
    log.warning(
        "The landmark weight is set to the paper's %g, since %s.", PAPER_LANDMARK_WEIGHT, reason
    )
    return replace(strategy, landmark_weight=PAPER_LANDMARK_WEIGHT)


def tune_landmark_weight(
    experiment: Experiment, on_dev: PreparedStrategy, runner: Runner
) -> tuple[float, Path]:
    """The best one, and the file that records it."""
    dev, recogniser = experiment.data(experiment.dev_path), experiment.recogniser()
    speech, strategy = adapted_speech(experiment, dev, runner), on_dev.strategy
    inputs = [*experiment.model.files, *experiment.graph.files, *speech.files, *on_dev.files]
    inputs += [
        *dev.reference_files,
        experiment.conf_file(ScoreConfig),
        experiment.conf_file(SearchConfig),
    ]
    batch = batch_for(conf.as_lines(strategy, unless_as_in=Strategy()))
    name = f"weight{experiment.unit.suffix}_{batch}"
    step = Step(
        "landmark_weight",
        experiment.model_path / "cues",
        inputs,
        strategy,
        recogniser.config,
        name=name,
    )
    record = step.output(f"{name}.json")

    if not step.is_current():
        with step.running("tuning the landmark weight"):
            attempt = partial(try_speakers, step, speech, runner=runner)
            write_record(record, best_landmark_weight(experiment, on_dev, attempt))
    return read_record(record, Chosen).weight, record


def best_landmark_weight(
    experiment: Experiment,
    on_dev: PreparedStrategy,
    try_on_dev: Callable[[Sequence[PreparedStrategy], Sequence[WeightGrid]], list[Trial]],
) -> Chosen:
    """The one with the fewest errors. Among equals, the least."""

    def attempt(grids: Mapping[float, WeightGrid]) -> dict[float, Trial]:
        weighted = (replace(on_dev.strategy, landmark_weight=weight) for weight in grids)
        tried = [replace(on_dev, strategy=strategy) for strategy in weighted]
        return dict(zip(grids, try_on_dev(tried, list(grids.values())), strict=True))

    config, rates = experiment.config(ScoreConfig), dict[float, float]()
    dev, lm_weight = experiment.data(experiment.dev_path), experiment.recogniser().lm_weight
    pending, grid = sorted(set(config.landmark_weights)), grid_for(on_dev.strategy, config)
    for _ in range(1 + MOST_EXTENSIONS * config.extend):
        found = tune(dict.fromkeys(pending, grid), attempt, dev, config, lm_weight)
        rates |= {weight: tuning.per for weight, tuning in found.items()}
        best = min(sorted(rates), key=rates.__getitem__)
        pending = [1.5 * best] if best == max(rates) and len(rates) > 1 else []
    if pending:
        message = "%s: the best landmark weight is the largest that was tried."
        log.warning(message, experiment.model_path)
    return Chosen(best, {f"{weight:g}": per for weight, per in rates.items()})
