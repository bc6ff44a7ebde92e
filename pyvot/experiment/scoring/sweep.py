"""Many strategies tuned and scored at once, keeping no lattices."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pyvot.core.parallel import Runner
from pyvot.evaluation.evaluate import Evaluation, Split, evaluate
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial
from pyvot.experiment.preparing.speech import adapted_speech
from pyvot.experiment.preparing.strategy import prepare
from pyvot.experiment.preparing.trying import try_speakers
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.experiment.work_folder import SETS
from pyvot.search.best_paths import WeightGrid
from pyvot.strategies.strategy import Strategy


def sweep(
    step: Step, experiment: Experiment, strategies: Sequence[Strategy], runner: Runner
) -> list[Evaluation]:
    """The jobs are those of `step`, which has begun."""
    data = {split: experiment.data(Path("data", split)) for split in SETS}

    def attempt(split: Split, grids: Mapping[int, WeightGrid]) -> dict[int, Trial]:
        speech, tried = (
            adapted_speech(experiment, data[split], runner),
            [strategies[i] for i in grids],
        )
        prepared = [prepare(experiment, data[split], strategy, runner) for strategy in tried]
        return dict(
            zip(
                grids,
                try_speakers(step, speech, prepared, list(grids.values()), runner),
                strict=True,
            )
        )

    config, lm_weight = experiment.config(ScoreConfig), experiment.recogniser().lm_weight
    return evaluate(strategies, attempt, data, config, lm_weight)
