"""The built-in frame strategy: drop, replace, then re-weight (He et al., eqs. 1 to 4)."""

import zlib
from dataclasses import dataclass

import numpy as np

from pyvot.arrays import Floats, Mask
from pyvot.strategies import dropping, replacement
from pyvot.strategies.config import Strategy
from pyvot.strategies.interfaces import Frames


@dataclass(frozen=True)
class DropAndWeight:
    strategy: Strategy

    def __call__(self, frames: Frames) -> Floats:
        loglikes = self._replaced(frames, ~self.dropped(frames))
        if self.strategy.landmark_weight != 1:
            loglikes[self._landmarks(frames)] *= self.strategy.landmark_weight
        return loglikes

    def dropped(self, frames: Frames) -> Mask:
        drop, count = self.strategy.drop, len(frames)
        match drop.kind:
            case "regular":
                mask = dropping.regular(count, drop.dropped, drop.period)
            case "random":
                mask = dropping.at_random(count, round(drop.rate * count), self._rng(frames, 0))
            case "landmark":
                mask = self._landmarks(frames)
            case "non-landmark":
                mask = ~self._landmarks(frames)
            case "budget":
                mask = dropping.to_budget(frames.landmark_scores, drop.rate)
            case _:
                mask = np.zeros(count, bool)
        if self.strategy.keep_landmarks and mask.any():
            return mask & ~self._landmarks(frames)
        return mask

    def _landmarks(self, frames: Frames) -> Mask:
        if not self.strategy.landmark_control:
            return frames.landmarks
        return dropping.at_random(len(frames), int(frames.landmarks.sum()), self._rng(frames, 1))

    def _rng(self, frames: Frames, purpose: int) -> np.random.Generator:
        """Seeded by the utterance's name, so that order and job count change nothing."""
        return np.random.default_rng(
            [self.strategy.seed, purpose, zlib.crc32(frames.name.encode())]
        )

    def _replaced(self, frames: Frames, keep: Mask) -> Floats:
        if keep.all():
            return frames.score()
        match self.strategy.replace:
            case "copy":
                return replacement.copy(frames.score(keep), keep)
            case "fill_0":
                return replacement.fill(frames.score(keep), keep)
            case "fill_const":
                kept, mean = frames.score_with_mean(keep)
                return replacement.fill(kept, keep, mean)
            case "upsample":
                return replacement.upsample(frames.score(keep), keep, 1 - self.strategy.drop.rate)
