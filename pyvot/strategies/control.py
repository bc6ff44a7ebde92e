"""Controls: a strategy's changes, as many and as large, made in places that chance picks."""

from dataclasses import dataclass

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.strategies.drop_and_weight import random_for, replaced
from pyvot.strategies.interfaces import Frames, FrameStrategy, LatticeRescorer, PhoneLattice
from pyvot.strategies.strategy import Strategy


@dataclass(frozen=True)
class ShuffledFrames:
    """For a user's function, whose dropping and weighting can be told only from what it does."""

    function: FrameStrategy
    strategy: Strategy

    def __call__(self, frames: Frames) -> Floats:
        result, weights = self.function(frames), np.ones(len(frames), np.float32)
        kept = frames.kept.copy()
        spread = frames.score(kept).std(axis=1)
        weights[kept] = np.round(result[kept].std(axis=1) / np.maximum(spread, 1e-6), 3)
        frames.forget_scoring()
        order = random_for(frames.name, self.strategy.seed, "shuffle").permutation(len(frames))
        return replaced(frames, kept[order], self.strategy) * weights[order, None]


@dataclass(frozen=True)
class ShuffledScores:
    rescorer: LatticeRescorer
    seed: int

    def __call__(self, arcs: PhoneLattice) -> Floats:
        scores, phones = np.array(self.rescorer(arcs)), np.flatnonzero(arcs.lattice.lengths)
        scores[phones] = random_for(arcs.name, self.seed, "shuffle").permutation(scores[phones])
        return scores
