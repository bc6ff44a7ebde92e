"""Scoring a strategy's dev and test decodes with sclite, at the LM weight that is best on dev."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyvot.kaldi.data_dir import DataDir
from pyvot.kaldi.tables import read_symbols
from pyvot.scoring.sctk import sclite
from pyvot.scoring.tuning import WeightGrid, path_errors
from pyvot.steps.decode_dir import DecodeDir, checked_lattices
from pyvot.steps.experiment import Experiment
from pyvot.workflow.jobs import Job, Runner
from pyvot.workflow.stamps import Step, read_json, write_json

log = logging.getLogger(__name__)

SCLITE_FILES = ("ref.trn", "hyp.trn", "hyp.trn.sgml", "hyp.trn.sys")


def score(
    experiment: Experiment, test_data: Path, pairs: Sequence[tuple[Path, Path]], runner: Runner
) -> None:
    """Each pair is one strategy's dev and test decode folders."""
    dev, test = experiment.data(experiment.dev_path), experiment.data(test_data)
    grid = WeightGrid(experiment.config("score").lm_weights)
    grid_file = experiment.conf_file("score")
    _score_all(experiment, dev, [(folder, grid, grid_file) for folder, _ in pairs], runner)
    chosen = [(test_folder, dev_folder / "score.json") for dev_folder, test_folder in pairs]
    choices = [
        (folder, WeightGrid([(read_json(path) or {})["lm_weight"]]), path)
        for folder, path in chosen
    ]
    _score_all(experiment, test, choices, runner)


def _score_all(
    experiment: Experiment,
    data: DataDir,
    folders: Sequence[tuple[Path, WeightGrid, Path | None]],
    runner: Runner,
) -> None:
    """Each folder has its LM weights and the file that they are from. Jobs go out together."""
    pending, words_file = [], experiment.graph_path / "words.txt"
    for folder, grid, basis in folders:
        files = DecodeDir(folder).lattice_files
        step = Step("score", folder, [*files, *data.reference_files, words_file, basis])
        if not step.is_current():
            step.begin()
            jobs = [
                Job.of(step, number, _try_weights, (experiment, data, path, grid))
                for number, path in enumerate(files, 1)
            ]
            pending.append((step, grid, jobs))
    runner.finish([job for *_, jobs in pending for job in jobs], "scoring")
    for step, grid, jobs in pending:
        with step.finishing("scoring"):
            found = {name: tried for job in jobs for name, tried in job.result().items()}
            _score_best(experiment, data, words_file, step, grid, found)


def _score_best(
    experiment: Experiment,
    data: DataDir,
    words_file: Path,
    step: Step,
    grid: WeightGrid,
    found: dict[str, Any],
) -> None:
    failed = sorted(data.references.keys() - found.keys())
    errors = np.full(len(grid.points), sum(len(data.references[name]) for name in failed))
    errors += np.sum([counts for counts, _ in found.values()], axis=0, dtype=int)
    (lm_weight,) = grid.choose(errors, experiment.lm_weight)
    if len(grid.lm_weights) > 2 and lm_weight in (min(grid.lm_weights), max(grid.lm_weights)):
        log.warning(
            "%s: the best LM weight, %g, is at the end of the range in conf/score.conf.",
            step.folder,
            lm_weight,
        )
    index, words = grid.lm_weights.index(lm_weight), read_symbols(words_file)
    hypotheses = {
        n: data.scored(words[word] for word in paths[index]) for n, (_, paths) in found.items()
    }
    sclite(data.references, hypotheses, data.speaker_of, step.folder)
    for name in SCLITE_FILES:
        step.output(name)
    tried = {f"{weight:g}": int(n) for weight, n in zip(grid.lm_weights, errors, strict=True)}
    write_json(
        step.output("score.json"), {"lm_weight": lm_weight, "errors": tried, "failed": failed}
    )


def _try_weights(
    experiment: Experiment, data: DataDir, path: Path, grid: WeightGrid
) -> dict[str, Any]:
    """For each utterance, the errors and the best path at every LM weight."""
    words, found = read_symbols(experiment.graph_path / "words.txt"), {}
    for name, lattice in checked_lattices(path, experiment.model, words):
        paths = grid.best_paths(lattice)
        found[name] = (path_errors(paths, data.reference(name), words, data.scored).tolist(), paths)
    return found
