"""Rescoring a decode folder's lattices, and tuning the rescorers' weights on dev."""

import dataclasses
import itertools
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import Runner
from pyvot.core.records import read_record, write_record
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial, try_weights
from pyvot.evaluation.tuning import LM_WEIGHT, PENALTY, grid_for, tune
from pyvot.experiment.decoding import folder as folders
from pyvot.experiment.jobs import batch_for, jobs_for
from pyvot.experiment.preparing.speech import utterance_in
from pyvot.experiment.preparing.strategy import prepare
from pyvot.experiment.revisions import Kind
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.recogniser.recogniser import Recogniser, ScoredLattice
from pyvot.search.best_paths import WeightGrid
from pyvot.search.determinise import determinise
from pyvot.search.formats.lattices import write_lattices
from pyvot.search.lattice import Lattice
from pyvot.strategies.strategy import Strategy

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Tuned:
    """`tuning.json`."""

    weights: list[float]
    dev_errors: dict[str, int]
    """For each choice of weights, the fewest at any LM weight and penalty."""
    at_edge: list[str] = field(default_factory=list)


class Rescoring:
    """One strategy's rescorers, for lattices that already exist: ours or Kaldi's."""

    def __init__(
        self, experiment: Experiment, strategy: Strategy, conf_file: Path | None, runner: Runner
    ):
        self._experiment, self._strategy, self._runner = experiment, strategy, runner
        self._recogniser = experiment.recogniser()
        self._prepared = prepare(experiment, None, strategy.rescoring_only, runner)
        shared = (self._recogniser.model.path / "final.mdl", experiment.words_file)
        self._inputs = [*shared, *self._prepared.files, *strategy.plugin_files, conf_file]

    def tune(self, dev_source: Path, out: Path) -> Path:
        """Choose the weights marked `tune`, together with the LM weight and the penalty."""
        experiment, files = self._experiment, folders.lattice_files(dev_source)
        dev = experiment.data(experiment.dev_path)
        inputs = [*files, *dev.audio_files, *dev.reference_files, experiment.conf_file(ScoreConfig)]
        step = self._step("tune", "tune", out, inputs)
        record = step.output("tuning.json")
        if step.is_current():
            return record

        def attempt(grids: Mapping[Path, WeightGrid]) -> dict[Path, Trial]:
            given, batch = (experiment, dev, grids[out], self._prepared), batch_for(grids[out])
            jobs = jobs_for(step, try_lattices, files, *given, batch=batch)
            return {out: Trial.joined(self._runner.run(jobs, "tuning"))}

        with step.running("tuning the rescoring weights"):
            config = experiment.config(ScoreConfig)
            grids = {out: grid_for(self._strategy, config)}
            usual = self._recogniser.lm_weight * folders.read_summary(dev_source).acoustic_scale
            found = tune(grids, attempt, dev, config, usual)[out]
            warn_of_edges(out, found.at_edge)
            tried = map(conf.format_value, itertools.product(*found.grid.rescorers))
            fewest = found.errors.min(axis=(PENALTY, LM_WEIGHT)).ravel().tolist()
            errors = dict(zip(tried, fewest, strict=True))
            write_record(record, _Tuned(list(found.weights.rescorers), errors, found.at_edge))
        return record

    def apply(self, data: DataDir, source: Path, out: Path, tuning: Path | None) -> None:
        if out.resolve() == source.resolve():
            raise PyvotError(
                f"{out}: holds the lattices to be rescored. Name a new folder for the result."
            )
        files, stated = folders.lattice_files(source), self._strategy.rescorer_weights
        step = self._step("rescore", "decode", out, [tuning, *files, *data.audio_files])
        if step.is_current():
            return
        tuned = read_record(tuning, _Tuned) if tuning else None
        chosen = tuned.weights if tuned else map(float, stated.values())
        weights = dict(zip(stated, chosen, strict=True))
        folders.begin_folder(step)
        shown = ", ".join(f"{name} weight {weight:g}" for name, weight in weights.items())
        with step.finishing(f"rescoring with {shown}"):
            given = (self._experiment, data, self._prepared, weights)
            jobs = jobs_for(step, _rescore, files, *given, writes=[(step, "lat.JOB.gz")])
            parts = self._runner.run(jobs, "rescoring")
            hypotheses = {name: words for part, _ in parts for name, words in part.items()}
            summary, at_edge = folders.read_summary(source), tuned.at_edge if tuned else []
            seconds = summary.decode_seconds + sum(spent for _, spent in parts)
            summary = dataclasses.replace(
                summary, weights=weights, at_edge=at_edge, decode_seconds=seconds
            )
            folders.fill_folder(step, len(jobs), hypotheses, summary)

    def _step(self, kind: Kind, name: str, out: Path, inputs: list[Path | None]) -> Step:
        lm_weight = conf.format_value(self._recogniser.lm_weight)
        inputs = [*self._inputs, *inputs]
        return Step(kind, out, inputs, self._strategy, name=name, lm_weight=lm_weight)


def warn_of_edges(folder: Path, weights: Sequence[str]) -> None:
    for weight in weights:
        message = (
            "%s: the best %s is at the end of the range that was tried. Widen the range in "
            "conf/score.conf."
        )
        log.warning(message, folder, weight)


def _scored_lattices(
    path: Path, recogniser: Recogniser, data: DataDir, prepared: PreparedStrategy
) -> Iterator[tuple[str, ScoredLattice]]:
    for name, lattice in folders.checked_lattices(path, recogniser):
        if name not in data.speaker_of:
            raise PyvotError(
                f"{data.path}: has no utterance {name}, for which there is a lattice. "
                "Give the data dir that was decoded."
            )
        yield name, recogniser.rescore(utterance_in(data, name), lattice, prepared)


def try_lattices(
    path: Path,
    experiment: Experiment,
    data: DataDir,
    grid: WeightGrid,
    prepared: PreparedStrategy | None = None,
) -> Trial:
    """A file's lattices at every point of a grid, with the rescorers of `prepared` if any."""
    recogniser = experiment.recogniser()
    found = _scored_lattices(path, recogniser, data, prepared or PreparedStrategy(Strategy()))
    return Trial({n: try_weights(n, scored, grid, recogniser.words, data) for n, scored in found})


def _rescore(
    path: Path,
    experiment: Experiment,
    data: DataDir,
    prepared: PreparedStrategy,
    weights: Mapping[str, float],
    out: Path,
) -> tuple[dict[str, str], float]:
    """The best words, and the seconds that the rescorers took."""
    recogniser, hypotheses, seconds = experiment.recogniser(), {}, []

    def lattices() -> Iterator[tuple[str, Lattice]]:
        for name, scored in _scored_lattices(path, recogniser, data, prepared):
            lattice = scored.weighted(list(weights.values()))
            if not weights:  # What is written has one phone to an arc, even if nothing scored it.
                lattice = recogniser.phone_lattice(utterance_in(data, name), lattice).lattice
            if recogniser.has_words and lattice.num_arcs:
                lattice = determinise(lattice, recogniser.lm_weight, np.inf)
            hypotheses[name] = recogniser.best_words(lattice)
            seconds.append(scored.seconds)
            yield name, lattice

    write_lattices(out, lattices())
    return hypotheses, sum(seconds)
