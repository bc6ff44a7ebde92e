"""Training the cue network on aligned speech, with PyTorch."""

from collections.abc import Sequence

import numpy as np
import torch

from pyvot.neural.convolutional import ConvNet
from pyvot.neural.mlp import Mlp
from pyvot.neural.pytorch import reduced_precision
from pyvot.neural.training import Regime, train_convnet
from pyvot.phonetics.cues.batches import CHUNK_FRAMES, CHUNKS, STRETCHES, Batches
from pyvot.phonetics.cues.network import DURATION_KNOTS, PARTS, Aligned, CueNetwork
from pyvot.phonetics.settings import CuesConfig

DILATIONS = (1, 1, 2, 3, 4, 2)
VECTOR, HEAD_WIDTH = 64, 256
LEARNING_RATE, WEIGHT_DECAY = 8e-3, 0.1


def train_cue_network(
    examples: Sequence[Aligned], phones: Sequence[str], config: CuesConfig, steps: int
) -> CueNetwork:
    batches, count = Batches(examples, len(phones), config.seed), len(phones)
    dim, outputs = len(batches.noise.mean), VECTOR + 3 * count
    start = ConvNet.untrained(dim, config.channels, outputs, DILATIONS, 0.0, config.seed)
    rng = np.random.default_rng(config.seed)
    shapes = [(PARTS * VECTOR + len(DURATION_KNOTS), HEAD_WIDTH), (HEAD_WIDTH, count + 1)]
    weights = [
        torch.tensor(rng.normal(0, s[0] ** -0.5, s), dtype=torch.float32, requires_grad=True)
        for s in shapes
    ]
    biases = [torch.zeros(shape[1], requires_grad=True) for shape in shapes]
    frames = torch.arange(CHUNK_FRAMES)

    def loss(
        encoded: torch.Tensor,
        frame_targets: torch.Tensor,
        limits: torch.Tensor,
        durations: torch.Tensor,
        targets: torch.Tensor,
        rightness: torch.Tensor,
    ) -> torch.Tensor:
        vectors, thirds = encoded.split([VECTOR, 3 * count], dim=-1)
        first, last = limits
        pooling = ((last - frames).clamp_(0, 1) - (first - frames).clamp_(0, 1)) / (last - first)
        with reduced_precision():
            means = (pooling @ vectors).reshape(CHUNKS, STRETCHES, -1)
            inputs = torch.cat([means, durations * config.duration], dim=-1)
            logits = (inputs @ weights[0] + biases[0]).relu() @ weights[1]
        posteriors = (logits.float() + biases[1]).log_softmax(dim=-1)
        as_phone = posteriors.gather(-1, targets[..., None])[..., 0]
        by_stretch = -(rightness * as_phone + (1 - rightness) * posteriors[..., -1]).mean()
        return by_stretch + torch.nn.functional.cross_entropy(
            thirds.flatten(0, 1), frame_targets.flatten()
        )

    regime = Regime(config.threads, config.seed, WEIGHT_DECAY)
    encoder = train_convnet(start, batches, loss, steps, LEARNING_RATE, regime, [*weights, *biases])
    head = Mlp(np.zeros(1, int), *([t.detach().numpy() for t in ts] for ts in (weights, biases)))
    head.weights[0][-len(DURATION_KNOTS) :] *= config.duration
    counts = np.bincount(batches.phones, minlength=count) + 1
    log_priors = np.log(counts / counts.sum()).astype(np.float32)
    return CueNetwork(
        config.families,
        tuple(phones),
        batches.noise.mean,
        batches.noise.scale,
        encoder,
        head,
        log_priors,
    )
