"""Several strategies on one data dir, as jobs that keep no lattices."""

from collections.abc import Sequence

from pyvot.core.parallel import Runner
from pyvot.evaluation.trials import Trial, try_strategies
from pyvot.experiment.jobs import batch_for, jobs_for
from pyvot.experiment.preparing.speech import Speech
from pyvot.experiment.step import Step
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.search.best_paths import WeightGrid

MOST_JOBS = 12
"""Unless --nj asks for more. A killed job loses its work, but each loads the model again."""


def try_speakers(
    step: Step,
    speech: Speech,
    prepared: Sequence[PreparedStrategy],
    grids: Sequence[WeightGrid],
    runner: Runner,
) -> list[Trial]:
    """The jobs are those of `step`, which has begun."""
    model, data = speech.experiment.model_path.name, speech.data
    batch = f"{model}.{data.path.name}.{batch_for([one.strategy for one in prepared], grids)}"
    shares = data.split(max(runner.workers, min(len(prepared) // 2, MOST_JOBS)))
    jobs = jobs_for(step, _try_speakers, shares, speech, prepared, grids, batch=batch)
    parts = runner.run(jobs, f"{model}, {len(prepared)} strategies on {data.path.name}")
    return list(map(Trial.joined, zip(*parts, strict=True)))


def _try_speakers(
    speakers: Sequence[str],
    speech: Speech,
    prepared: Sequence[PreparedStrategy],
    grids: Sequence[WeightGrid],
) -> list[Trial]:
    recogniser = speech.experiment.recogniser()
    heard = (recogniser.hear(one, score_all=True) for one in speech.utterances(speakers))
    found = [try_strategies(recogniser, prepared, grids, speech.data, one) for one in heard]
    return [Trial.joined(trials[index] for trials in found) for index in range(len(prepared))]
