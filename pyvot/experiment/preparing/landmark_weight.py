"""Choosing a landmark weight on dev, which takes a decode for each candidate."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from pyvot.core import conf
from pyvot.core.records import read_record, write_record
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial
from pyvot.evaluation.tuning import MOST_EXTENSIONS, grid_for, tune
from pyvot.experiment.jobs import batch_for
from pyvot.experiment.preparing.ready import Cues
from pyvot.experiment.preparing.speech import adapted_speech
from pyvot.experiment.preparing.trying import try_speakers
from pyvot.experiment.runner import Runner
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.search.best_paths import WeightGrid
from pyvot.search.settings import SearchConfig
from pyvot.strategies.strategy import PAPER_LANDMARK_WEIGHT, TUNE, Strategy

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Chosen:
    weight: float
    dev_per: dict[str, float]


def untuned(strategy: Strategy, reason: str) -> Strategy:
    if strategy.landmark_weight != TUNE:
        return strategy
    log.warning("The landmark weight is the paper's %g, since %s.", PAPER_LANDMARK_WEIGHT, reason)
    return replace(strategy, landmark_weight=PAPER_LANDMARK_WEIGHT)


def tune_landmark_weight(
    experiment: Experiment, on_dev: Cues, runner: Runner
) -> tuple[float, Path]:
    """The one with the fewest errors, and the file that records it. Among equals, the least."""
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

    def attempt(grids: Mapping[float, WeightGrid]) -> dict[float, Trial]:
        tried = [replace(on_dev, strategy=replace(strategy, landmark_weight=w)) for w in grids]
        trials = try_speakers(step, speech, tried, list(grids.values()), runner)
        return dict(zip(grids, trials, strict=True))

    if not step.is_current():
        with step.running("tuning the landmark weight"):
            config, rates = experiment.config(ScoreConfig), dict[float, float]()
            pending, grid = sorted(set(config.landmark_weights)), grid_for(strategy, config)
            for _ in range(1 + MOST_EXTENSIONS * config.extend):
                found = tune(
                    dict.fromkeys(pending, grid), attempt, dev, config, recogniser.lm_weight
                )
                rates |= {weight: tuning.per for weight, tuning in found.items()}
                best = min(sorted(rates), key=rates.__getitem__)
                pending = [1.5 * best] if best == max(rates) and len(rates) > 1 else []
            if pending:
                log.warning("%s: the best landmark weight is the largest that was tried.", record)
            write_record(
                record, _Chosen(best, {f"{weight:g}": per for weight, per in rates.items()})
            )
    return read_record(record, _Chosen).weight, record
