"""A strategy made ready to run, and what running it cost."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from pyvot.core.arrays import Floats, Ints
from pyvot.models.dnn.strided import StridedNetwork
from pyvot.recogniser.landmarks import LandmarkFinder
from pyvot.recogniser.utterance import Utterance
from pyvot.strategies.interfaces import Frames, FrameStrategy, LatticeRescorer
from pyvot.strategies.strategy import LABELLED_SOURCES, Strategy

Scorer = Callable[[Ints], Floats]
"""From the frames chosen to their log-likelihoods."""


@dataclass(frozen=True)
class Effort:
    """What decoding cost, and what it looked at."""

    frames: int = 0
    dropped: int = 0
    scored: int = 0
    landmark_frames: int = 0
    scoring_seconds: float = 0.0
    cue_seconds: float = 0.0
    uses_labels: bool = False
    decode_seconds: float = 0.0
    """From features to the lattice, with cues and rescoring. Like the others, it is CPU time."""
    landmark_weight: float = 0.0

    def __add__(self, other: "Effort") -> "Effort":
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        same = {
            n: max(getattr(self, n), getattr(other, n)) for n in ("uses_labels", "landmark_weight")
        }
        return Effort(**sums | same)

    @property
    def drop_rate(self) -> float:
        return self.dropped / max(self.frames, 1)


@dataclass(frozen=True)
class Idea:
    """A strategy's functions, with the models and phone times that they draw on."""

    strategy: Strategy
    frame_strategy: FrameStrategy
    landmarks: LandmarkFinder
    rescorers: Mapping[str, LatticeRescorer] = field(default_factory=dict)
    """In the order of `strategy.rescorer_weights`."""
    network: StridedNetwork | None = None
    """Scores frames in the model's place."""
    phone_classes: Mapping[str, str] = field(default_factory=dict)

    def scorer(self, utterance: Utterance, usual: Scorer) -> Scorer:
        return partial(self.network.loglikes, utterance.features) if self.network else usual

    def frames(self, utterance: Utterance, scorer: Scorer) -> Frames:
        cues = partial(self.landmarks.cues, utterance)
        clock, memory = time.thread_time, utterance.memory
        if memory:
            scorer, clock = partial(memory.score, utterance.features, scorer), memory.clock
        given = (utterance.name, utterance.features, self.scorer(utterance, scorer))
        return Frames(*given, cues, clock)

    def apply(self, frames: Frames) -> tuple[Floats, Effort]:
        """The log-likelihoods to search with."""
        began = frames.clock()
        loglikes, used = self.frame_strategy(frames), frames.used_landmarks
        seconds = frames.clock() - began
        by_phones = self.landmarks.seconds_per_frame * len(frames) * used
        cue_seconds = by_phones if self.landmarks.from_phones else frames.cue_seconds
        return loglikes, Effort(
            frames=len(frames),
            dropped=int((~frames.kept).sum()),
            scored=frames.num_scored,
            landmark_frames=int(frames.landmarks.sum()) if used else 0,
            scoring_seconds=frames.scoring_seconds,
            cue_seconds=cue_seconds,
            decode_seconds=seconds - frames.cue_seconds + cue_seconds,
            landmark_weight=float(self.strategy.landmark_weight),
            uses_labels=used and self.strategy.landmarks in LABELLED_SOURCES,
        )
