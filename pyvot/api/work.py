"""A work folder, opened to try ideas on one of its models and to recognise recordings."""

import contextlib
import fcntl
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from pyvot import __version__
from pyvot.api.choice import Choice, Setting, choose
from pyvot.api.result import Result
from pyvot.core.errors import PyvotError, suggest
from pyvot.core.parallel import available_cores, parallel_map
from pyvot.core.records import read_record
from pyvot.core.time import Segment
from pyvot.evaluation.evaluate import Evaluation, Split, evaluate
from pyvot.evaluation.names import BASELINE
from pyvot.evaluation.rows import row_of
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial, try_ideas
from pyvot.evaluation.verdict import judge
from pyvot.experiment import work_folder
from pyvot.experiment.data.corpus import CORPUS_RECORD, CorpusRecord
from pyvot.experiment.plan import MODELS, RUN_RECORD, STAGES, LastRun
from pyvot.experiment.preparing.speech import adapted_speech
from pyvot.experiment.preparing.strategy import prepare_cues
from pyvot.experiment.runner import Runner
from pyvot.experiment.scoring.score import read_evaluation
from pyvot.experiment.setup import Experiment
from pyvot.experiment.stamps import Freshness, digest, stamp_path, versions_behind
from pyvot.experiment.work_folder import SETS, decode_folder, decode_stamps
from pyvot.features.settings import MfccConfig
from pyvot.io.audio import AudioSource
from pyvot.models.gmm.settings import FmllrConfig
from pyvot.recogniser.memory import memories
from pyvot.recogniser.recording import RecordingRecogniser
from pyvot.recogniser.utterance import Utterance
from pyvot.report.text import notes
from pyvot.search.best_paths import WeightGrid
from pyvot.strategies.interfaces import FrameStrategy, LatticeRescorer
from pyvot.strategies.strategy import LABELLED_SOURCES, Strategy, load_strategy

PathLike = str | os.PathLike[str]
Audio = PathLike | AudioSource


def open_work(path: PathLike, model: str | None = None, *, workers: int | None = None) -> "Work":
    """A folder that `run.sh` has trained in. By default its best model, and every core."""
    folder = Path(path).expanduser().absolute()
    if not (folder / RUN_RECORD).is_file():
        raise PyvotError(f"{path}: is not a pyvot work folder. Make one with ./run.sh --work DIR.")
    trained = [name for name in MODELS if stamp_path(folder / "exp" / name, "train").exists()]
    if not trained:
        raise PyvotError(f"{path}: has no trained model. Run ./run.sh up to stage 3 at least.")
    if model is not None and model not in trained:
        raise PyvotError(f"{path}: has no model '{model}'. {suggest(model, trained)}")
    return Work(folder, model or trained[-1], max(workers or available_cores(), 1))


class Work:
    def __init__(self, path: Path, model: str, workers: int):
        self.path, self.model, self.workers = path, model, workers
        allow_commands = read_record(path / RUN_RECORD, LastRun).allow_commands
        self._relative = Experiment.in_work_folder(model, allow_commands)
        self._experiment = Experiment.in_work_folder(model, allow_commands, path)
        self._version: list[str] = []
        with self._inside():
            self._corpus = read_record(CORPUS_RECORD, CorpusRecord)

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

        The idea is a strategy's name or conf file, your own functions, conf keys, or any mixture.
        The verdict and interval are corrected for this being one of so many `comparisons`.
        """
        if not (strategy or frame_strategy or lattice_rescorer or settings):
            raise PyvotError("Say what to compare: a strategy's name or conf file, or a function.")
        if not isinstance(comparisons, int) or comparisons < 1:
            raise PyvotError(f"comparisons: is {comparisons!r}. Give a whole number, 1 or more.")
        choice = choose(self.path, strategy, frame_strategy, lattice_rescorer, settings)
        found, version = self._result(replace(choice, strategy=choice.strategy.alone))
        baseline, _ = self._result(Choice(BASELINE, Strategy()))
        row = row_of(self.model, choice.name, "test", choice.strategy, found, baseline.score)
        own, corpus = found.score.by_speaker, self._corpus
        row = replace(row, **vars(judge(baseline.score.by_speaker, own, comparisons)))
        if choice.strategy.control:
            control, _ = self._result(replace(choice, strategy=choice.strategy.as_control))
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
        """The phones of one speaker's recording, with times in seconds from the file's start."""
        return self.recogniser(strategy)(audio)

    def recogniser(self, strategy: PathLike = BASELINE) -> Callable[[Audio], list[Segment]]:
        """`recognise` with one strategy, made ready once for many recordings."""
        choice, experiment = choose(self.path, strategy, None, None, {}), self._experiment
        wanted = choice.strategy.alone
        source = wanted.landmarks if wanted.needs_landmarks else None
        if source in LABELLED_SOURCES and not wanted.frame_strategy:
            raise PyvotError(
                f"{strategy}: takes its landmarks from labels, which a new recording lacks. "
                "Use a strategy with --landmarks=detected, stm or first-pass."
            )
        tuned, _ = self._result(replace(choice, strategy=wanted))
        with self._inside():
            cues = prepare_cues(self._relative, None, wanted, Runner()).under(self.path)
        ready = RecordingRecogniser(
            self._recogniser,
            cues.load(),
            tuned.weights,
            experiment.config(MfccConfig),
            experiment.config(FmllrConfig),
            experiment.first_pass.recogniser() if source == "first-pass" else None,
        )

        def recognise(audio: Audio) -> list[Segment]:
            if not isinstance(audio, AudioSource):
                audio = AudioSource(Path(audio).expanduser())
            with threadpool_limits(1):
                return ready.recognise(audio, self.workers)

        return recognise

    def _result(self, choice: Choice) -> tuple[Evaluation, str]:
        """With the version that decoded it. The recipe's own decode is used if it has one."""
        if choice.plugins:  # A function may give something else each time.
            return self._evaluate(choice), __version__
        key = (choice.strategy, *map(digest, choice.strategy.plugin_files))
        with self._inside():
            known = self._known.get(key) or self._stored(choice.strategy)
        self._known[key] = known or (self._evaluate(choice), __version__)
        return self._known[key]

    def _evaluate(self, choice: Choice) -> Evaluation:
        cues, strategy = {}, choice.strategy
        with self._inside(), Runner(self.workers) as runner:
            for split in SETS:
                data = self._relative.data(Path("data", split))
                cues[split] = prepare_cues(self._relative, data, strategy, runner).under(self.path)
                if split not in self._utterances:
                    speech = adapted_speech(self._relative, data, runner)
                    speech = replace(speech, data=self._data[split])  # Its audio is read later.
                    found, pdfs = (
                        list(speech.utterances()),
                        self._recogniser.model.transitions.num_pdfs,
                    )
                    kept = zip(found, memories([one.features for one in found], pdfs), strict=True)
                    self._utterances[split] = [replace(one, memory=own) for one, own in kept]

        def attempt(split: Split, grids: Mapping[int, WeightGrid]) -> dict[int, Trial]:
            ideas = [cues[split].load(choice.plugins)]

            def try_one(utterance: Utterance) -> Trial:
                own = replace(utterance, features=utterance.features.copy())  # Theirs to change.
                return try_ideas(self._recogniser, ideas, [grids[0]], self._data[split], own)[0]

            return {
                0: Trial.joined(parallel_map(try_one, self._utterances[split], self.workers, split))
            }

        config, lm_weight = self._experiment.config(ScoreConfig), self._recogniser.lm_weight
        with threadpool_limits(1):
            return evaluate([strategy], attempt, self._data, config, lm_weight)[0]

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
            held.callback(os.close, folder := os.open(".", os.O_RDONLY))
            with contextlib.suppress(OSError):
                fcntl.flock(folder, fcntl.LOCK_EX)
            if Path(".pyvot.lock").exists():
                running = held.enter_context(open(".pyvot.lock"))
                work_folder.lock(running.fileno(), self.path, fcntl.LOCK_SH)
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
        version = [digest(path) for path in (*settings, *(stamp for _, stamp in products))]
        if version != self._version:
            self._version, self._recogniser = version, self._experiment.recogniser()
            self._data = {s: self._experiment.data(self.path / "data" / s) for s in SETS}
            self._utterances: dict[Split, list[Utterance]] = {}
            self._known: dict[tuple[object, ...], tuple[Evaluation, str]] = {}
