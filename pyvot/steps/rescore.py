"""Rescoring a decode folder's lattices, and tuning the rescorers' weights on dev."""

import dataclasses
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from pyvot import conf
from pyvot.arrays import Floats
from pyvot.audio import read_audio
from pyvot.consonants.model import ConsonantModel
from pyvot.errors import PyvotError
from pyvot.kaldi.data_dir import DataDir
from pyvot.kaldi.lattices import write_lattices
from pyvot.kaldi.tables import ids_of, read_symbols
from pyvot.lattice.lattice import Lattice
from pyvot.lattice.phone_alignment import align_phones
from pyvot.scoring.tuning import WeightGrid, path_errors, with_scores
from pyvot.steps import cues
from pyvot.steps.decode_dir import DecodeDir, best_words, checked_lattices
from pyvot.steps.experiment import Experiment
from pyvot.strategies.config import TUNE, Strategy, load_strategy
from pyvot.strategies.consonant_rescorer import ConsonantRescorer
from pyvot.strategies.interfaces import LatticeRescorer, PhoneLattice
from pyvot.strategies.plugins import checked_rescorer
from pyvot.strategies.vot_rescorer import VotRescorer, insert_rivals
from pyvot.vot.histograms import VotHistograms
from pyvot.workflow.jobs import Job, Runner
from pyvot.workflow.stamps import Step, read_json, write_json

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rescoring:
    experiment: Experiment
    strategy: Strategy
    models: dict[str, Path]
    """The trained file behind each built-in rescorer."""
    inputs: tuple[Path | None, ...]
    tuned: tuple[float, ...] = ()

    @classmethod
    def prepare(
        cls, experiment: Experiment, strategy: Strategy, conf_file: Path | None, runner: Runner
    ) -> "Rescoring":
        models = cues.rescorer_models(experiment, strategy, runner)
        shared = (experiment.model_path / "final.mdl", experiment.graph_path / "words.txt")
        inputs = (*shared, *models.values(), *strategy.plugin_files, conf_file)
        return cls(experiment, strategy, models, inputs)

    @property
    def weights(self) -> dict[str, float]:
        given = self.strategy.rescorer_weights
        return dict(zip(given, self.tuned or map(float, given.values()), strict=True))

    @property
    def words(self) -> dict[int, str]:
        return read_symbols(self.experiment.graph_path / "words.txt")

    def _rescorer(self, name: str) -> LatticeRescorer:
        if name == "vot":
            return VotRescorer(VotHistograms.load(self.models[name]))
        if name == "consonant":
            return ConsonantRescorer(ConsonantModel.load(self.models[name]))
        return checked_rescorer(self.strategy.lattice_rescorer)

    def scored(
        self, data: DataDir, lattices: Iterable[tuple[str, Lattice]]
    ) -> Iterator[tuple[PhoneLattice, list[Floats]]]:
        """Each lattice with one phone to an arc, and each rescorer's scores for the arcs."""
        model, word_ids = self.experiment.model, ids_of(self.words)
        rescorers = [self._rescorer(name) for name in self.strategy.rescorer_weights]
        if self.strategy.vot_rivals and len(word_ids.keys() - model.phones.values()) > 4:
            raise PyvotError(
                f"{self.experiment.graph_path / 'words.txt'}: has words that are not phones, and "
                "--vot-rivals works only for phone recognition. Remove that key."
            )
        lm_weight = self.experiment.lm_weight
        for name, lattice in lattices:
            if name not in data.audio:
                raise PyvotError(
                    f"{data.path}: has no utterance {name}, for which there is a lattice. "
                    "Give the data dir that was decoded."
                )
            aligned = align_phones(lattice, model.transitions, lm_weight)
            audio = partial(read_audio, data.audio[name])
            arcs = PhoneLattice(name, aligned, model.transitions, model.phones, audio)
            if self.strategy.vot_rivals:
                arcs = insert_rivals(arcs, word_ids, self.strategy.vot_rival_cost)
            yield arcs, [rescorer(arcs) for rescorer in rescorers]

    def scored_file(self, data: DataDir, path: Path) -> Iterator[tuple[PhoneLattice, list[Floats]]]:
        return self.scored(data, checked_lattices(path, self.experiment.model, self.words))


def rescore_folder(
    experiment: Experiment,
    conf_file: Path | None,
    vot_weight: str | None,
    data_dir: Path,
    source: Path,
    dev_source: Path | None,
    out: Path,
    runner: Runner,
) -> None:
    """Apply a strategy's rescorers to lattices that already exist, such as Kaldi's."""
    strategy = load_strategy(conf_file) if conf_file else Strategy()
    if vot_weight is not None:
        strategy = conf.apply_entries(
            strategy, [conf.Entry("vot-weight", vot_weight, "command line")]
        )
    elif conf_file is None:
        raise PyvotError("Say how to rescore: give --vot-weight, or a strategy with --config.")
    if strategy.frames_only != Strategy():
        raise PyvotError(
            f"{conf_file}: changes frames, which needs decoding: use decode_strategy.sh."
        )
    is_tuned = TUNE in strategy.rescorer_weights.values()
    dev_source = dev_source or (source if data_dir == experiment.dev_path else None)
    if is_tuned and dev_source is None:
        raise PyvotError(
            "A weight of 'tune' needs dev lattices: give --dev-decode-dir, or a number."
        )
    rescoring = Rescoring.prepare(experiment, strategy, conf_file, runner)
    if is_tuned and dev_source:
        rescoring = tune_rescoring(rescoring, DecodeDir(dev_source), out, runner)
    rescore(rescoring, experiment.data(data_dir), DecodeDir(source), out, runner)


def tune_rescoring(rescoring: Rescoring, dev: DecodeDir, out: Path, runner: Runner) -> Rescoring:
    """With each weight marked `tune` chosen on dev, jointly with the others and the LM weight."""
    experiment = rescoring.experiment
    data, config = experiment.data(experiment.dev_path), experiment.config("score")
    inputs = [*rescoring.inputs, *dev.lattice_files, *data.audio_files, *data.reference_files]
    step = Step("tune", out, [*inputs, experiment.conf_file("score")], _options(rescoring))
    record = step.output("tuning.json")
    if not step.is_current():
        with step.running("tuning the rescoring weights"):
            given = rescoring.strategy.rescorer_weights.values()
            candidates = [config.rescorer_weights if w == TUNE else [float(w)] for w in given]
            grid = WeightGrid(config.lm_weights, candidates)
            jobs = [
                Job.of(step, number, _count_errors, (rescoring, data, path, grid))
                for number, path in enumerate(dev.lattice_files, 1)
            ]
            errors = np.sum(runner.run(jobs, "tuning"), axis=0)
            *weights, _ = grid.choose(errors, experiment.lm_weight)
            fewest = errors.reshape(-1, len(grid.lm_weights)).min(axis=1).tolist()
            tried = {
                conf.format_value(p[:-1]): n
                for p, n in zip(grid.points[:: len(grid.lm_weights)], fewest, strict=True)
            }
            write_json(record, {"weights": weights, "dev_errors": tried})
    tuned = tuple((read_json(record) or {})["weights"])
    return dataclasses.replace(rescoring, tuned=tuned, inputs=(*rescoring.inputs, record))


def _count_errors(rescoring: Rescoring, data: DataDir, path: Path, grid: WeightGrid) -> list[int]:
    errors, words = np.zeros(len(grid.points), np.int64), rescoring.words
    for arcs, scores in rescoring.scored_file(data, path):
        paths = grid.best_paths(arcs.lattice, scores)
        errors += path_errors(paths, data.reference(arcs.name), words, data.scored)
    return errors.tolist()


def rescore(
    rescoring: Rescoring, data: DataDir, source: DecodeDir, out: Path, runner: Runner
) -> None:
    if out.resolve() == source.path.resolve():
        raise PyvotError(
            f"{out}: holds the lattices to be rescored. Name a new folder for the result."
        )
    inputs = [*rescoring.inputs, *source.lattice_files, *data.audio_files]
    step = Step("decode", out, inputs, _options(rescoring))
    if step.is_current():
        return
    weights = ", ".join(f"{name} weight {weight:g}" for name, weight in rescoring.weights.items())
    with step.running(f"rescoring with {weights}"):
        DecodeDir(out).begin(step)
        jobs = []
        for number, path in enumerate(source.lattice_files, 1):
            result = step.output(f"lat.{number}.gz")
            jobs.append(Job.of(step, number, _rescore, (rescoring, data, path, result), result))
        found = {
            name: words for part in runner.run(jobs, "rescoring") for name, words in part.items()
        }
        hypotheses = dict.fromkeys(source.summary.get("failed", ()), "") | found
        summary = source.summary | {"weights": rescoring.weights}
        DecodeDir(out).finish(step, len(jobs), hypotheses, summary)


def _rescore(rescoring: Rescoring, data: DataDir, path: Path, out: Path) -> dict[str, str]:
    hypotheses, words = {}, rescoring.words
    weights, lm_weight = list(rescoring.weights.values()), rescoring.experiment.lm_weight

    def lattices() -> Iterator[tuple[str, Lattice]]:
        for arcs, scores in rescoring.scored_file(data, path):
            lattice = with_scores(arcs.lattice, scores, weights)
            hypotheses[arcs.name] = " ".join(best_words(lattice, lm_weight, words))
            yield arcs.name, lattice

    write_lattices(out, lattices())
    return hypotheses


def _options(rescoring: Rescoring) -> dict[str, object]:
    options = conf.as_lines(rescoring.strategy, unless_as_in=Strategy())
    return {"options": options, "lm_weight": rescoring.experiment.lm_weight}
