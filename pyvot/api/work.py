"""A work folder, opened to try ideas on one of its models and to recognise recordings."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from pyvot import __version__
from pyvot.api.choice import Setting, choose
from pyvot.api.result import Result
from pyvot.core.errors import PyvotError, suggest
from pyvot.core.files import take_lock
from pyvot.core.parallel import Runner, available_cores, parallel_map
from pyvot.core.plugins import InMemory
from pyvot.core.records import read_record
from pyvot.core.time import Segment
from pyvot.evaluation.evaluate import Evaluation, Split, evaluate
from pyvot.evaluation.names import BASELINE
from pyvot.evaluation.rows import row_of
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial, try_strategies
from pyvot.evaluation.verdict import judge
from pyvot.experiment import work_folder
from pyvot.experiment.data.corpus import CORPUS_RECORD, CorpusRecord
from pyvot.experiment.options import RUN_RECORD, LastRun
from pyvot.experiment.plan import STAGES
from pyvot.experiment.preparing.landmark_weight import best_landmark_weight
from pyvot.experiment.preparing.phone_times import first_pass_of
from pyvot.experiment.preparing.speech import Speech, adapted_speech
from pyvot.experiment.preparing.strategy import prepare
from pyvot.experiment.scoring.score import read_evaluation
from pyvot.experiment.setup import Experiment
from pyvot.experiment.stamps import Freshness, digest, stamp_path, versions_behind
from pyvot.experiment.work_folder import SETS, decode_folder, decode_stamps, models_here
from pyvot.features.settings import MfccConfig
from pyvot.io.audio import AudioSource
from pyvot.models.interface import AcousticModel
from pyvot.models.own.kinds import base_of
from pyvot.recogniser.cache import ScoreCache, share_with_workers
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.recogniser.recording import RecordingRecogniser
from pyvot.report.text import notes
from pyvot.search.best_paths import WeightGrid
from pyvot.strategies.interfaces import FrameStrategy, LatticeRescorer
from pyvot.strategies.part import LABELLED_SOURCES, TUNE
from pyvot.strategies.strategy import Strategy, load_strategy

PathLike = str | os.PathLike[str]
Audio = PathLike | AudioSource


_ONE_AT_A_TIME = threading.RLock()
"""A call changes the current folder and BLAS's threads, which all of a process's threads share."""


def open_work(
    path: PathLike,
    model: str | None = None,
    *,
    workers: int | None = None,
    acoustic_model: AcousticModel | None = None,
) -> "Work":
    """Open a folder that `run.sh` has trained in.

    Args:
        path: The work folder.
        model: One of its models, such as "tri2". By default, the last that the recipe trained.
        workers: How many processes decode at once. By default, one for each core.
        acoustic_model: Your own model, to score in place of `model`, whose graph it takes.

    Example:
        >>> work = open_work("work/timit-sample", model="tri2")
        >>> print(work.compare("drop_half"))
    """
    with _ONE_AT_A_TIME:
        folder = Path(path).expanduser().absolute()
        if not (folder / RUN_RECORD).is_file():
            raise PyvotError(
                f"{path}: is not a pyvot work folder. Make one with ./run.sh --work DIR."
            )
        bases = {name: base_of(folder / "exp" / name) for name in models_here(folder)}
        trained = [n for n in bases if stamp_path(folder / "exp" / bases[n], "train").exists()]
        if not trained:
            raise PyvotError(f"{path}: has no trained model. Run ./run.sh up to stage 3 at least.")
        if model is not None and model not in trained:
            raise PyvotError(f"{path}: has no model '{model}'. {suggest(model, trained)}")
        model = model or [name for name in trained if bases[name] == name][-1]
        return Work(folder, model, max(workers or available_cores(), 1), acoustic_model)


class Work:
    """A work folder and one of its models, as `open_work` gives it.

    Attributes:
        path: The folder.
        model: The model's name.
        acoustic_model: The model that scores the frames, as an `AcousticModel`. It can be set.
    """

    def __init__(
        self, path: Path, model: str, workers: int, acoustic_model: AcousticModel | None = None
    ):
        self.path, self.model, self.workers = path, model, workers
        self._allow_commands = read_record(path / RUN_RECORD, LastRun).allow_commands
        self.acoustic_model = acoustic_model

    @property
    def acoustic_model(self) -> AcousticModel:
        return self._own.plugin.target if self._own else self._recogniser.model

    @acoustic_model.setter
    def acoustic_model(self, own: AcousticModel | None) -> None:
        with _ONE_AT_A_TIME:
            experiment = Experiment.in_work_folder(self.model, self._allow_commands, self.path)
            self._own = None if own is None else InMemory.of(own, experiment.model)
            self._experiment = replace(
                experiment, own_model=self._own.plugin if self._own else None
            )
            self._version: list[str] = []
            with self._inside():
                self._corpus = read_record(CORPUS_RECORD, CorpusRecord)

    @property
    def _relative(self) -> Experiment:
        """For steps, whose stamps name files from inside the folder so that it can be moved."""
        experiment = Experiment.in_work_folder(self.model, self._allow_commands)
        return replace(experiment, own_model=self._experiment.own_model)

    def __repr__(self) -> str:
        return f"<pyvot.Work: {self.model} on {self._corpus.name}, in {self.path}>"

    def compare(
        self,
        strategy: PathLike | None = None,
        *,
        frame_strategy: FrameStrategy | None = None,
        lattice_rescorer: LatticeRescorer | None = None,
        comparisons: int = 1,
        **settings: Setting,
    ) -> Result:
        """Tune an idea on dev, and test it against the baseline.

        Args:
            strategy: A shipped strategy's name, or a conf file.
            frame_strategy: Your function, from `Frames` to log-likelihoods (frames × pdfs).
            lattice_rescorer: Your function, from a `PhoneLattice` to a score for each arc.
            comparisons: How many ideas you are trying, for which the verdict is corrected.
            **settings: Any keys of a strategy's conf file, such as `drop="regular:2/3"`.

        Returns:
            The error rates in percent, the change and its interval in points, and the verdict.

        Example:
            >>> result = work.compare(drop="regular:2/3", control=True)
            >>> result.per, result.baseline_per, result.verdict
        """
        if not (strategy or frame_strategy or lattice_rescorer or settings):
            raise PyvotError("Say what to compare: a strategy's name or conf file, or a function.")
        if not isinstance(comparisons, int) or comparisons < 1:
            raise PyvotError(f"comparisons: is {comparisons!r}. Give a whole number, 1 or more.")
        with _ONE_AT_A_TIME:
            name, chosen = choose(self.path, strategy, frame_strategy, lattice_rescorer, settings)
            if self._own:  # It may have been changed since the last call.
                self._version = []
            (found, version), (baseline, _) = map(self._result, (chosen.alone, Strategy()))
            control = self._result(chosen.as_control)[0] if chosen.control else None
        model = self._own.rpartition(":")[2] if self._own else self.model
        row = row_of(model, name, "test", chosen, found, baseline.score)
        own, corpus = found.score.by_speaker, self._corpus
        row = replace(row, **vars(judge(baseline.score.by_speaker, own, comparisons)))
        if control:
            row = row.with_control(own, control.score.by_speaker, comparisons)
        row = replace(row, corpus=corpus.name, synthetic=corpus.synthetic, pyvot=version)
        return Result(
            **vars(row),
            baseline_per=baseline.per,
            dev_per=found.dev_per,
            baseline_dev_per=baseline.dev_per,
            notes=tuple(notes([row], corpus.notes)),
        )

    def recognise(self, audio: Audio, strategy: PathLike = BASELINE) -> list[Segment]:
        """Recognise one speaker's recording.

        Args:
            audio: An audio file of any length, or an `AudioSource` for a part or a channel of one.
            strategy: The name or conf file of a strategy that reads no labels.

        Returns:
            The phones, silence included, with times in seconds from the start of the file.

        Example:
            >>> for phone in work.recognise("talk.wav"):
            ...     print(phone.label, phone.start, phone.end)
        """
        return self.recogniser(strategy)(audio)

    def recogniser(self, strategy: PathLike = BASELINE) -> Callable[[Audio], list[Segment]]:
        """`recognise` with one strategy, made ready once for many recordings."""
        with _ONE_AT_A_TIME:
            wanted = choose(self.path, strategy, None, None, {})[1].alone
        source = wanted.landmarks if wanted.needs_landmarks else None
        if source in LABELLED_SOURCES and not wanted.frame_strategy:
            raise PyvotError(
                f"{strategy}: takes its landmarks from labels, which a new recording lacks. "
                "Use a strategy with --landmarks=detected, stm or first-pass."
            )
        with _ONE_AT_A_TIME:
            tuned, _ = self._result(wanted)
            wanted = (
                replace(wanted, landmark_weight=tuned.effort.landmark_weight)
                if wanted.landmark_weight == TUNE
                else wanted
            )
            ready = RecordingRecogniser(
                self._recogniser,
                self._prepared(wanted, None),
                tuned.weights,
                self._experiment.config(MfccConfig),
                first_pass_of(self._experiment) if source == "first-pass" else None,
            )

        def recognise(audio: Audio) -> list[Segment]:
            if not isinstance(audio, AudioSource):
                audio = AudioSource(Path(audio).expanduser())
            with _ONE_AT_A_TIME, threadpool_limits(1):
                return ready.recognise(audio, self.workers)

        return recognise

    def _result(self, strategy: Strategy) -> tuple[Evaluation, str]:
        """With the version that decoded it. The recipe's own decode is used if it has one."""
        if any(isinstance(spec, InMemory) for spec in strategy.plugins):
            return self._evaluate(strategy), __version__  # It may give something else each time.
        key = (strategy, *map(digest, strategy.plugin_files))
        with self._inside():
            known = self._known.get(key) or (None if self._own else self._stored(strategy))
        self._known[key] = known or (self._evaluate(strategy), __version__)
        return self._known[key]

    def _evaluate(self, strategy: Strategy) -> Evaluation:
        if self._own and strategy.landmark_weight == TUNE:  # No job can be sent the model.
            on_dev = self._prepared(replace(strategy.frames_only, landmark_weight=2.0), "dev")
            chosen = best_landmark_weight(self._experiment, on_dev, partial(self._try, "dev"))
            strategy = replace(strategy, landmark_weight=chosen.weight)
        prepared = {split: self._prepared(strategy, split) for split in SETS}

        def attempt(split: Split, grids: Mapping[int, WeightGrid]) -> dict[int, Trial]:
            return {0: self._try(split, [prepared[split]], [grids[0]])[0]}

        config, lm_weight = self._experiment.config(ScoreConfig), self._recogniser.lm_weight
        return evaluate([strategy], attempt, self._data, config, lm_weight)[0]

    def _prepared(self, strategy: Strategy, split: Split | None) -> PreparedStrategy:
        with self._inside(), Runner(self.workers) as runner:
            experiment = self._relative
            data = experiment.data(Path("data", split)) if split else None
            if split and data and split not in self._speech:
                transforms = adapted_speech(experiment, data, runner).transform_dir
                given = (self._data[split], transforms and self.path / transforms)
                self._speech[split] = Speech(self._experiment, *given)
            return prepare(experiment, data, strategy, runner).under(self.path)

    def _try(
        self, split: Split, strategies: Sequence[PreparedStrategy], grids: Sequence[WeightGrid]
    ) -> list[Trial]:
        """On every utterance of a set that has been prepared."""
        with threadpool_limits(1):
            if split not in self._heard:
                heard = [*map(self._recogniser.hear, self._speech[split].utterances())]
                share_with_workers(heard)
                self._heard[split] = heard
            each = partial(try_strategies, self._recogniser, strategies, grids, self._data[split])
            found = parallel_map(each, self._heard[split], self.workers, split)
        return [Trial.joined(one[index] for one in found) for index in range(len(strategies))]

    def _stored(self, strategy: Strategy) -> tuple[Evaluation, str] | None:
        for path in sorted(Path("conf/decode").glob("*.conf")):
            stamps = decode_stamps(self.model, path.stem)
            with contextlib.suppress(PyvotError):
                if load_strategy(path) == strategy and not Freshness(False).why_stale(*stamps):
                    test = decode_folder(self.model, "test", path.stem)
                    return read_evaluation(test), versions_behind(stamps)
        return None

    @contextlib.contextmanager
    def _inside(self) -> Iterator[None]:
        """Steps run in the work folder, as in the recipe. A user's own code never does."""
        with contextlib.ExitStack() as held:
            held.enter_context(contextlib.chdir(self.path))
            held.enter_context(threadpool_limits(1))  # More threads would change the rounding.
            # Other programs like this one are waited for. A run of the recipe is not.
            with contextlib.suppress(PermissionError):  # Windows does not open folders.
                held.callback(os.close, folder := os.open(".", os.O_RDONLY))
                take_lock(folder, wait=True)
            if Path(".pyvot.lock").exists():
                running = held.enter_context(open(".pyvot.lock"))
                work_folder.lock(running.fileno(), self.path, shared=True)
            self._keep_up()
            yield

    def _keep_up(self) -> None:
        """Refuse a model that is out of date, and forget what a later run has made untrue."""
        freshness = Freshness(needs_corpus=False)
        products = list(work_folder.model_products(self.model))
        for stage, stamp in products:
            if reason := freshness.why_stale(stamp):
                raise PyvotError(
                    f"In {self.path}, {reason}. Run ./run.sh there from --stage {stage} "
                    f"({STAGES[stage]}), which redoes only what it must."
                )
        settings = sorted(Path("conf").glob("*.conf"))
        files = (*settings, *(stamp for _, stamp in products), *self._experiment.model.files)
        version = [digest(path) for path in files]
        if version != self._version:
            self._version, self._recogniser = version, self._experiment.recogniser()
            self._data = {s: self._experiment.data(self.path / "data" / s) for s in SETS}
            self._speech: dict[Split, Speech] = {}
            self._heard: dict[Split, list[ScoreCache]] = {}
            self._known: dict[tuple[object, ...], tuple[Evaluation, str]] = {}
