"""Trying many rescorers on a baseline's stored lattices, which saves decoding for each."""

from collections.abc import Mapping
from pathlib import Path

from pyvot.evaluation.evaluate import Evaluation, Split, evaluate
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial, try_weights
from pyvot.experiment.decoding.folder import checked_lattices, lattice_files
from pyvot.experiment.preparing.speech import utterance_in
from pyvot.experiment.setup import Experiment
from pyvot.experiment.work_folder import SETS, decode_folder
from pyvot.recogniser.recogniser import ScoredLattice
from pyvot.search.best_paths import WeightGrid
from pyvot.strategies.interfaces import LatticeRescorer
from pyvot.strategies.strategy import Strategy


class StoredLattices:
    def __init__(self, work: Path, model: str):
        experiment = Experiment.in_work_folder(model, work=work)
        self._recogniser = recogniser = experiment.recogniser()
        self._data = {split: experiment.data(work / "data" / split) for split in SETS}
        self._arcs = {
            split: [
                recogniser.phone_lattice(utterance_in(data, name), lattice)
                for path in lattice_files(work / decode_folder(model, split, "baseline"))
                for name, lattice in checked_lattices(path, recogniser)
            ]
            for split, data in self._data.items()
        }

    def result(
        self, strategy: Strategy, rescorer: LatticeRescorer, config: ScoreConfig
    ) -> Evaluation:
        """`rescorer` stands in for the strategy's, if it has one."""

        def attempt(split: Split, grids: Mapping[int, WeightGrid]) -> dict[int, Trial]:
            outcomes, given = {}, (grids[0], self._recogniser.words, self._data[split])
            for arcs in self._arcs[split]:
                scores = [rescorer(arcs) for _ in strategy.rescorer_weights]
                outcomes[arcs.name] = try_weights(
                    arcs.name, ScoredLattice(arcs.lattice, scores), *given
                )
            return {0: Trial(outcomes)}

        return evaluate([strategy], attempt, self._data, config, self._recogniser.lm_weight)[0]
