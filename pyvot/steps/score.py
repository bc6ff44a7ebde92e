"""Scoring a strategy's dev and test decodes with sclite, at the LM weight that is best on dev."""

import logging
from collections.abc import Sequence
from pathlib import Path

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
    for dev_folder, test_folder in pairs:
        chosen = dev_folder / "score.json"
        _score(experiment, dev, dev_folder, grid, experiment.conf_file("score"), runner)
        only_choice = WeightGrid([(read_json(chosen) or {})["lm_weight"]])
        _score(experiment, test, test_folder, only_choice, chosen, runner)


def _score(
    experiment: Experiment,
    data: DataDir,
    folder: Path,
    grid: WeightGrid,
    basis: Path | None,
    runner: Runner,
) -> None:
    files, words_file = DecodeDir(folder).lattice_files, experiment.graph_path / "words.txt"
    step = Step("score", folder, [*files, *data.reference_files, words_file, basis])
    if step.is_current():
        return
    with step.running("scoring"):
        words = read_symbols(words_file)
        jobs = [
            Job.of(step, number, _best_paths, (experiment, path, grid))
            for number, path in enumerate(files, 1)
        ]
        found = {
            name: paths for part in runner.run(jobs, "scoring") for name, paths in part.items()
        }
        paths = {
            name: [tuple(path) for path in found.get(name, [[]] * len(grid.points))]
            for name in data.references
        }
        errors = np.sum(
            [path_errors(paths[n], ref, words, data.scored) for n, ref in data.references.items()],
            axis=0,
        )
        (lm_weight,) = grid.choose(errors, experiment.lm_weight)
        if len(grid.lm_weights) > 2 and lm_weight in (min(grid.lm_weights), max(grid.lm_weights)):
            log.warning(
                "%s: the best LM weight, %g, is at the end of the range in conf/score.conf.",
                folder,
                lm_weight,
            )
        index = grid.lm_weights.index(lm_weight)
        hypotheses = {
            name: data.scored(words[word] for word in paths[name][index]) for name in paths
        }
        sclite(data.references, hypotheses, data.speaker_of, folder)
        for name in SCLITE_FILES:
            step.output(name)
        tried = {
            f"{weight:g}": int(count) for weight, count in zip(grid.lm_weights, errors, strict=True)
        }
        failed = sorted(data.references.keys() - found.keys())
        write_json(
            step.output("score.json"), {"lm_weight": lm_weight, "errors": tried, "failed": failed}
        )


def _best_paths(
    experiment: Experiment, path: Path, grid: WeightGrid
) -> dict[str, list[tuple[int, ...]]]:
    words = read_symbols(experiment.graph_path / "words.txt")
    lattices = checked_lattices(path, experiment.model, words)
    return {name: grid.best_paths(lattice) for name, lattice in lattices}
