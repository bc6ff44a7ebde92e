"""Controls: a strategy's changes, as many and as large, made at random or at even intervals."""

from dataclasses import dataclass

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.models.scores import rules_out
from pyvot.strategies.drop_and_weight import DropKeys, moved, replaced
from pyvot.strategies.interfaces import Frames, FrameStrategy, LatticeRescorer, PhoneLattice
from pyvot.strategies.part import Part


@dataclass(frozen=True)
class ShuffledFrames:
    """For a user's function, whose dropping and weighting can be told only from what it does."""

    function: FrameStrategy
    strategy: DropKeys

    def __call__(self, frames: Frames) -> Floats:
        result, weights = self.function(frames), np.ones(len(frames), np.float32)
        kept = frames.kept.copy()
        if frames.stride == 1 and not rules_out(result):
            spread = frames.score(kept).std(axis=1)
            weights[kept] = np.round(result[kept].std(axis=1) / np.maximum(spread, 1e-6), 3)
        frames.forget_scoring()
        kept, weights = moved(kept, weights, frames.name, self.strategy)
        return replaced(frames, kept, self.strategy) * weights[:, None]


@dataclass(frozen=True)
class ShuffledScores:
    rescorer: LatticeRescorer
    seed: int

    def __call__(self, arcs: PhoneLattice) -> Floats:
        scores, phones = np.array(self.rescorer(arcs)), np.flatnonzero(arcs.lattice.lengths)
        random = Part(seed=self.seed).random_for(arcs.name, "shuffle")
        scores[phones] = random.permutation(scores[phones])
        return scores
