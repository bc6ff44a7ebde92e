"""What a frame strategy and a lattice rescorer are given, and what they give back."""

import copy
import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np

from pyvot.core.arrays import Floats, Ints, Mask
from pyvot.core.cost import cost_clock
from pyvot.core.errors import PyvotError
from pyvot.core.time import USUAL_GRID, FrameGrid, Seconds, Segment
from pyvot.models.scores import rules_out
from pyvot.phonetics.alphabets import Alphabet
from pyvot.search.lattice import Lattice
from pyvot.search.phone_alignment import arc_phones
from pyvot.search.transitions import TransitionModel


@dataclass(frozen=True)
class FrameCues:
    landmarks: Mask
    scores: Floats | None = None
    boundaries: Mask | None = None


class Frames:
    """One utterance, not yet scored: what a frame strategy is given.

    What the strategy asks of it is counted and timed. Its arrays are the strategy's own to edit.

    Attributes:
        name: The utterance's id. Seed any randomness with it.
        frame_shift: The time from one frame to the next, in seconds.
        kept: A mask of the frames that have been scored.
        blank: The column of a CTC model's blank, and else None.

    Example:
        A strategy that scores every second frame, and copies it to the next::

            def every_second(frames):
                scores = frames.score(range(0, len(frames), 2))
                return scores.repeat(2, axis=0)[: len(frames)]
    """

    # So that a misspelt assignment is an error, and not an idea that quietly does nothing.
    __slots__ = (
        "_edited", "_features", "_find_cues", "_found", "_grid", "_model", "_name", "_runs",
        "_scorer", "_spread", "_stride", "blank", "cue_seconds", "has_features",
        "has_unscored_changes", "kept", "merger", "num_outputs", "num_scored", "scoring_seconds",
    )  # fmt: skip

    def __init__(
        self,
        name: str,
        features: Floats,
        scorer: Callable[[Ints], Floats],
        cues: Callable[[], FrameCues],
        *,
        model: Callable[[Floats, Ints], Floats] | None = None,
        num_outputs: int = 0,
        grid: FrameGrid = USUAL_GRID,
        blank: int | None = None,
    ):
        """`scorer` scores these features, and `model` any others. A pipe has no `model`."""
        self._name, self._features, self._grid, self.num_outputs = name, features, grid, num_outputs
        self._scorer, self._model, self._find_cues = scorer, model, cues
        self._edited: Floats | None = None
        self._found: FrameCues | None = None
        self._runs: Mask | None = None
        self.blank, self.scoring_seconds = blank, 0.0
        self.merger: Callable[[Mask], Floats] | None = None
        self.cue_seconds, self.has_features, self.has_unscored_changes = 0.0, True, False
        self.forget_scoring()

    def __len__(self) -> int:
        return len(self._features)

    @property
    def name(self) -> str:
        return self._name

    @property
    def frame_shift(self) -> Seconds:
        return self._grid.shift

    @property
    def features(self) -> Floats:
        """The acoustic model's input, frames × dimensions. `score` uses what you set or edit."""
        if not self.has_features:
            raise PyvotError(
                f"{self.name}: a pipe of log-likelihoods has no features for frames.features. "
                "Use frames.score(), or decode with decode_strategy.sh."
            )
        if self._edited is None:
            self._edited = self._features.copy()
        return self._edited

    @features.setter
    def features(self, features: Floats) -> None:
        if np.shape(features) != self.features.shape:
            raise ValueError(
                f"frames.features must keep the shape {self._features.shape}, and was given "
                f"{np.shape(features)}; to drop frames, choose them in frames.score(keep)"
            )
        self._edited = np.asarray(features)
        self.has_unscored_changes = not np.array_equal(features, self._features)

    @property
    def stride(self) -> int:
        """Set it to return one row for each whole stride of frames, and so search fewer rows."""
        return self._stride

    @stride.setter
    def stride(self, stride: int) -> None:
        if stride not in (1, 2, 3, 4):
            raise ValueError(f"frames.stride can be 1, 2, 3 or 4, and was given {stride!r}")
        self._stride = int(stride)

    def score(self, keep: Mask | Ints | range | slice | None = None) -> Floats:
        """Score some frames. Those that are never chosen count as dropped, and cost nothing.

        Args:
            keep: A mask with a value for each frame (booleans, or 0s and 1s), or the frames'
                indices. By default, every frame.

        Returns:
            Natural log-likelihoods, with a row for each chosen frame and a column for each pdf.
        """
        chosen = np.arange(len(self))[slice(None) if keep is None else self._as_index(keep)]
        self.kept[chosen] = True
        return self._score(chosen)

    def score_with_mean(self, keep: Mask) -> tuple[Floats, Floats]:
        """As `score`, and each pdf's mean over all frames, which means scoring them all."""
        loglikes, index = self._score(np.arange(len(self))), self._as_index(keep)
        self.kept[index] = True
        return loglikes[index], loglikes.mean(axis=0, dtype=np.float64).astype(np.float32)

    def score_merged(self, starts: Mask | Ints | range | slice) -> Floats:
        """Have an encoder's upper layers compute one frame for each run. It needs --skip-by=own.

        The search then takes fewer steps through each run too.

        Args:
            starts: The first frame of each run, as a mask or as indices.

        Returns:
            Natural log-likelihoods, with a row for every frame and a column for each pdf.
        """
        if not self.merger:
            raise PyvotError(f"{self.name}: frames.score_merged needs --skip-by=own. Add that key.")
        mask = np.zeros(len(self), bool)
        mask[self._as_index(starts)] = True
        return self.merger(mask)

    def score_all_from(self, computed: Mask, model: Callable[[Floats], Floats]) -> Floats:
        """Every frame's scores, from a `model(features)` that computes only some frames."""
        began, loglikes = cost_clock(), model(self.features)
        self.scoring_seconds += cost_clock() - began
        self.kept |= computed
        self._runs = computed
        self.num_scored += int(computed.sum())
        self.has_unscored_changes = False
        return loglikes

    @property
    def runs(self) -> Ints | None:
        """The first frame of each run, if all the scoring was of one set of merged frames."""
        is_merged = self._runs is not None and self.num_scored == self._runs.sum()
        return np.union1d([0], np.flatnonzero(self.kept)) if is_merged else None

    def scored_by(self, model: Callable[[Floats, Ints], Floats]) -> "Frames":
        """From now on `model(features, indices)` scores these frames, in the usual one's place."""
        self._scorer, self._model = partial(model, self._features), model
        return self

    def forget_scoring(self) -> None:
        self.kept = np.zeros(len(self), bool)
        self.num_scored, self._stride = 0, 1
        self._runs = None
        self.scoring_seconds = self._spread = 0.0

    def _as_index(self, keep: Any) -> Any:
        if isinstance(keep, slice):
            return keep
        is_of_nonzero = isinstance(keep, tuple) and len(keep) == 1 and np.ndim(keep[0])
        index = np.asarray(keep[0] if is_of_nonzero else keep)
        if index.ndim == 1 and index.dtype.kind in "biuf":
            # So many indices of only the first two frames are not what anyone means.
            if index.dtype == bool or (len(index) > 2 and ((index == 0) | (index == 1)).all()):
                if len(index) == len(self):
                    return index.astype(bool, copy=False)
            elif index.dtype.kind != "f" or not len(index):
                return index.astype(np.int64, copy=False)
        raise ValueError(
            f"frames.score takes a mask of {len(self)} booleans, or whole-number indices, and was "
            f"given {index.dtype} values of shape {index.shape}"
        )

    def _score(self, chosen: Ints) -> Floats:
        began, edited = cost_clock(), self._edited
        if edited is None or np.array_equal(edited, self._features):
            loglikes = self._scorer(chosen)
        elif self._model and np.isfinite(edited).all():
            loglikes = self._model(edited, chosen)
        else:
            raise ValueError(
                "frames.features cannot be scored as changed: look for NaN or infinity"
            )
        self.scoring_seconds += cost_clock() - began
        self.num_scored += len(chosen)
        self._spread += _total_spread(loglikes)
        self.has_unscored_changes = False
        return loglikes

    @property
    def landmarks(self) -> Mask:
        """A mask of the frames that hold a landmark, from the source named by `--landmarks`."""
        return self._cues.landmarks

    @property
    def landmark_scores(self) -> Floats:
        """How like a landmark each frame is, from 0 to 1. Sources without scores give 1 or 0."""
        cues = self._cues
        return cues.landmarks.astype(np.float32) if cues.scores is None else cues.scores

    @property
    def boundaries(self) -> Mask:
        """A mask of the frames that begin a phone, for reference or aligned landmarks."""
        if (found := self._cues.boundaries) is None:
            raise PyvotError(f"{self.name}: boundaries need --landmarks=reference or aligned.")
        return found

    @property
    def used_landmarks(self) -> bool:
        return self._found is not None

    @property
    def _cues(self) -> FrameCues:
        if self._found is None:
            began = cost_clock()
            self._found = copy.deepcopy(self._find_cues())
            self.cue_seconds = cost_clock() - began
        return self._found

    def acoustic_scale(self, result: Floats) -> float:
        """How much more strongly a strategy's result tells pdfs apart than the model does."""
        if self._spread <= 0:
            return 1.0
        ratio = (_total_spread(result) / len(self)) / (self._spread / self.num_scored)
        return 1.0 if ratio > 1.5 and rules_out(result) else round(min(max(ratio, 0.1), 10.0), 2)


def _total_spread(loglikes: Floats) -> float:
    sample = loglikes[:, :: max(loglikes.shape[1] // 32, 1)]
    return float(sample.std(axis=1).sum()) if sample.size else 0.0


class PhoneLattice:
    """A lattice with one phone on each arc: what a lattice rescorer is given.

    Attributes:
        name: The utterance's id.
        phones: Each arc's phone, without stress or word position. It is empty on an arc that
            takes no time.
        start, end: Each arc's times, in seconds.
        phone_ids: Each arc's index into `inventory` and `arpabet`.
        inventory: The plain symbol of each phone id.
        arpabet: The ARPAbet phone that each id is most like, or `<?>`.
        lattice: Each arc's `source` and `target` states, `graph_cost` and `acoustic_cost`.

    Example:
        A rescorer that doubts the shortest phones::

            def doubt_brief(arcs):
                return -1.0 * ((arcs.phones != "") & (arcs.end - arcs.start < 0.035))
    """

    __slots__ = (
        "_alphabet", "_audio", "_grid", "_read_audio", "arpabet", "end", "first_frame",
        "inventory", "lattice", "name", "phone_ids", "phones", "start", "symbols",
    )  # fmt: skip

    def __init__(
        self,
        name: str,
        lattice: Lattice,
        phone_ids: Ints | TransitionModel,
        symbols: Mapping[int, str],
        read_audio: Callable[[], Floats],
        alphabet: Alphabet | None = None,
        grid: FrameGrid = USUAL_GRID,
    ):
        """`phone_ids` may be the transition model from which to read them."""
        self.name, self.lattice, self.symbols = name, lattice, symbols
        self._read_audio, self._grid = read_audio, grid
        self._audio: Floats | None = None
        self._alphabet = alphabet = alphabet or Alphabet(symbols.values())
        if isinstance(phone_ids, TransitionModel):
            phone_ids = arc_phones(lattice, phone_ids)
        self.phone_ids = phone_ids
        names = [symbols.get(phone, "") for phone in range(1, max(symbols) + 1)]
        self.inventory = np.array(["", *map(alphabet.plain, names)])
        self.arpabet = np.array(["", *map(alphabet.arpabet, names)])
        self.phones = self.inventory[self.phone_ids]
        self.first_frame = lattice.state_frames[lattice.source]
        self.start = grid.starts(self.first_frame)
        self.end = grid.starts(self.first_frame + lattice.lengths)

    @property
    def audio(self) -> Floats:
        """The utterance's samples, mono at 16 kHz."""
        if self._audio is None:
            self._audio = self._read_audio()
        return self._audio

    @audio.setter
    def audio(self, samples: Floats) -> None:
        self._audio = samples

    def with_arcs(self, lattice: Lattice, phone_ids: Ints) -> "PhoneLattice":
        given = (dict(self.symbols), lambda: self.audio.copy(), self._alphabet, self._grid)
        return PhoneLattice(self.name, lattice, phone_ids, *given)

    def copy(self) -> "PhoneLattice":
        return self.with_arcs(copy.deepcopy(self.lattice), self.phone_ids.copy())

    def differences_from(self, other: "PhoneLattice") -> list[str]:
        """The names of the arrays that differ."""
        names = [f"lattice.{field.name}" for field in dataclasses.fields(Lattice) if field.compare]
        names += ["phones", "phone_ids", "start", "end"]
        return [n for n in names if not np.array_equal(*map(attrgetter(n), (self, other)))]

    def distinct_spans(self, arcs: Ints) -> tuple[Floats, Floats, Ints]:
        """The different (start, end) times among these arcs, and which of them each arc has."""
        codes = self.first_frame[arcs] * 2**24 + self.lattice.lengths[arcs]
        _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        return self.start[arcs[first]], self.end[arcs[first]], inverse


@dataclass(frozen=True, eq=False)
class TrainingUtterance:
    """One of those that a `fit` method is given. In a fold, they are that fold's training speech.

    Attributes:
        name: The utterance's id.
        speaker: Its speaker's.
        phones: The model's alignment of its transcript. Each phone has a `label`, spelt as in
            `PhoneLattice.phones`, and a `start` and an `end` in seconds.

    Example:
        A rescorer that learns each phone's mean duration::

            class Durations:
                def fit(self, training):
                    phones = [phone for utterance in training for phone in utterance.phones]
                    ...
    """

    name: str
    speaker: str
    phones: list[Segment]
    _read_audio: Callable[[], Floats] = dataclasses.field(repr=False)

    @property
    def audio(self) -> Floats:
        """The samples, mono at 16 kHz. They are read each time, so that none need be kept."""
        return self._read_audio()


FrameStrategy: TypeAlias = Callable[[Frames], Floats]
"""Returns natural log-likelihoods for every frame, frames × pdfs. See `Frames`."""

LatticeRescorer: TypeAlias = Callable[[PhoneLattice], Floats]
"""Returns a score for each arc, which is weighted and added to its acoustic log-likelihood."""
