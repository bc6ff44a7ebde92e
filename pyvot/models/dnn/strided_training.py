"""Training a network for the rate at which it will run, with PyTorch."""

import numpy as np
import torch

from pyvot.core.arrays import Floats, Ints
from pyvot.models.dnn.settings import FastConfig
from pyvot.models.dnn.strided import StridedNetwork, stride_around
from pyvot.neural.convolutional import ConvNet
from pyvot.neural.noise import Noise
from pyvot.neural.training import Regime, train_convnet

DILATIONS = (1, 2, 3, 4, 6)
BATCH, CHUNK_STRIDES = 24, 64
LEARNING_RATE, WEIGHT_DECAY = 8e-3, 0.1
INPUT_NOISE, SPEAKER_NOISE = 0.4, 0.3
TEMPO = 0.2
"""Each chunk is read faster or slower by up to this share."""


def train_strided(
    features: Floats, pdfs: Ints, num_pdfs: int, config: FastConfig, steps: int
) -> StridedNetwork:
    """From utterances laid end to end, with the pdf aligned to each frame."""
    rng, stride, dim = np.random.default_rng(config.seed), config.stride, features.shape[1]
    noise = Noise(features, BATCH * CHUNK_STRIDES * stride, INPUT_NOISE, SPEAKER_NOISE, rng)

    def next_batch() -> tuple[Floats, Ints]:
        places = stride_around(stride * np.arange(CHUNK_STRIDES), stride)
        tempo = rng.uniform(1 - TEMPO, 1 + TEMPO, (BATCH, 1, 1))
        frames = (rng.uniform(0, len(pdfs), tempo.shape) + tempo * places).astype(int) % len(pdfs)
        inputs = noise.varied(features[frames.reshape(BATCH, -1)])
        targets = pdfs[frames[..., stride // 2]].astype(np.int64)
        return inputs.reshape(BATCH, CHUNK_STRIDES, -1), targets

    def loss(logits: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        return torch.nn.functional.cross_entropy(logits.flatten(0, 1), targets.flatten())

    start = ConvNet.untrained(stride * dim, config.channels, num_pdfs, DILATIONS, 0.0, config.seed)
    regime = Regime(config.threads, config.seed, WEIGHT_DECAY)
    network = train_convnet(start, next_batch, loss, steps, LEARNING_RATE, regime)
    counts = np.bincount(pdfs, minlength=num_pdfs) + 1
    return StridedNetwork(
        stride, noise.mean, noise.scale, network, np.log(counts / counts.sum()).astype(np.float32)
    )
