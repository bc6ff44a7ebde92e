"""Tuning and scoring strategies in memory, with one model of a work folder or of its folds."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from pyvot import __version__
from pyvot.core.errors import PyvotError
from pyvot.core.files import take_lock
from pyvot.core.parallel import CAN_FORK, Runner, parallel_map
from pyvot.core.plugins import InMemory, Plugin
from pyvot.core.records import read_record
from pyvot.evaluation.evaluate import Evaluation, Split, evaluate
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial, try_strategies
from pyvot.evaluation.units import PHONES, WORDS, Unit
from pyvot.experiment import work_folder
from pyvot.experiment.options import RUN_RECORD, LastRun
from pyvot.experiment.plan import STAGES
from pyvot.experiment.preparing.fitting import training_utterances
from pyvot.experiment.preparing.landmark_weight import best_landmark_weight
from pyvot.experiment.preparing.learning import aligned_training_data
from pyvot.experiment.preparing.speech import Speech, adapted_speech
from pyvot.experiment.preparing.strategy import prepare
from pyvot.experiment.scoring.score import read_evaluation
from pyvot.experiment.setup import Experiment
from pyvot.experiment.stamps import Freshness, digest, stamp_path, versions_behind
from pyvot.experiment.training.fold import ready_folds, ready_words
from pyvot.experiment.work_folder import SETS, decode_folder, decode_stamps, is_from_kaldi
from pyvot.recogniser.cache import ScoreCache, share_with_workers
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.search.best_paths import WeightGrid
from pyvot.strategies.functions import Fitted
from pyvot.strategies.own import OWN_FRAMES
from pyvot.strategies.part import TUNE
from pyvot.strategies.strategy import Strategy, load_strategy


@dataclass(frozen=True)
class Tested:
    found: Evaluation
    version: str
    """Of the pyvot that decoded it."""


class Evaluator:
    """It keeps features, scores and results for as long as the folder stays as it is."""

    def __init__(
        self,
        path: Path,
        model: str,
        workers: int,
        own_model: Plugin | None = None,
        unit: Unit = PHONES,
        run_folder: Path | None = None,
    ):
        """`run_folder` is the work folder, if `path` is one of its folds."""
        self.path, self.model, self.workers, self.unit = path, model, workers, unit
        self._run_folder, self._own_model = run_folder or path, own_model
        self._allow_commands = read_record(self._run_folder / RUN_RECORD, LastRun).allow_commands
        self.experiment = self._experiment_in(path)
        self._version: list[str] = []
        self._folds: dict[Path, Evaluator] = {}
        with self.inside():
            pass

    @property
    def test_speakers(self) -> Mapping[str, str]:
        return self._data["test"].speaker_of

    @property
    def can_retrain(self) -> bool:
        """Whether the model can be trained again, as cross-validation needs."""
        return not is_from_kaldi(self.path)

    def test(self, strategies: Sequence[Strategy]) -> list[Tested]:
        """Tune each on dev and score it on test. They share whatever work they can."""
        if self._own_model:  # It may have been changed since the last call.
            self._version = []
        with self.inside():
            keys = [_key(strategy) for strategy in strategies]
            found = [self._recalled(key, one) for key, one in zip(keys, strategies, strict=True)]
        fresh = self._evaluate([s for s, known in zip(strategies, found, strict=True) if not known])
        tested = [known or Tested(fresh.pop(0), __version__) for known in found]
        self._known |= {key: one for key, one in zip(keys, tested, strict=True) if key}
        return tested

    def folds(self, count: int) -> list["Evaluator"]:
        """One for each fold, which is trained if it has not been."""
        if not self.can_retrain:
            raise PyvotError("folds: pyvot cannot train Kaldi's model again. Leave folds out.")
        with self.inside():
            paths = ready_folds(count, self.model, self.workers if CAN_FORK else 1)
        for path in (self.path / path for path in paths):
            if path not in self._folds:
                given = (self.model, self.workers, None, self.unit, self.path)
                self._folds[path] = Evaluator(path, *given)
        return [self._folds[self.path / path] for path in paths]

    def forget_scores(self) -> None:
        self._heard.clear()

    def fitted(self, strategies: Sequence[Strategy]) -> list[Strategy]:
        """With a fitted copy of each object that has `fit`. Those that are alike share one."""
        made: dict[object, Fitted] = {}

        def fit(strategy: Strategy) -> Strategy:
            for kind, function in strategy.functions.items():
                if not function.has_fit:
                    continue
                values = function.for_constructor.values
                same = (id(function.plugin.found), strategy.phone_classes)
                key = (*same, *((name, id(value)) for name, value in values.items()))
                if key not in made:
                    with self.inside():
                        _, ctm = aligned_training_data(self._experiment_in(Path()), self.workers)
                    train = self.experiment.data(self.experiment.train_path)
                    given = (self.experiment, train, self.path / ctm, strategy.classes_file)
                    made[key] = function.fitted(training_utterances(*given))
                if kind == OWN_FRAMES:
                    strategy = replace(strategy, frame_strategy=made[key])
                else:
                    strategy = replace(strategy, lattice_rescorer=made[key])
            return strategy

        return [*map(fit, strategies)]

    def prepared(
        self, strategies: Sequence[Strategy], split: Split | None
    ) -> list[PreparedStrategy]:
        with self.inside(), Runner(self.workers) as runner:
            # Stamps name files from inside the folder, so that it can be moved.
            experiment = self._experiment_in(Path())
            data = experiment.data(Path("data", split)) if split else None
            if split and data and split not in self._speech:
                transforms = adapted_speech(experiment, data, runner).transform_dir
                given = (self._data[split], transforms and self.path / transforms)
                self._speech[split] = Speech(self.experiment, *given)
            return [prepare(experiment, data, one, runner).under(self.path) for one in strategies]

    def _experiment_in(self, path: Path) -> Experiment:
        experiment = Experiment.in_work_folder(self.model, self._allow_commands, path, self.unit)
        return replace(experiment, own_model=self._own_model)

    def _evaluate(self, strategies: Sequence[Strategy]) -> list[Evaluation]:
        if not strategies:
            return []
        strategies = self.fitted(strategies)
        if self._own_model:
            strategies = [*map(self._with_landmark_weight, strategies)]
        prepared = {split: self.prepared(strategies, split) for split in SETS}

        def attempt(split: Split, grids: Mapping[int, WeightGrid]) -> dict[int, Trial]:
            tried = [prepared[split][index] for index in grids]
            return dict(zip(grids, self._try(split, tried, list(grids.values())), strict=True))

        config, lm_weight = self.experiment.config(ScoreConfig), self.recogniser.lm_weight
        return evaluate(strategies, attempt, self._data, config, lm_weight)

    def _with_landmark_weight(self, strategy: Strategy) -> Strategy:
        """Tuned here, for a model that no job can be sent."""
        if strategy.landmark_weight != TUNE:
            return strategy
        # Any weight but 1 has the landmarks prepared.
        on_dev = self._ready(replace(strategy.frames_only, landmark_weight=2.0), "dev")
        chosen = best_landmark_weight(self.experiment, on_dev, partial(self._try, "dev"))
        return replace(strategy, landmark_weight=chosen.weight)

    def _ready(self, strategy: Strategy, split: Split) -> PreparedStrategy:
        return self.prepared([strategy], split)[0]

    def _try(
        self, split: Split, strategies: Sequence[PreparedStrategy], grids: Sequence[WeightGrid]
    ) -> list[Trial]:
        """On every utterance of a set that has been prepared."""
        with threadpool_limits(1):
            if split not in self._heard:
                heard = [*map(self.recogniser.hear, self._speech[split].utterances())]
                share_with_workers(heard)
                self._heard[split] = heard
            each = partial(try_strategies, self.recogniser, strategies, grids, self._data[split])
            found = parallel_map(each, self._heard[split], self.workers, split, suits_threads=True)
        return [Trial.joined(one[index] for one in found) for index in range(len(strategies))]

    def _recalled(self, key: object, strategy: Strategy) -> Tested | None:
        """From an earlier call, or from the recipe's own decode."""
        if not key or key in self._known:
            return self._known.get(key)
        for path in () if self._own_model else sorted(Path("conf/decode").glob("*.conf")):
            stamps = decode_stamps(self.model, path.stem, unit=self.unit)
            with contextlib.suppress(PyvotError):
                if load_strategy(path) == strategy and not Freshness(False).why_stale(*stamps):
                    test = decode_folder(self.model, "test", path.stem, self.unit)
                    return Tested(read_evaluation(test), versions_behind(stamps))
        return None

    @contextlib.contextmanager
    def inside(self) -> Iterator[None]:
        """Steps run in the work folder, as in the recipe. A user's own code never does."""
        with contextlib.ExitStack() as held:
            held.enter_context(threadpool_limits(1))  # More threads would change the rounding.
            # Other programs like this one are waited for. A run of the recipe is not.
            with contextlib.suppress(PermissionError):  # Windows does not open folders.
                held.callback(os.close, folder := os.open(self._run_folder, os.O_RDONLY))
                take_lock(folder, wait=True)
            if (lock := self._run_folder / ".pyvot.lock").exists():
                running = held.enter_context(lock.open())
                work_folder.lock(running.fileno(), self._run_folder, shared=True)
            held.enter_context(contextlib.chdir(self.path))
            self._check_up_to_date()
            yield

    def _check_up_to_date(self) -> None:
        """Refuse a model that is out of date, and forget what a later run has made untrue."""
        freshness = Freshness(needs_corpus=False)
        products = list(work_folder.model_products(self.model))
        for stage, stamp in products:
            if reason := freshness.why_stale(stamp):
                raise PyvotError(
                    f"In {self.path}, {reason}. Run the recipe with that --work and --stage "
                    f"{stage} ({STAGES[stage]}), which redoes only what is out of date."
                )
        stamps = [stamp for _, stamp in products]
        if self.unit == WORDS:
            stamps.append(stamp_path(self._experiment_in(Path()).graph_path, "graph"))
            if freshness.why_stale(stamps[-1]):
                ready_words(self.model, read_record(self._run_folder / RUN_RECORD, LastRun))
        files = (*sorted(Path("conf").glob("*.conf")), *stamps, *self.experiment.model.files)
        version = [digest(path) for path in files]
        if version != self._version:
            self._version, self.recogniser = version, self.experiment.recogniser()
            self._data = {s: self.experiment.data(self.path / "data" / s) for s in SETS}
            self._speech: dict[Split, Speech] = {}
            self._heard: dict[Split, list[ScoreCache]] = {}
            self._known: dict[object, Tested] = {}


def _key(strategy: Strategy) -> object:
    """None if it may give something else each time, as a function in memory may."""
    keywords = (strategy.frame_keywords, strategy.rescorer_keywords)
    in_memory = any(isinstance(spec, InMemory) for spec in strategy.plugins)
    if in_memory or not all(one.are_plain for one in keywords):
        return None
    return strategy, *map(digest, strategy.plugin_files)
