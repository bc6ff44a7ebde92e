"""Many strategies tuned and scored at once, as jobs of one speaker each that keep no lattices."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pyvot.comparison.evaluation import Evaluation, Split, evaluate
from pyvot.comparison.trials import Trial, try_ideas
from pyvot.scoring.tuning import WeightGrid
from pyvot.settings import ScoreConfig
from pyvot.steps.cues.prepare import Cues, prepare_cues
from pyvot.steps.cues.speech import Speech, adapted_speech
from pyvot.steps.experiment import Experiment
from pyvot.strategies.config import Strategy
from pyvot.workflow.jobs import batch_for, jobs_for
from pyvot.workflow.runner import Runner
from pyvot.workflow.step import Step
from pyvot.workflow.work_folder import SETS


def sweep(
    step: Step, experiment: Experiment, strategies: Sequence[Strategy], runner: Runner
) -> list[Evaluation]:
    """The jobs are those of `step`, which has begun."""
    data, model = {s: experiment.data(Path("data", s)) for s in SETS}, experiment.model_path.name

    def attempt(split: Split, grids: Mapping[int, WeightGrid]) -> dict[int, Trial]:
        speech, tried = (
            adapted_speech(experiment, data[split], runner),
            [strategies[i] for i in grids],
        )
        cues = [prepare_cues(experiment, data[split], strategy, runner) for strategy in tried]
        given, batch = (
            (speech, cues, list(grids.values())),
            f"{model}.{split}.{batch_for(tried, grids)}",
        )
        jobs = jobs_for(step, _try_speaker, data[split].by_speaker, *given, batch=batch)
        parts = runner.run(jobs, f"{model}, {len(grids)} strategies on {split}")
        return dict(zip(grids, map(Trial.joined, zip(*parts, strict=True)), strict=True))

    config, lm_weight = experiment.config(ScoreConfig), experiment.recogniser().lm_weight
    return evaluate(strategies, attempt, data, config, lm_weight)


def _try_speaker(
    speaker: str, speech: Speech, cues: Sequence[Cues], grids: Sequence[WeightGrid]
) -> list[Trial]:
    recogniser, ideas = speech.experiment.recogniser(), [one.load() for one in cues]
    utterances = speech.utterances([speaker])
    given = (recogniser, ideas, grids, speech.data)
    found = [try_ideas(*given, utterance, score_once=True) for utterance in utterances]
    return [Trial.joined(trials[index] for trials in found) for index in range(len(ideas))]
