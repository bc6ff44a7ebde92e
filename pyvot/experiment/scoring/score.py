"""Scoring decode folders with sclite, at the LM weight and penalty that are best on dev."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pyvot.core.files import read_text
from pyvot.core.parallel import Runner, threaded_map
from pyvot.core.records import read_record, write_record
from pyvot.evaluation.evaluate import Evaluation
from pyvot.evaluation.sctk import Score
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial
from pyvot.evaluation.tuning import PENALTY, grid_for, tune
from pyvot.evaluation.units import PHONES, Unit
from pyvot.experiment.decoding.decode import decode
from pyvot.experiment.decoding.folder import Request, lattice_files, read_summary, requests_for
from pyvot.experiment.decoding.rescore import try_lattices, warn_of_edges
from pyvot.experiment.jobs import batch_for, jobs_for
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.search.best_paths import WeightGrid
from pyvot.strategies.strategy import Strategy

SCLITE_FILES = ("ref.trn", "hyp.trn", "hyp.trn.sgml", "hyp.trn.sys")


@dataclass(frozen=True)
class Choice:
    """`score.json`."""

    lm_weight: float
    errors: dict[str, int]
    """At each LM weight that was tried, with the chosen penalty."""
    failed: list[str]
    insertion_penalty: float = 0.0
    dev_per: float = 0.0
    penalties_tried: list[float] = field(default_factory=list)
    at_edge: list[str] = field(default_factory=list)


def score(experiment: Experiment, requests: Sequence[Request], runner: Runner) -> None:
    """The requests come in pairs: a strategy's on dev, then the same on test."""
    on_dev, config = _Scoring(experiment, runner), experiment.config(ScoreConfig)
    for dev in requests[::2]:
        on_dev.begin(dev, experiment.conf_file(ScoreConfig))
    choices = {}
    if grids := dict.fromkeys(on_dev.steps, grid_for(Strategy(), config)):
        labels, usual = experiment.data(requests[0].data), experiment.recogniser().lm_weight
        for dev, found in tune(grids, on_dev.attempt, labels, config, usual).items():
            warn_of_edges(dev.out, found.at_edge)
            (lm_weight, penalty, _), (penalties, lm_weights) = found.weights, found.grid.axes
            row = zip(lm_weights, found.errors[found.index[PENALTY]].tolist(), strict=True)
            errors = {f"{weight:g}": count for weight, count in row}
            choices[dev] = Choice(
                lm_weight, errors, [], penalty, found.per, list(penalties), found.at_edge
            )
    on_dev.finish(choices)

    on_test, choices = _Scoring(experiment, runner), {}
    for dev, test in zip(requests[::2], requests[1::2], strict=True):
        chosen = dev.out / "score.json"
        if dev.out.resolve() != test.out.resolve() and on_test.begin(test, chosen):
            choices[test] = replace(read_record(chosen, Choice), errors={}, penalties_tried=[])
    on_test.finish(choices)


def decode_and_score(
    model: str, names: Sequence[str], allow_commands: bool, runner: Runner, unit: Unit = PHONES
) -> None:
    """Stages 5 to 7 for one model of the work folder, less the table."""
    experiment = Experiment.in_work_folder(model, allow_commands, unit=unit)
    requests = requests_for(model, names, unit)
    decode(experiment, requests, runner)
    score(experiment, requests, runner)


class _Scoring:
    """Folders whose jobs go out together."""

    def __init__(self, experiment: Experiment, runner: Runner):
        self._experiment, self._runner = experiment, runner
        self.steps: dict[Request, Step] = {}

    def begin(self, request: Request, weights_from: Path | None) -> bool:
        """False if it is scored already."""
        labels = self._experiment.data(request.data).reference_files
        inputs = [*lattice_files(request.out), *labels, self._experiment.words_file, weights_from]
        if not (step := Step("score", request.out, inputs)).is_current():
            step.begin()
            self.steps[request] = step
        return request in self.steps

    def attempt(self, grids: Mapping[Request, WeightGrid]) -> dict[Request, Trial]:
        jobs, experiment = {}, self._experiment
        for request, grid in grids.items():
            given = (lattice_files(request.out), experiment, experiment.data(request.data), grid)
            jobs[request] = jobs_for(
                self.steps[request], try_lattices, *given, batch=batch_for(grid)
            )
        self._runner.finish([job for own in jobs.values() for job in own], "scoring")
        found = {r: Trial.joined(job.result() for job in own) for r, own in jobs.items()}
        return {r: replace(trial, effort=read_summary(r.out)) for r, trial in found.items()}

    def finish(self, choices: Mapping[Request, Choice]) -> None:
        grids = {r: WeightGrid((c.lm_weight,), (c.insertion_penalty,)) for r, c in choices.items()}
        trials, data = self.attempt(grids), {r.data: self._experiment.data(r.data) for r in grids}
        counts = threaded_map(lambda r: trials[r].score(data[r.data], r.out).errors, trials)
        for (request, trial), count in zip(trials.items(), counts, strict=True):
            step, choice, labels = self.steps[request], choices[request], data[request.data]
            with step.finishing("scoring"):
                errors = {f"{choice.lm_weight:g}": count}
                for name in SCLITE_FILES:
                    step.output(name)
                choice = replace(
                    choice, errors=choice.errors or errors, failed=trial.failed(labels)
                )
                write_record(step.output("score.json"), choice)


def read_score(folder: Path) -> Score:
    return Score(read_text(folder / "hyp.trn.sgml"))


def read_evaluation(folder: Path) -> Evaluation:
    summary, choice = read_summary(folder), read_record(folder / "score.json", Choice)
    return Evaluation(
        score=read_score(folder),
        effort=summary,
        lm_weight=choice.lm_weight,
        insertion_penalty=choice.insertion_penalty,
        rescorer_weights=summary.weights,
        at_edge=list(dict.fromkeys([*summary.at_edge, *choice.at_edge])),
        failed=choice.failed,
        dev_per=choice.dev_per,
    )
