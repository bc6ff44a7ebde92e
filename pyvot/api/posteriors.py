"""Trying ideas on the log-posteriors that any toolkit's CTC model has saved."""

import contextlib
import math
import numbers
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from pyvot import __version__
from pyvot.api.evaluator import Evaluator, Tested
from pyvot.api.work import Audio, PathLike, Work
from pyvot.core.errors import PyvotError
from pyvot.core.files import require_file
from pyvot.core.parallel import available_cores, parallel_map
from pyvot.core.records import write_record
from pyvot.core.time import Seconds, Segment
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.evaluate import Split, evaluate
from pyvot.evaluation.names import BASELINE
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial, try_strategies
from pyvot.evaluation.units import PHONES, WORDS
from pyvot.experiment.data.corpus import CORPUS_RECORD, CorpusRecord
from pyvot.experiment.options import RUN_RECORD, LastRun
from pyvot.experiment.preparing.speech import utterance_in
from pyvot.experiment.setup import WORD_LM_SCALE, Experiment
from pyvot.experiment.step import Step
from pyvot.experiment.training import ctc_graph
from pyvot.experiment.work_folder import SETS
from pyvot.io.audio import audio_info
from pyvot.models.ctc.model import CtcRecord
from pyvot.models.ctc.stored import PosteriorFiles, StoredCtc
from pyvot.models.ctc.tokens import fitted, read_tokens
from pyvot.models.interface import AcousticModel
from pyvot.phonetics.landmarks.detector import SHIPPED_DETECTOR
from pyvot.recogniser.landmarks import LandmarkFinder
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.recogniser.recogniser import Recogniser
from pyvot.search.best_paths import WeightGrid
from pyvot.search.formats.graph_dir import GraphDir
from pyvot.search.settings import SearchConfig
from pyvot.strategies.part import SCORED_SOURCES
from pyvot.strategies.strategy import Strategy

DURATION_TOLERANCE = 0.2
"""The share by which the frames may be longer or shorter than the audio."""


def open_posteriors(
    dev: PathLike,
    test: PathLike,
    tokens: PathLike,
    frame_ms: float,
    blank: str | int | None = None,
    *,
    lm: PathLike | None = None,
    lexicon: PathLike | None = None,
    workers: int | None = None,
) -> "Posteriors":
    """Open a CTC model's saved output, to `compare` and `sweep` as in a work folder.

    Args:
        dev, test: Kaldi data dirs with `text` and `utt2spk`, and either an `UTTERANCE.npy` of
            frames × tokens for each utterance or a `logprobs.scp`. Strategies that listen need
            `wav.scp` too.
        tokens: A file of `TOKEN ID` lines, or a `vocab.json`.
        frame_ms: The time from one frame to the next, in milliseconds.
        blank: The blank's token or column. By default it is told by its name.
        lm: An ARPA language model of words. Without one, decoding is greedy.
        lexicon: Each word's tokens. Letters and word pieces need none.
        workers: How many processes decode at once. By default, one for each core.

    Example:
        >>> work = open_posteriors("dev", "test", "tokens.txt", frame_ms=20, blank="<pad>")
        >>> print(work.compare("drop_half", replace="blank"))
    """
    if not isinstance(frame_ms, numbers.Real) or not 1 <= frame_ms <= 200:
        raise PyvotError(f"frame_ms: is {frame_ms!r}. Give it in milliseconds, such as 20.")
    if lexicon and not lm:
        raise PyvotError("lexicon: is used only with a language model. Give an ARPA file as lm.")
    graph_files = [given and require_file(_absolute(given)) for given in (lm, lexicon)]
    sets = {split: _absolute(path) for split, path in zip(SETS, (dev, test), strict=True)}
    own = (_absolute(tokens), frame_ms / 1000, blank, *(path or None for path in graph_files))
    return Posteriors(_StoredEvaluator(sets, *own), max(workers or available_cores(), 1))


def _absolute(path: PathLike) -> Path:
    return Path(path).expanduser().absolute()


class Posteriors(Work):
    """What `open_posteriors` gives: a `Work` that has no training speech and hears no audio."""

    def __init__(self, evaluator: "_StoredEvaluator", workers: int):
        self._stored, self._own = evaluator, None
        self.path, self.model, self.workers = evaluator.path, "posteriors", workers
        self.unit = evaluator.unit.name

    @property
    def acoustic_model(self) -> AcousticModel:
        return self._stored.recogniser.model

    @acoustic_model.setter
    def acoustic_model(self, own: AcousticModel | None) -> None:
        raise PyvotError("acoustic_model: cannot replace saved posteriors. Use open_work.")

    def _evaluator(self, unit: str | None = None) -> Evaluator:
        if unit not in (None, self.unit):
            raise PyvotError(
                f"unit: these posteriors are scored as {self.unit}. Words come from letters, word "
                "pieces or a language model, and phones from tokens that are the references' own."
            )
        self._stored.workers = self.workers
        return self._stored

    def recogniser(self, strategy: PathLike = BASELINE) -> Callable[[Audio], list[Segment]]:
        raise PyvotError("Saved posteriors cannot recognise new audio. Use run.sh --models ctc.")

    def __repr__(self) -> str:
        return f"<pyvot.Posteriors: {self.unit} of {self._stored.test_path}>"


class _StoredEvaluator(Evaluator):
    """Its model and graph are in a temporary folder. A matrix is read whenever it is decoded."""

    def __init__(
        self,
        sets: Mapping[Split, Path],
        tokens_file: Path,
        shift: Seconds,
        blank: str | int | None,
        lm: Path | None,
        lexicon: Path | None,
    ):
        self.path, self.test_path = Path(tempfile.mkdtemp(prefix="pyvot-")), sets["test"]
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        graph, symbols = self.path / "graph", read_tokens(tokens_file)
        self._data = {s: DataDir(sets[s], words_file=graph / "words.txt") for s in SETS}
        files = [(data, PosteriorFiles(data, len(symbols))) for data in self._data.values()]
        dev, tokens = (
            self._data["dev"],
            fitted(symbols, blank, files[0][1].wins.tolist(), tokens_file),
        )
        for data, own in files:
            _check_set(data, own, len(tokens.symbols), shift)
        CtcRecord(tokens, shift).write(self.path.joinpath)
        phones = ctc_graph.phone_outputs(tokens, dev)
        self._has_phones, self.unit = bool(phones) or not tokens.pieces, WORDS
        if lm and not (lexicon or tokens.pieces):
            raise PyvotError(f"{tokens_file}: its tokens do not spell words. Give a lexicon too.")
        if lm:
            ctc_graph.write_word_graph(Step("graph", graph, []), tokens, dev, lm, lexicon)
        else:
            outputs = phones or ctc_graph.piece_outputs(tokens, dev, tokens_file)
            ctc_graph.write_token_graph(graph.joinpath, tokens, outputs)
            self.unit = PHONES if phones else WORDS
        model, folder, scale = (
            StoredCtc(self.path, files),
            GraphDir(graph),
            WORD_LM_SCALE ** bool(lm),
        )
        searching = (partial(folder.graph_for, model), SearchConfig(), scale)
        self.recogniser = Recogniser(model, folder.words, *searching)
        # With one LM weight, no insertion penalty is tuned either: the best path is the greedy one.
        self._scoring = ScoreConfig() if lm else ScoreConfig(lm_weights=(1.0,))
        self.experiment = Experiment(self.path, graph, graph, dev.path, dev.path)
        self._baseline: Tested | None = None
        for data in self._data.values():
            data.references  # noqa: B018
        self._write_records()

    def _write_records(self) -> None:
        notes = ["Dev and test are the same set, so weights were tuned on test."]
        notes *= self._data["dev"].path.resolve() == self.test_path.resolve()
        write_record(self.path / CORPUS_RECORD, CorpusRecord(self.test_path.name, False, notes, {}))
        write_record(self.path / RUN_RECORD, LastRun("", None, "", [], "", False, {}))

    def test(self, strategies: Sequence[Strategy]) -> list[Tested]:
        known = [self._baseline if one == Strategy() else None for one in strategies]
        wanted = [self._checked(s) for s, found in zip(strategies, known, strict=True) if not found]

        def attempt(split: Split, grids: Mapping[int, WeightGrid]) -> dict[int, Trial]:
            tried = [self._ready(wanted[index], split) for index in grids]
            return dict(zip(grids, self._try(split, tried, list(grids.values())), strict=True))

        fresh = evaluate(wanted, attempt, self._data, self._scoring, self.recogniser.lm_weight)
        tested = [found or Tested(fresh.pop(0), __version__) for found in known]
        self._baseline = next(
            (one for s, one in zip(strategies, tested, strict=True) if s == Strategy()),
            self._baseline,
        )
        return tested

    @property
    def can_retrain(self) -> bool:
        return False

    def folds(self, count: int) -> list[Evaluator]:
        raise PyvotError("folds: saved posteriors cannot be trained again. Leave folds out.")

    @contextlib.contextmanager
    def inside(self) -> Iterator[None]:
        yield

    def _checked(self, strategy: Strategy) -> Strategy:
        """With its landmark weight tuned."""
        if strategy.rescorer_weights and not self._has_phones:
            raise PyvotError(
                "A lattice rescorer scores phones, and these tokens are letters or word pieces. "
                "Use a frame strategy, or a model whose tokens are phones."
            )
        learns = any(not learner.for_kind for learner in strategy.learners)
        if learns or any(function.has_fit for function in strategy.functions.values()):
            raise PyvotError(
                "This strategy learns from aligned training speech, which saved posteriors lack. "
                "Use run.sh --models ctc, or a function that has already learned what it needs."
            )
        return self._with_landmark_weight(strategy)

    def _ready(self, strategy: Strategy, split: Split) -> PreparedStrategy:
        source, data = strategy.landmarks, self._data[split]
        finder = LandmarkFinder(source, strategy.landmark_width, classes=strategy.classes_file)
        if source == "detected":
            finder = replace(finder, detector=SHIPPED_DETECTOR)
        elif source == "reference" and data.files("phones.ctm"):
            finder = replace(finder, ctm=data.path / "phones.ctm")
        elif source not in SCORED_SOURCES:
            why = f"Here only reference times can be given, as {data.path / 'phones.ctm'}."
            finder = replace(finder, why_no_times=why)
        return PreparedStrategy(strategy, finder)

    def _try(
        self, split: Split, strategies: Sequence[PreparedStrategy], grids: Sequence[WeightGrid]
    ) -> list[Trial]:
        data = self._data[split]

        def each(name: str) -> list[Trial]:
            heard = self.recogniser.hear(utterance_in(data, name))
            return try_strategies(self.recogniser, strategies, grids, data, heard)

        with threadpool_limits(1):
            found = parallel_map(each, data.utterances, self.workers, split, suits_threads=True)
        return [Trial.joined(one[index] for one in found) for index in range(len(strategies))]


def _check_set(data: DataDir, files: PosteriorFiles, columns: int, shift: Seconds) -> None:
    """The frame rate can be checked only where there is audio."""
    if files.columns != columns:
        raise PyvotError(
            f"{data.path}: its matrices have {files.columns} columns, and those of dev {columns}. "
            "Save both sets with one model."
        )
    try:
        sources = (data.audio[name] for name in files.sampled)
        seconds = sum((one.end or audio_info(one).duration) - one.start for one in sources)
    except PyvotError:
        return
    frames = sum(len(files.load(name)) for name in files.sampled)
    if not math.isclose(frames * shift, seconds, rel_tol=DURATION_TOLERANCE):
        raise PyvotError(
            f"{data.path}: has a frame for each {1000 * seconds / max(frames, 1):.0f} ms of its "
            f"audio, and frame_ms is {1000 * shift:g}. Mend frame_ms, or save the matrices without "
            "padding."
        )
