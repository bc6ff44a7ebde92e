"""Cross-entropy training of the hybrid network, with PyTorch."""

import logging
from itertools import pairwise

import numpy as np
import torch
from torch import nn

from pyvot.arrays import Floats, Ints
from pyvot.errors import PyvotError
from pyvot.nnet.hybrid import HybridNetwork
from pyvot.nnet.mlp import Mlp, standardising
from pyvot.nnet.pytorch import reduced_precision, training_on
from pyvot.parallel import progress
from pyvot.settings import DnnConfig
from pyvot.train import sizes
from pyvot.train.batches import Shuffler
from pyvot.train.store import FeatureStore

log = logging.getLogger(__name__)

WEIGHT_DECAY = 0.1
SPEAKER_NOISE = 0.3
"""Shifts shared by a whole stack of frames, as imperfect adaptation leaves, in deviations."""


def train_network(
    features: Floats | FeatureStore, lengths: Ints, pdfs: Ints, num_pdfs: int, config: DnnConfig
) -> HybridNetwork:
    """From utterances laid end to end, with the pdf aligned to each frame."""
    with training_on(config.threads, config.seed):
        return _train(features, lengths, pdfs, num_pdfs, config)


def _train(
    features: Floats | FeatureStore, lengths: Ints, pdfs: Ints, num_pdfs: int, config: DnnConfig
) -> HybridNetwork:
    device = _device(config)
    shuffler = Shuffler(features, lengths, pdfs, config, device)
    width = config.width or sizes.network_width(len(pdfs))
    widths = [len(shuffler.mean) * len(shuffler.offsets), *[width] * config.layers, num_pdfs]
    layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths)).to(device)
    epochs, batches = config.epochs or sizes.network_epochs(len(pdfs)), shuffler.num_batches
    optimiser = torch.optim.AdamW(layers.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, config.learning_rate, total_steps=max(epochs * batches, 20), pct_start=0.15
    )
    for epoch in progress(range(epochs), "network", epochs):
        total = torch.zeros((), device=device)
        for stack, targets in shuffler.epoch():
            stack += config.input_noise * torch.randn_like(stack)
            stack += SPEAKER_NOISE * torch.randn_like(stack[:, :1])
            hidden = stack.flatten(1)
            with reduced_precision():
                for layer in layers[:-1]:
                    hidden = _dropout(layer(hidden).relu_(), config.dropout)
                loss = nn.functional.cross_entropy(layers[-1](hidden), targets)
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            total += loss.detach()
        log.debug("epoch %d: cross-entropy %.3f", epoch + 1, total.item() / batches)

    parameters = [parameter.detach().cpu().numpy() for parameter in layers.parameters()]
    network = Mlp(
        shuffler.offsets.cpu().numpy(), [w.T.copy() for w in parameters[::2]], parameters[1::2]
    )
    counts = np.bincount(pdfs, minlength=num_pdfs) + 1
    log_priors = np.log(counts / counts.sum()).astype(np.float32)
    return HybridNetwork(standardising(network, shuffler.mean, shuffler.scale), log_priors)


def _dropout(hidden: torch.Tensor, share: float) -> torch.Tensor:
    """Masks are drawn from a small pool: on a CPU, fresh ones cost as much as the layer."""
    pool = (torch.rand_like(hidden[:32]) >= share).to(hidden.dtype) / (1 - share)
    return hidden * pool[torch.arange(len(hidden)) % len(pool)]


def _device(config: DnnConfig) -> str:
    if config.device == "cuda" and not torch.cuda.is_available():
        raise PyvotError("conf/dnn.conf asks for --device=cuda, but PyTorch sees no GPU. Use auto.")
    return "cuda" if config.device != "cpu" and torch.cuda.is_available() else "cpu"
