"""What stands in for a dropped frame's log-likelihoods: He et al., eq. 4.

Each function takes the rows of the kept frames and the mask of those frames, and returns a row
for every frame.
"""

import numpy as np

from pyvot.core.arrays import Floats, Mask
from pyvot.core.errors import PyvotError
from pyvot.models.scores import WIDEST_GAP
from pyvot.strategies.interfaces import Frames

FILTER_TAPS = 17
_LEAST_FILTER_MASS = 0.1


def fill(kept: Floats, keep: Mask, value: Floats | float = 0.0) -> Floats:
    """`fill_0`, or with each pdf's mean as the value, `fill_const`."""
    result = np.empty((len(keep), kept.shape[1]), np.float32)
    result[keep], result[~keep] = kept, value
    return result


def only_blank(frames: Frames) -> Floats:
    """For `fill`, a row that rules out every token of a CTC model but the blank."""
    if frames.blank is None:
        raise PyvotError("Only a CTC model has a blank. Use --models ctc, or another strategy.")
    return np.where(np.arange(frames.num_outputs) == frames.blank, 0, -WIDEST_GAP)


def copy(kept: Floats, keep: Mask) -> Floats:
    """The latest kept frame. Frames before the first kept one take that one."""
    return kept[np.maximum(np.cumsum(keep) - 1, 0)] if len(kept) else fill(kept, keep)


def upsample(kept: Floats, keep: Mask, kept_share: float) -> Floats:
    """Interpolate with a Hamming-windowed sinc, cut off at the kept frames' Nyquist frequency.

    The taps that fall on kept frames are scaled to sum to 1, or the log-likelihoods' large
    constant part would ripple. A frame out of the filter's reach is copied.
    """
    reach = FILTER_TAPS // 2
    lags = np.arange(-reach, reach + 1)
    taps = np.sinc(lags * min(kept_share, 0.5)) * np.hamming(FILTER_TAPS)
    dropped = np.flatnonzero(~keep)
    weights = np.pad(keep, reach)[dropped[:, None] + lags + reach] * taps
    reached = weights.sum(axis=1) >= _LEAST_FILTER_MASS
    dropped, weights = dropped[reached], weights[reached]
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    result = copy(kept, keep)
    interpolated = np.zeros((len(dropped), kept.shape[1]), np.float32)
    for lag, column in zip(lags, weights.T, strict=True):
        if column.any():
            interpolated += column[:, None] * result.take(dropped + lag, axis=0, mode="clip")
    result[dropped] = interpolated
    return result
