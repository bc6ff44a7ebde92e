"""Model sizes that follow the amount of data. The GMMs reach Kaldi's sizes on full TIMIT."""

from collections.abc import Mapping, Sequence

import numpy as np

TIMIT_FRAMES = 1_100_000
"""A little under TIMIT's training set, so that it gets the full sizes."""


def _scaled(on_timit: int, frames: int, power: float) -> int:
    return round(on_timit * min(frames / TIMIT_FRAMES, 1.0) ** power)


def monophone_gaussians(frames: int) -> int:
    return min(1000, frames // 20)


def triphone_leaves(frames: int) -> int:
    return 150 + _scaled(2350, frames, 1)


def triphone_gaussians(frames: int) -> int:
    return _scaled(15000, frames, 0.65)


def network_width(frames: int) -> int:
    return 128 * max(_scaled(6, frames, 0.5), 3)


def network_epochs(frames: int) -> int:
    """Less data is passed over more often."""
    return min(round(4 * max(TIMIT_FRAMES / frames, 1.0) ** 0.35), 30)


def network_dropout(epochs: int) -> float:
    """It slows learning, which pays only where the frames would be learnt by heart."""
    return 0.1 if epochs > 8 else 0.0


def cue_steps(frames: int) -> int:
    return _scaled(8400, frames, 0.75)


def strided_steps(frames: int) -> int:
    return _scaled(5000, frames, 0.7)


def copies_at_speeds(
    seconds: Mapping[str, float], speeds: Sequence[float], minutes: float
) -> list[tuple[str, float]]:
    """Utterances in random order, at each speed in turn, until there are enough minutes."""
    names = list(seconds)
    order = np.random.default_rng(0).permutation(len(names))
    copies = [(names[index], speed) for speed in speeds for index in order]
    ends = np.cumsum([seconds[name] for name, _ in copies])
    return copies[: np.searchsorted(ends, 60 * minutes) + 1]
