"""Scoring decode folders with sclite, at the LM weight that is best on dev."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pyvot.comparison import tuning
from pyvot.comparison.tuning import Evaluation, Trial
from pyvot.files import read_text
from pyvot.scoring.sctk import Score
from pyvot.scoring.tuning import WeightGrid
from pyvot.settings import ScoreConfig
from pyvot.steps.decoding.folder import Request, lattice_files, read_summary
from pyvot.steps.decoding.rescore import try_lattices
from pyvot.steps.experiment import Experiment
from pyvot.workflow.jobs import jobs_for
from pyvot.workflow.records import read_record, write_record
from pyvot.workflow.runner import Runner
from pyvot.workflow.step import Step

log = logging.getLogger(__name__)

SCLITE_FILES = ("ref.trn", "hyp.trn", "hyp.trn.sgml", "hyp.trn.sys")


@dataclass(frozen=True)
class _Choice:
    """`score.json`."""

    lm_weight: float
    errors: dict[str, int]
    """At each weight that was tried."""
    failed: list[str]


def score(experiment: Experiment, requests: Sequence[Request], runner: Runner) -> None:
    """The requests come in pairs: a strategy's on dev, then the same on test."""
    weights, source = experiment.config(ScoreConfig).lm_weights, experiment.conf_file(ScoreConfig)
    _score_folders(experiment, [(dev, weights, source) for dev in requests[::2]], runner)
    pairs = zip(requests[::2], requests[1::2], strict=True)
    chosen = [(t, d.out / "score.json") for d, t in pairs if d.out.resolve() != t.out.resolve()]
    on_test = [(test, [read_record(path, _Choice).lm_weight], path) for test, path in chosen]
    _score_folders(experiment, on_test, runner)


def _score_folders(
    experiment: Experiment,
    folders: Sequence[tuple[Request, Sequence[float], Path | None]],
    runner: Runner,
) -> None:
    """Each folder has its LM weights and the file that they are from. Jobs go out together."""
    pending = []
    for request, weights, source in folders:
        folder, data = request.out, experiment.data(request.data)
        files, grid = lattice_files(folder), WeightGrid(weights)
        step = Step("score", folder, [*files, *data.reference_files, experiment.words_file, source])
        if not step.is_current():
            step.begin()
            jobs = jobs_for(step, try_lattices, files, experiment, data, grid)
            pending.append((step, data, grid, jobs))
    runner.finish([job for *_, jobs in pending for job in jobs], "scoring")
    for step, data, grid, jobs in pending:
        with step.finishing("scoring"):
            trial = Trial.joined([job.result() for job in jobs])
            best = tuning.tune(trial, grid, data, experiment.recogniser().lm_weight)
            (weight,), weights = best.point, grid.lm_weights
            if len(weights) > 2 and weight in (min(weights), max(weights)):
                message = "%s: the best LM weight, %g, is at the end of the range in %s."
                log.warning(message, step.folder, weight, "conf/score.conf")
            tuning.score(trial, data, grid.points.index(best.point), step.folder)
            for name in SCLITE_FILES:
                step.output(name)
            tried = {f"{point[0]:g}": errors for point, errors in best.errors.items()}
            write_record(step.output("score.json"), _Choice(weight, tried, trial.failed(data)))


def read_score(folder: Path) -> Score:
    return Score(read_text(folder / "hyp.trn.sgml"))


def read_evaluation(folder: Path, dev_folder: Path) -> Evaluation:
    summary, choice = read_summary(folder), read_record(folder / "score.json", _Choice)
    weights, dev_per = (choice.lm_weight, summary.weights), 100 * read_score(dev_folder).error_rate
    return Evaluation(read_score(folder), summary, *weights, choice.failed, dev_per)
