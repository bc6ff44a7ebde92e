"""Tuning strategies on dev and scoring them on test, in memory, wherever the scores come from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pyvot.core.parallel import parallel_map
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.evaluate import Evaluation, Split, evaluate
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial, try_strategies
from pyvot.evaluation.units import Unit
from pyvot.experiment.preparing.landmark_weight import best_landmark_weight
from pyvot.experiment.setup import Experiment
from pyvot.experiment.work_folder import SETS
from pyvot.recogniser.cache import ScoreCache
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.recogniser.recogniser import Recogniser
from pyvot.search.best_paths import WeightGrid
from pyvot.strategies.part import TUNE
from pyvot.strategies.strategy import Strategy


@dataclass(frozen=True)
class Tested:
    found: Evaluation
    version: str
    """Of the pyvot that decoded it."""


class Evaluator(ABC):
    """A subclass opens the recogniser and the sets, and prepares the strategies."""

    path: Path
    workers: int
    unit: Unit
    experiment: Experiment
    recogniser: Recogniser
    _data: Mapping[Split, DataDir]

    @property
    def test_speakers(self) -> Mapping[str, str]:
        return self._data["test"].speaker_of

    @property
    @abstractmethod
    def can_retrain(self) -> bool:
        """Whether the model can be trained again, as cross-validation needs."""

    @abstractmethod
    def test(self, strategies: Sequence[Strategy]) -> list[Tested]:
        """Tune each on dev and score it on test. They share whatever work they can."""

    @abstractmethod
    def folds(self, count: int) -> Sequence["Evaluator"]:
        """One for each fold, which is trained if it has not been."""

    def forget_scores(self) -> None:  # noqa: B027
        """Free the memory of any that are kept."""

    @abstractmethod
    def prepared(self, strategies: Sequence[Strategy], split: Split) -> list[PreparedStrategy]:
        """With whatever they need to decode that set."""

    @abstractmethod
    def _utterances(self, split: Split) -> tuple[Sequence[Any], Callable[[Any], ScoreCache]]:
        """An item for each utterance of a prepared set, and how a worker hears one."""

    def _evaluated(self, strategies: Sequence[Strategy], config: ScoreConfig) -> list[Evaluation]:
        prepared = {split: self.prepared(strategies, split) for split in SETS}

        def attempt(split: Split, grids: Mapping[int, WeightGrid]) -> dict[int, Trial]:
            tried = [prepared[split][index] for index in grids]
            return dict(zip(grids, self._try(split, tried, list(grids.values())), strict=True))

        return evaluate(strategies, attempt, self._data, config, self.recogniser.lm_weight)

    def _with_landmark_weight(self, strategy: Strategy) -> Strategy:
        """Tuned here, for a model that no job can be sent."""
        if strategy.landmark_weight != TUNE:
            return strategy
        # Any weight but 1 has the landmarks prepared.
        (on_dev,) = self.prepared([replace(strategy.frames_only, landmark_weight=2.0)], "dev")
        chosen = best_landmark_weight(self.experiment, on_dev, partial(self._try, "dev"))
        return replace(strategy, landmark_weight=chosen.weight)

    def _try(
        self, split: Split, strategies: Sequence[PreparedStrategy], grids: Sequence[WeightGrid]
    ) -> list[Trial]:
        def each(item: Any) -> list[Trial]:
            return try_strategies(self.recogniser, strategies, grids, self._data[split], hear(item))

        with threadpool_limits(1):
            items, hear = self._utterances(split)
            found = parallel_map(each, items, self.workers, split, suits_threads=True)
        return [Trial.joined(one[index] for one in found) for index in range(len(strategies))]
