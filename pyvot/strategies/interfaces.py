"""What a frame strategy and a lattice rescorer are given, and what they give back."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pyvot.core.arrays import Floats, Ints, Mask
from pyvot.core.errors import PyvotError
from pyvot.core.time import FRAME_SHIFT, Seconds, frame_starts
from pyvot.phonetics.alphabets import Alphabet
from pyvot.search.lattice import Lattice
from pyvot.search.phone_alignment import arc_phones
from pyvot.search.transitions import TransitionModel


@dataclass(frozen=True)
class FrameCues:
    landmarks: Mask
    scores: Floats | None = None


class Frames:
    """One utterance, not yet scored. What a strategy asks of it is counted and timed."""

    def __init__(
        self,
        name: str,
        features: Floats,
        scorer: Callable[[Ints], Floats],
        cues: Callable[[], FrameCues],
        clock: Callable[[], float] = time.thread_time,
    ):
        self.name = name
        self._features, self.has_features = features, True
        self._scorer, self._find_cues, self.clock = scorer, cues, clock
        self.cue_seconds, self.used_landmarks = 0.0, False
        self.forget_scoring()

    @property
    def features(self) -> Floats:
        """Frames × dimensions: the acoustic model's input."""
        if not self.has_features:
            raise PyvotError(
                f"{self.name}: a pipe of log-likelihoods has no features for frames.features. "
                "Use frames.score(), or decode with decode_strategy.sh."
            )
        return self._features

    @features.setter
    def features(self, features: Floats) -> None:
        self._features = features

    def forget_scoring(self) -> None:
        self.kept = np.zeros(len(self), bool)
        self.num_scored = 0
        self.scoring_seconds = self._spread = 0.0

    def __len__(self) -> int:
        return len(self._features)

    def score(self, keep: Mask | Ints | range | None = None) -> Floats:
        """Log-likelihoods (a row for each chosen frame, a column for each pdf). Default: all."""
        chosen = np.arange(len(self))[slice(None) if keep is None else keep]
        self.kept[chosen] = True
        return self._score(chosen)

    def score_with_mean(self, keep: Mask) -> tuple[Floats, Floats]:
        """As `score`, and each pdf's mean over all frames, which means scoring them all."""
        loglikes = self._score(np.arange(len(self)))
        self.kept |= keep
        return loglikes[keep], loglikes.mean(axis=0, dtype=np.float64).astype(np.float32)

    def _score(self, chosen: Ints) -> Floats:
        began = self.clock()
        loglikes = self._scorer(chosen)
        self.scoring_seconds += self.clock() - began
        self.num_scored += len(chosen)
        self._spread += _total_spread(loglikes)
        return loglikes

    @property
    def landmarks(self) -> Mask:
        """The frames that hold a landmark, from the source named by `--landmarks`."""
        return self._cues.landmarks

    @property
    def landmark_scores(self) -> Floats:
        """How like a landmark each frame is. Sources without scores give 1 or 0."""
        cues = self._cues
        return cues.landmarks.astype(np.float32) if cues.scores is None else cues.scores

    @cached_property
    def _cues(self) -> FrameCues:
        began = self.clock()
        cues = self._find_cues()
        self.cue_seconds, self.used_landmarks = self.clock() - began, True
        return cues

    def acoustic_scale(self, result: Floats) -> float:
        """How much more strongly a strategy's result tells pdfs apart than the model does."""
        if self._spread <= 0:
            return 1.0
        ratio = (_total_spread(result) / len(self)) / (self._spread / self.num_scored)
        return round(min(max(ratio, 0.1), 10.0), 2)


def _total_spread(loglikes: Floats) -> float:
    sample = loglikes[:, :: max(loglikes.shape[1] // 32, 1)]
    return float(sample.std(axis=1).sum()) if sample.size else 0.0


class PhoneLattice:
    """A lattice with one phone on each arc. The arrays here have a value for each arc."""

    def __init__(
        self,
        name: str,
        lattice: Lattice,
        transitions: TransitionModel,
        symbols: Mapping[int, str],
        read_audio: Callable[[], Floats],
        alphabet: Alphabet | None = None,
        frame_shift: Seconds = FRAME_SHIFT,
    ):
        self.name, self.lattice = name, lattice
        self.transitions, self.symbols = transitions, symbols
        self._read_audio, self._frame_shift = read_audio, frame_shift
        self._alphabet = alphabet = alphabet or Alphabet(symbols.values())
        self.phone_ids = arc_phones(lattice, transitions)
        names = [symbols.get(phone, "") for phone in range(1, max(symbols) + 1)]
        self.inventory = np.array(["", *map(alphabet.plain, names)])
        """The plain symbol of each phone id."""
        self.arpabet = np.array(["", *map(alphabet.arpabet, names)])
        """The ARPAbet phone that each is most like, or `<?>`."""
        self.first_frame = lattice.state_frames[lattice.source]
        self.start = frame_starts(self.first_frame, frame_shift)
        """In seconds."""
        self.end = frame_starts(self.first_frame + lattice.lengths, frame_shift)

    @property
    def phones(self) -> "np.ndarray":
        """Symbols without word position or ARPAbet's stress; empty on an arc that takes no time."""
        return self.inventory[self.phone_ids]

    @cached_property
    def audio(self) -> Floats:
        """The utterance at 16 kHz."""
        return self._read_audio()

    def with_lattice(self, lattice: Lattice) -> "PhoneLattice":
        given = (self.transitions, self.symbols, self._read_audio, self._alphabet)
        return PhoneLattice(self.name, lattice, *given, self._frame_shift)

    def distinct_spans(self, arcs: Ints) -> tuple[Floats, Floats, Ints]:
        """The different (start, end) times among these arcs, and which of them each arc has."""
        codes = self.first_frame[arcs] * 2**24 + self.lattice.lengths[arcs]
        _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        return self.start[arcs[first]], self.end[arcs[first]], inverse


FrameStrategy: TypeAlias = Callable[[Frames], Floats]
"""Returns log-likelihoods for every frame, frames × pdfs."""

LatticeRescorer: TypeAlias = Callable[[PhoneLattice], Floats]
"""Returns a score for each arc, to be weighted and added to its acoustic log-likelihood."""
