"""Many strategies tuned and scored at once, as jobs of one speaker each that keep no lattices."""

from collections.abc import Sequence
from pathlib import Path

from pyvot.comparison.tuning import Evaluation, Split, Trial, evaluate, try_ideas
from pyvot.scoring.tuning import WeightGrid
from pyvot.settings import ScoreConfig
from pyvot.steps.cues.prepare import Cues, prepare_cues
from pyvot.steps.cues.speech import Speech, adapted_speech
from pyvot.steps.experiment import Experiment
from pyvot.strategies.config import Strategy
from pyvot.workflow.jobs import jobs_for
from pyvot.workflow.runner import Runner
from pyvot.workflow.step import Step
from pyvot.workflow.work_folder import SETS


def sweep(
    step: Step, experiment: Experiment, strategies: Sequence[Strategy], runner: Runner
) -> list[Evaluation]:
    """The jobs are those of `step`, which has begun."""
    data, model = {s: experiment.data(Path("data", s)) for s in SETS}, experiment.model_path.name

    def attempt(split: Split, grids: Sequence[WeightGrid]) -> list[list[Trial]]:
        speech = adapted_speech(experiment, data[split], runner)
        cues = [prepare_cues(experiment, data[split], strategy, runner) for strategy in strategies]
        speakers, batch = data[split].by_speaker, f"{model}.{split}"
        jobs = jobs_for(step, _try_speaker, speakers, speech, cues, grids, batch=batch)
        return runner.run(jobs, f"{model}, {len(strategies)} strategies on {split}")

    config, lm_weight = experiment.config(ScoreConfig), experiment.recogniser().lm_weight
    return evaluate(strategies, attempt, data, config, lm_weight)


def _try_speaker(
    speaker: str, speech: Speech, cues: Sequence[Cues], grids: Sequence[WeightGrid]
) -> list[Trial]:
    recogniser, ideas = speech.experiment.recogniser(), [one.load() for one in cues]
    utterances = speech.utterances([speaker])
    found = [try_ideas(recogniser, ideas, grids, speech.data, one) for one in utterances]
    return [Trial.joined([trials[index] for trials in found]) for index in range(len(ideas))]
