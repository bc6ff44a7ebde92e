"""Several strategies on one data dir, as jobs that keep no lattices."""

from collections.abc import Sequence

from pyvot.evaluation.trials import Trial, try_ideas
from pyvot.experiment.jobs import batch_for, jobs_for
from pyvot.experiment.preparing.ready import Cues
from pyvot.experiment.preparing.speech import Speech
from pyvot.experiment.runner import Runner
from pyvot.experiment.step import Step
from pyvot.search.best_paths import WeightGrid

MOST_JOBS = 12
"""Unless --nj asks for more. A killed job loses its work, but each loads the model again."""


def try_speakers(
    step: Step, speech: Speech, cues: Sequence[Cues], grids: Sequence[WeightGrid], runner: Runner
) -> list[Trial]:
    """The jobs are those of `step`, which has begun."""
    model, data = speech.experiment.model_path.name, speech.data
    batch = f"{model}.{data.path.name}.{batch_for([one.strategy for one in cues], grids)}"
    shares = data.split(max(runner.workers, min(len(cues) // 2, MOST_JOBS)))
    jobs = jobs_for(step, _try_speakers, shares, speech, cues, grids, batch=batch)
    parts = runner.run(jobs, f"{model}, {len(cues)} strategies on {data.path.name}")
    return list(map(Trial.joined, zip(*parts, strict=True)))


def _try_speakers(
    speakers: Sequence[str], speech: Speech, cues: Sequence[Cues], grids: Sequence[WeightGrid]
) -> list[Trial]:
    given = (speech.experiment.recogniser(), [one.load() for one in cues], grids, speech.data)
    found = [try_ideas(*given, one, score_once=True) for one in speech.utterances(speakers)]
    return [Trial.joined(trials[index] for trials in found) for index in range(len(cues))]
