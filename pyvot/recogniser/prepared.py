"""A strategy with the files that it needs, ready to run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pyvot.core.arrays import Floats
from pyvot.core.cost import cost_clock
from pyvot.core.time import FRAME_SHIFT
from pyvot.phonetics.alphabets import read_phone_classes
from pyvot.recogniser.effort import Effort
from pyvot.recogniser.landmarks import LandmarkFinder
from pyvot.strategies.control import ShuffledScores
from pyvot.strategies.interfaces import Frames, FrameStrategy, LatticeRescorer
from pyvot.strategies.part import LABELLED_SOURCES
from pyvot.strategies.strategy import Strategy


@dataclass(frozen=True)
class PreparedStrategy:
    """It holds paths, so that it can be sent to a job, and loads them when they are first used."""

    strategy: Strategy
    landmarks: LandmarkFinder = field(default=LandmarkFinder("reference", 1.0))
    learned: Mapping[str, Path] = field(default_factory=dict)
    """The file of each of the strategy's learners, by name."""
    tuning: Path | None = None
    """Where the strategy's landmark weight is from, if it was tuned."""

    @property
    def files(self) -> list[Path | None]:
        found = (self.landmarks.ctm, self.landmarks.detector, self.tuning)
        return [*found, *self.learned.values(), *self.strategy.plugin_files]

    def under(self, work: Path) -> "PreparedStrategy":
        """The same, for use from outside the work folder."""
        ctm, detector = (p and work / p for p in (self.landmarks.ctm, self.landmarks.detector))
        learned = {name: work / path for name, path in self.learned.items()}
        landmarks = replace(self.landmarks, ctm=ctm, detector=detector)
        return replace(self, landmarks=landmarks, learned=learned)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, one.name) for one in fields(self))

    @cached_property
    def searched(self) -> str:
        """The same for strategies that differ only in their rescoring."""
        return repr(self.strategy.frames_only)

    @cached_property
    def frame_strategy(self) -> FrameStrategy:
        return self.strategy.frames(self.learned)

    @cached_property
    def rescorers(self) -> list[LatticeRescorer]:
        """In the order of `strategy.rescorer_weights`."""
        strategy, found = self.strategy, []
        for name, weight, load, learner in strategy.rescorers:
            if weight != 0:
                file = self.learned.get(learner.name if learner else name)
                found.append(load(file) if file else load())
        if strategy.shuffle is True:
            return [ShuffledScores(one, strategy.seed) for one in found]
        return found

    @cached_property
    def phone_classes(self) -> Mapping[str, str]:
        return read_phone_classes(self.strategy.classes_file)

    def apply(self, frames: Frames) -> tuple[Floats, Effort]:
        """The log-likelihoods to search with."""
        function, _ = self.frame_strategy, self.landmarks.loaded_detector  # Loading is not timed.
        began = cost_clock()
        loglikes, used = function(frames), frames.used_landmarks
        seconds = cost_clock() - began
        by_phones = self.landmarks.seconds_per_frame * len(frames) * used
        by_phones *= frames.frame_shift / FRAME_SHIFT
        cue_seconds = by_phones if self.landmarks.has_phone_times else frames.cue_seconds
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
