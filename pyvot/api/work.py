"""A work folder, opened to try ideas on one of its models and to recognise recordings."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pyvot.api.choice import Function, Idea, choose, split_axes
from pyvot.api.evaluator import Evaluator
from pyvot.api.result import Result, Results
from pyvot.api.systems import checked_count
from pyvot.api.testing import PLAIN, results_of
from pyvot.core.errors import PyvotError, suggest
from pyvot.core.parallel import available_cores
from pyvot.core.plugins import InMemory
from pyvot.core.records import read_record
from pyvot.core.time import Segment
from pyvot.evaluation.names import BASELINE
from pyvot.evaluation.units import PHONES, UNITS
from pyvot.experiment.data.corpus import CORPUS_RECORD, CorpusRecord
from pyvot.experiment.egs.opening import is_egs_folder, open_egs
from pyvot.experiment.options import RUN_RECORD
from pyvot.experiment.preparing.phone_times import first_pass_of
from pyvot.experiment.setup import Experiment
from pyvot.experiment.stamps import stamp_path
from pyvot.experiment.work_folder import models_here
from pyvot.features.settings import MfccConfig
from pyvot.io.audio import AudioSource
from pyvot.models.interface import AcousticModel
from pyvot.models.own.kinds import base_of
from pyvot.recogniser.recording import RecordingRecogniser
from pyvot.strategies.part import LABELLED_SOURCES, TUNE

PathLike = str | os.PathLike[str]
Audio = PathLike | AudioSource
Against = PathLike | Mapping[str, Any] | Result


_ONE_AT_A_TIME = threading.RLock()
"""A call changes the current folder and BLAS's threads, which all of a process's threads share."""


def open_work(
    path: PathLike,
    model: str | None = None,
    *,
    workers: int | None = None,
    acoustic_model: AcousticModel | None = None,
    unit: str | None = None,
    **kaldi: Any,
) -> "Work":
    """Open a folder that `run.sh` has trained in, or a Kaldi egs folder.

    Args:
        path: The work folder.
        model: One of its models, such as "tri2". By default, the last that the recipe trained.
        workers: How many processes decode at once. By default, one for each core.
        acoustic_model: Your own model, to score in place of `model`, whose graph it takes.
        unit: What `compare` and `sweep` recognise and count: "phones" or "words". By default
            phones, or in an egs folder what its graph gives.
        **kaldi: For an egs folder, what cannot be guessed: `dev`, `test`, `train`, `graph`, `lang`,
            `alignments`, `transforms`, `ivectors`, `work` and `allow_commands` (docs/kaldi.md).

    Example:
        >>> work = open_work("work/timit-sample", model="tri2")
        >>> print(work.compare("drop_half"))
    """
    with _ONE_AT_A_TIME:
        folder = Path(path).expanduser().absolute()
        if is_egs_folder(folder):
            egs = open_egs(folder, model, **kaldi)
            count = max(workers or available_cores(), 1)
            return Work(egs.path, egs.model, count, acoustic_model, unit or egs.unit.name)
        if kaldi:
            raise PyvotError(
                f"{path}: is not a Kaldi egs folder, so it takes no '{min(kaldi)}'. Leave it out."
            )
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
        count = max(workers or available_cores(), 1)
        return Work(folder, model, count, acoustic_model, unit or PHONES.name)


class Work:
    """A work folder and one of its models, as `open_work` gives it.

    Attributes:
        path: The folder.
        model: The model's name.
        acoustic_model: The model that scores the frames, as an `AcousticModel`. It can be set.
    """

    def __init__(
        self,
        path: Path,
        model: str,
        workers: int,
        acoustic_model: AcousticModel | None = None,
        unit: str = PHONES.name,
    ):
        self.path, self.model, self.workers, self.unit = path, model, workers, unit
        self.acoustic_model = acoustic_model

    @property
    def acoustic_model(self) -> AcousticModel:
        return self._own.plugin.target if self._own else self._evaluator().recogniser.model

    @acoustic_model.setter
    def acoustic_model(self, own: AcousticModel | None) -> None:
        with _ONE_AT_A_TIME:
            usual = Experiment.in_work_folder(self.model, work=self.path)
            self._own = None if own is None else InMemory.of(own, usual.model)
            self._evaluators: dict[str, Evaluator] = {}
            self._evaluator()

    def _evaluator(self, unit: str | None = None) -> Evaluator:
        if (unit := unit or self.unit) not in UNITS:
            raise PyvotError(f"Unknown unit '{unit}'. {suggest(str(unit), UNITS)}")
        if unit not in self._evaluators:
            given = (self._own.plugin if self._own else None, UNITS[unit])
            self._evaluators[unit] = Evaluator(self.path, self.model, self.workers, *given)
        self._evaluators[unit].workers = self.workers
        return self._evaluators[unit]

    def __repr__(self) -> str:
        corpus = read_record(self.path / CORPUS_RECORD, CorpusRecord)
        return f"<pyvot.Work: {self.model} on {corpus.name}, in {self.path}>"

    def compare(
        self,
        strategy: PathLike | None = None,
        *,
        frame_strategy: Function | None = None,
        lattice_rescorer: Function | None = None,
        against: Against | None = None,
        folds: int = 0,
        unit: str | None = None,
        comparisons: int = 1,
        **settings: Any,
    ) -> Result:
        """Tune an idea on dev, and test it against the baseline or another idea.

        Args:
            strategy: A shipped strategy's name, or a conf file.
            frame_strategy: Your function, from `Frames` to log-likelihoods (frames × pdfs).
            lattice_rescorer: Your function, from a `PhoneLattice` to a score for each arc. Either
                may be a class or an object. If it has `fit`, a copy is fitted first.
            against: What to test it against: a name, a conf file, a dict of these same keywords,
                or an earlier result. By default, the baseline.
            folds: Cross-validate, which tests on every speaker. Each fold is trained once.
            unit: "phones" or "words". By default, what the folder was opened with.
            comparisons: How many ideas you are trying, for which the verdict is corrected.
            **settings: Your function's keywords, and any keys of a strategy's conf file, such as
                `drop="regular:2/3"`, `beam=8` or `control="regular"`.

        Returns:
            The error rates in percent, the change and its interval in points, and the verdict.

        Example:
            >>> result = work.compare(drop="regular:2/3", against="drop_half", folds=4)
            >>> result.per, result.baseline_per, result.verdict
        """
        if not (strategy or frame_strategy or lattice_rescorer or settings):
            raise PyvotError("Say what to compare: a strategy's name or conf file, or a function.")
        with _ONE_AT_A_TIME:
            idea = _only(choose(self.path, strategy, frame_strategy, lattice_rescorer, settings))
            return self._results([idea], against, folds, unit, comparisons)[0]

    def sweep(
        self,
        strategy: PathLike | None = None,
        *,
        frame_strategy: Function | None = None,
        lattice_rescorer: Function | None = None,
        against: Against | None = None,
        folds: int = 0,
        unit: str | None = None,
        comparisons: int | None = None,
        **settings: Any,
    ) -> Results:
        """As `compare`, at every combination of the settings that are given as lists.

        The conf file may have `--sweep.KEY=VALUES` too. The verdicts are corrected for the number
        of points, unless `comparisons` gives another.

        Returns:
            A result for each point, in order. Its `best` is the one with the fewest errors on dev.

        Example:
            >>> results = work.sweep(frame_strategy=thin, step=[2, 3, 4])  # thin(frames, step)
            >>> results.best.parameters, results.best.verdict
        """
        with _ONE_AT_A_TIME:
            given = (strategy, frame_strategy, lattice_rescorer, *split_axes(settings))
            if not (ideas := choose(self.path, *given))[0].sweep:
                raise PyvotError("Say what to sweep: give a list of values, such as beam=[6, 8].")
            return self._results(ideas, against, folds, unit, comparisons)

    def _results(
        self,
        ideas: Sequence[Idea],
        against: Against | None,
        folds: int,
        unit: str | None,
        comparisons: int | None,
    ) -> Results:
        if not isinstance(folds := folds or 0, int) or folds < 0 or folds == 1:
            raise PyvotError(f"folds: is {folds!r}. Give a whole number, 2 or more.")
        if folds and self._own:
            raise PyvotError(
                "folds: each fold trains a model with pdfs of its own, which your acoustic model "
                "does not score. Leave folds out."
            )
        count = None if comparisons is None else checked_count(comparisons)
        model = self._own.rpartition(":")[2] if self._own else self.model
        return results_of(self._evaluator(unit), model, ideas, self._rival(against), folds, count)

    def _rival(self, against: Against | None) -> Idea | Result:
        if against is None or isinstance(against, Result):
            return against or PLAIN
        if callable(against):
            raise PyvotError(
                'against: say what kind of function it is, as in {"frame_strategy": mine}.'
            )
        keys: dict[str, Any] = (
            {**against} if isinstance(against, Mapping) else {"strategy": against}
        )
        given = {k: keys.pop(k, None) for k in ("strategy", "frame_strategy", "lattice_rescorer")}
        return _only(choose(self.path, **given, settings=keys))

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
            wanted = _only(choose(self.path, strategy)).strategy.alone
        source = wanted.landmarks if wanted.needs_landmarks else None
        if source in LABELLED_SOURCES and not wanted.frame_strategy:
            raise PyvotError(
                f"{strategy}: takes its landmarks from labels, which a new recording lacks. "
                "Use a strategy with --landmarks=detected, stm or first-pass."
            )
        with _ONE_AT_A_TIME:
            evaluator = self._evaluator(PHONES.name)
            tuned = evaluator.test([wanted])[0].found
            wanted = (
                replace(wanted, landmark_weight=tuned.effort.landmark_weight)
                if wanted.landmark_weight == TUNE
                else wanted
            )
            ready = RecordingRecogniser(
                evaluator.recogniser,
                evaluator.prepared(evaluator.fitted([wanted]), None)[0],
                tuned.weights,
                evaluator.experiment.config(MfccConfig),
                first_pass_of(evaluator.experiment) if source == "first-pass" else None,
            )

        def recognise(audio: Audio) -> list[Segment]:
            if not isinstance(audio, AudioSource):
                audio = AudioSource(Path(audio).expanduser())
            with _ONE_AT_A_TIME, threadpool_limits(1):
                return ready.recognise(audio, self.workers)

        return recognise


def _only(ideas: Sequence[Idea]) -> Idea:
    if ideas[0].sweep:
        raise PyvotError(f"{ideas[0].sweep}: is a sweep of many strategies. Use work.sweep.")
    return ideas[0]
