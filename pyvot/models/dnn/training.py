"""Cross-entropy training of the hybrid network, with PyTorch."""

import logging
from itertools import pairwise

import numpy as np
import torch
from torch import nn

from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import progress
from pyvot.models import sizes
from pyvot.models.dnn.batches import Shuffler
from pyvot.models.dnn.network import HybridNetwork
from pyvot.models.dnn.settings import DnnConfig
from pyvot.models.store import FeatureStore
from pyvot.neural.mlp import Mlp, standardising
from pyvot.neural.pytorch import reduced_precision, training_on
from pyvot.neural.soap import Soap

log = logging.getLogger(__name__)

WEIGHT_DECAY = 0.1
WARMING_SHARE = 0.05
NOISE_BATCHES = 12
"""Noise is drawn once, since fresh noise would cost as much as a layer."""
SPEAKER_NOISE, SPEAKER_GAIN = 0.45, 0.2
"""Shifts and scalings of a whole stack of frames, as imperfect adaptation leaves, in deviations."""
OUTPUT_RANK_DIVISOR = 4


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
    rank = max(width // OUTPUT_RANK_DIVISOR, 1)
    widths = [len(shuffler.mean) * len(shuffler.offsets), *[width] * config.layers, rank, num_pdfs]
    layers = [nn.Linear(*pair, device=device) for pair in pairwise(widths)]
    epochs, batches = config.epochs or sizes.network_epochs(len(pdfs)), shuffler.num_batches
    dropout = sizes.network_dropout(epochs) if config.dropout == "auto" else config.dropout
    counts = np.bincount(pdfs, minlength=num_pdfs) + 1
    log_priors = np.log(counts / counts.sum()).astype(np.float32)
    layers[-1].bias.data.copy_(torch.from_numpy(log_priors))
    optimiser = Soap([weight for layer in layers for weight in layer.parameters()], WEIGHT_DECAY)
    noise = config.input_noise * torch.randn(
        NOISE_BATCHES * config.batch_size, widths[0], device=device
    )
    done = (np.arange(epochs * batches) + 0.5) / (epochs * batches)
    rates = iter(config.learning_rate * np.interp(done, (0, WARMING_SHARE, 1), (0, 1, 0)))
    for epoch in progress(range(epochs), "network", epochs):
        total = torch.zeros((), device=device)
        for stack, targets in shuffler.epoch():
            stack *= 1 + SPEAKER_GAIN * torch.randn_like(stack[:, :1])
            stack += SPEAKER_NOISE * torch.randn_like(stack[:, :1])
            first = int(torch.randint(len(noise) - len(stack), ()))
            hidden = stack.flatten(1).add_(noise[first : first + len(stack)])
            with reduced_precision():
                for layer in layers[:-2]:
                    hidden = _dropout(layer(hidden).relu_(), dropout)
                logits = layers[-1](layers[-2](hidden))
            loss = nn.functional.cross_entropy(logits, targets)
            loss.backward()
            optimiser.step(float(next(rates)))
            total += loss.detach()
        log.debug("epoch %d: cross-entropy %.3f", epoch + 1, total.item() / batches)

    weights = [layer.weight.detach().cpu().numpy().T.copy() for layer in layers]
    biases = [layer.bias.detach().cpu().numpy() for layer in layers]
    # The output layer was trained as two thin ones, with nothing between.
    biases[-2:], weights[-2:] = [biases[-2] @ weights[-1] + biases[-1]], [weights[-2] @ weights[-1]]
    network = Mlp(shuffler.offsets.cpu().numpy(), weights, biases)
    return HybridNetwork(standardising(network, shuffler.mean, shuffler.scale), log_priors)


def _dropout(hidden: torch.Tensor, share: float) -> torch.Tensor:
    """Masks are drawn from a small pool: on a CPU, fresh ones cost as much as the layer."""
    if not share:
        return hidden
    pool = (torch.rand_like(hidden[:32]) >= share).to(hidden.dtype) / (1 - share)
    return hidden * pool.repeat(-(-len(hidden) // len(pool)), 1)[: len(hidden)]


def _device(config: DnnConfig) -> str:
    if config.device == "cuda" and not torch.cuda.is_available():
        raise PyvotError("conf/dnn.conf asks for --device=cuda, but PyTorch sees no GPU. Use auto.")
    return "cuda" if config.device != "cpu" and torch.cuda.is_available() else "cpu"
