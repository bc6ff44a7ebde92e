"""Training a `ConvNet` with PyTorch."""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch

from pyvot.core.arrays import Floats, Ints
from pyvot.core.parallel import progress
from pyvot.neural.convolutional import ConvNet
from pyvot.neural.muon import Muon
from pyvot.neural.pytorch import reduced_precision, training_on

log = logging.getLogger(__name__)

WEIGHT_DECAY = 0.03
MAX_GRADIENT_NORM = 5.0


class Regime(NamedTuple):
    threads: int = 1
    seed: int = 0
    muon_decay: float | None = None
    """With this weight decay, Muon trains the hidden layers in Adam's place."""


def train_convnet(
    start: ConvNet,
    next_batch: Callable[[], Sequence[Floats | Ints]],
    loss_of: Callable[..., torch.Tensor],
    steps: int,
    learning_rate: float,
    regime: Regime = Regime(),  # noqa: B008
    more: Sequence[torch.Tensor] = (),
) -> ConvNet:
    """A batch is examples × frames × inputs, then what `loss_of` takes after the logits.

    `more` are the parameters that `loss_of` has of its own, which are trained in place.
    """
    weights, biases = (
        [torch.tensor(a, requires_grad=True) for a in arrays]
        for arrays in (start.weights, start.biases)
    )
    by_muon = 0 if regime.muon_decay is None else len(weights) - 1
    groups = [
        {"params": [*weights[by_muon:], *more], "weight_decay": WEIGHT_DECAY},
        {"params": biases, "weight_decay": 0},
    ]
    optimiser, muon = (
        torch.optim.AdamW(groups, fused=True),
        Muon(weights[:by_muon], regime.muon_decay or 0),
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, learning_rate, max(steps, 30), pct_start=0.1
    )
    with training_on(regime.threads, regime.seed):
        for step in progress(range(steps), "training", steps):
            features, *rest = map(torch.from_numpy, next_batch())
            logits = _logits(features, start.dilations.tolist(), weights, biases)
            loss = loss_of(logits, *rest)
            optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_([*weights, *biases, *more], MAX_GRADIENT_NORM)
            optimiser.step()
            muon.step(float(schedule.get_last_lr()[0]))
            schedule.step()
            if step % 200 == 0:
                log.debug("step %d: loss %.3f", step, loss.item())
    return ConvNet(start.dilations, *([t.detach().numpy() for t in ts] for ts in (weights, biases)))


def _logits(
    features: torch.Tensor,
    dilations: list[int],
    weights: list[torch.Tensor],
    biases: list[torch.Tensor],
) -> torch.Tensor:
    """The sums of `ConvNet.logits`, as convolutions over channels-last images."""
    hidden = features[:, None].permute(0, 3, 1, 2)
    with reduced_precision():
        for layer, dilation in enumerate(dilations):
            kernel = weights[layer].view(1, 3, hidden.shape[1], -1).permute(3, 2, 0, 1)
            output = torch.conv2d(
                hidden, kernel, biases[layer], 1, (0, dilation), (1, dilation)
            ).relu_()
            hidden = output + hidden if layer else output
    return hidden.permute(0, 2, 3, 1)[:, 0].float() @ weights[-1] + biases[-1]
