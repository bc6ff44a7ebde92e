"""Which frames to drop: the g(t) of He et al., eq. 3."""

import numpy as np

from pyvot.core.arrays import Floats, Ints, Mask
from pyvot.core.jit import compiled

SCORE_FLOOR = 0.3
"""Added to every frame's landmark score, so that a budget leaves no long stretch unscored."""


def regular(num_frames: int, dropped: int, period: int) -> Mask:
    """`dropped` of every `period` frames, spread evenly. The first frame is kept."""
    return np.diff(np.arange(num_frames + 1) * dropped // period) > 0


def evenly(num_frames: int, count: int) -> Mask:
    """`count` frames, by the simplest regular pattern that drops so many."""
    periods = np.arange(1, num_frames + 1)
    dropped = -(-count * periods // max(num_frames, 1))
    simplest = np.flatnonzero(num_frames * dropped // periods == count)[:1]
    return regular(num_frames, int(dropped[simplest].sum()), int(periods[simplest].sum()) or 1)


def all_but_middles(num_frames: int, stride: int) -> Mask:
    """Of each whole stride."""
    dropped = np.ones(num_frames, bool)
    dropped[stride // 2 : num_frames - num_frames % stride : stride] = False
    return dropped


def at_random(num_frames: int, count: int, rng: np.random.Generator) -> Mask:
    return rng.permutation(num_frames) < count


def to_budget(scores: Floats, rate: float) -> Mask:
    """Drop `rate` of the frames, keeping more of them where the scores are high.

    Kept frames are at equal steps of accumulated score, so with flat scores this is regular.
    """
    count = max(round((1 - rate) * len(scores)), 1)
    dropped = np.ones(len(scores), bool)
    dropped[_equal_steps(scores.astype(np.float64) + SCORE_FLOOR, count)] = False
    return dropped


@compiled
def _equal_steps(density: Floats, count: int) -> Ints:
    # No frame can be kept twice, so what exceeds one frame's worth is shared among the rest.
    shares = density * (count / density.sum())
    while shares.max() > 1 + 1e-9:
        shares = np.minimum(shares, 1.0)
        below = shares < 1
        if below.any():
            shares[below] *= (count - (~below).sum()) / shares[below].sum()
    return np.searchsorted(np.cumsum(shares), np.arange(count) + 1e-6, side="right")
