"""Many strategies tuned and scored at once, keeping no lattices."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pyvot.comparison.evaluation import Evaluation, Split, evaluate
from pyvot.comparison.trials import Trial
from pyvot.scoring.tuning import WeightGrid
from pyvot.settings import ScoreConfig
from pyvot.steps.cues.prepare import prepare_cues
from pyvot.steps.cues.speech import adapted_speech
from pyvot.steps.cues.trying import try_speakers
from pyvot.steps.experiment import Experiment
from pyvot.strategies.config import Strategy
from pyvot.workflow.runner import Runner
from pyvot.workflow.step import Step
from pyvot.workflow.work_folder import SETS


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
        cues = [prepare_cues(experiment, data[split], strategy, runner) for strategy in tried]
        return dict(
            zip(grids, try_speakers(step, speech, cues, list(grids.values()), runner), strict=True)
        )

    config, lm_weight = experiment.config(ScoreConfig), experiment.recogniser().lm_weight
    return evaluate(strategies, attempt, data, config, lm_weight)
