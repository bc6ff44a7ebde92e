"""Model sizes that follow the amount of data. The GMMs reach Kaldi's sizes on full TIMIT."""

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
