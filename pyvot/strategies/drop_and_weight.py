"""The built-in frame strategy: drop, replace, then re-weight (He et al., eqs. 1 to 4)."""

import zlib
from dataclasses import dataclass

import numpy as np

from pyvot.core.arrays import Floats, Mask
from pyvot.strategies import dropping, replacement
from pyvot.strategies.interfaces import Frames
from pyvot.strategies.strategy import Strategy

_PURPOSES = ("drop", "landmarks", "shuffle")


def random_for(utterance: str, seed: int, purpose: str) -> np.random.Generator:
    """Seeded by the utterance's name, so that order and job count change nothing."""
    return np.random.default_rng([seed, _PURPOSES.index(purpose), zlib.crc32(utterance.encode())])


@dataclass(frozen=True)
class DropAndWeight:
    strategy: Strategy

    def __call__(self, frames: Frames) -> Floats:
        """With a stride, there is a row for each stride, which counts for all its frames."""
        if (stride := self.strategy.search_stride) > 1:
            return frames.score(~self.dropped(frames)) * np.float32(stride)
        loglikes = replaced(frames, ~self.dropped(frames), self.strategy)
        if (weight := float(self.strategy.landmark_weight)) != 1:
            loglikes[self._placed(frames, self._landmarks(frames))] *= weight
        return loglikes

    def dropped(self, frames: Frames) -> Mask:
        drop, count = self.strategy.drop, len(frames)
        match drop.kind:
            case "regular":
                mask = dropping.regular(count, drop.dropped, drop.period)
            case "random":
                mask = dropping.at_random(
                    count, round(drop.rate * count), self._rng(frames, "drop")
                )
            case "landmark":
                mask = self._landmarks(frames)
            case "non-landmark":
                mask = ~self._landmarks(frames)
            case "budget":
                mask = dropping.to_budget(frames.landmark_scores, drop.rate)
            case _:
                mask = dropping.all_but_middles(count, self.strategy.stride)
        if self.strategy.keep_landmarks and mask.any():
            mask = mask & ~self._landmarks(frames)
        return self._placed(frames, mask)

    def _placed(self, frames: Frames, mask: Mask) -> Mask:
        """A control moves every mask alike, so that the frames it weights are still kept."""
        if not self.strategy.shuffle:
            return mask
        return mask[self._rng(frames, "shuffle").permutation(len(mask))]

    def _landmarks(self, frames: Frames) -> Mask:
        if not self.strategy.landmark_control:
            return frames.landmarks
        count = int(frames.landmarks.sum())
        return dropping.at_random(len(frames), count, self._rng(frames, "landmarks"))

    def _rng(self, frames: Frames, purpose: str) -> np.random.Generator:
        return random_for(frames.name, self.strategy.seed, purpose)


def replaced(frames: Frames, keep: Mask, strategy: Strategy) -> Floats:
    """Every frame's log-likelihoods, of which only the kept ones' are computed."""
    if keep.all():
        return frames.score()
    match strategy.replace:
        case "copy":
            return replacement.copy(frames.score(keep), keep)
        case "fill_0":
            return replacement.fill(frames.score(keep), keep)
        case "fill_const":
            kept, mean = frames.score_with_mean(keep)
            return replacement.fill(kept, keep, mean)
        case "upsample":
            return replacement.upsample(frames.score(keep), keep, 1 - strategy.drop.rate)
