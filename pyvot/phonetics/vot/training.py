"""Training the VOT network: each event is a choice among the milliseconds, or its absence."""

from collections.abc import Sequence

import numpy as np
import torch

from pyvot.core.arrays import Floats
from pyvot.neural.convolutional import ConvNet
from pyvot.neural.training import Regime, train_convnet
from pyvot.phonetics.vot.examples import Examples
from pyvot.phonetics.vot.features import NUM_BANDS

DILATIONS = (1, 2, 4, 8, 16, 32, 1, 3, 9)
CHANNELS = 48


def new_network(seed: int) -> ConvNet:
    # With this bias an event starts out as likely absent as present somewhere.
    return ConvNet.untrained(NUM_BANDS, CHANNELS, 3, DILATIONS, bias=-4, seed=seed)


def fit(
    start: ConvNet,
    sources: Sequence[tuple[Examples, int]],
    steps: int,
    learning_rate: float,
    seed: int = 0,
    muon_decay: float | None = None,
) -> ConvNet:
    """Each source comes with the number of its examples in every batch."""
    rng, regime = np.random.default_rng(seed), Regime(muon_decay=muon_decay)

    def next_batch() -> list[Floats]:
        parts = zip(*(examples.batch(size, rng) for examples, size in sources), strict=True)
        return [np.concatenate(part) for part in parts]

    return train_convnet(start, next_batch, _loss, steps, learning_rate, regime)


def _loss(logits: torch.Tensor, prior: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    with_absence = torch.nn.functional.pad(logits + prior, (0, 0, 0, 1))
    return -(targets * with_absence.log_softmax(dim=1)).sum() / len(targets)
