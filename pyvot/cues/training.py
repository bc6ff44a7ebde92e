"""Training the cue network on aligned speech, with PyTorch."""

from collections.abc import Sequence

import numpy as np
import torch

from pyvot.arrays import Floats, Ints, offsets_of
from pyvot.cues.network import (
    DURATION_KNOTS,
    PARTS,
    Aligned,
    CueNetwork,
    duration_cues,
    part_limits,
)
from pyvot.nnet.convolutional import ConvNet
from pyvot.nnet.convolutional_training import Regime, train_convnet
from pyvot.nnet.mlp import Mlp
from pyvot.nnet.pytorch import reduced_precision
from pyvot.settings import CuesConfig

DILATIONS = (1, 1, 2, 3, 4, 2)
VECTOR, HEAD_WIDTH = 64, 256
BATCH, CHUNK_FRAMES, STRETCHES = 16, 128, 24
LEARNING_RATE, WEIGHT_DECAY = 8e-3, 0.1
CUE_SHIFT, CUE_NOISE = 0.25, 0.15
"""In deviations: shared by a chunk, as by another voice or microphone; and fresh for each frame."""
EDGE_JITTER = 0.7
"""In frames."""
RIGHTLY_CUT = (0.5, 0.8)
"""Between these overlaps with a phone, a stretch goes from wrongly cut to being that phone."""


class _Batches:
    """Chunks of the utterances laid end to end, each with true and wrongly cut stretches."""

    def __init__(self, examples: Sequence[Aligned], config: CuesConfig):
        firsts = offsets_of(np.array([len(one.cues) for one in examples]))
        self.cues = np.concatenate([one.cues for one in examples])
        self.phones = np.concatenate([one.phones for one in examples])
        starts = [at + one.starts for at, one in zip(firsts, examples, strict=False)]
        self.edges = np.maximum.accumulate(np.concatenate([*starts, firsts[-1:]]))
        self.edges[0] = 0
        sample = self.cues[:: max(len(self.cues) // 100_000, 1)].astype(np.float32)
        self.mean, self.scale = sample.mean(axis=0), sample.std(axis=0) + np.float32(1e-3)
        self._rng, self._config = np.random.default_rng(config.seed), config
        self._noise = CUE_NOISE * self._rng.standard_normal(
            (20 * BATCH * CHUNK_FRAMES, len(self.mean)), np.float32
        )

    def _phone_at(self, times: Floats) -> Ints:
        return (np.searchsorted(self.edges, times, "right") - 1).clip(0, len(self.phones) - 1)

    def __call__(self) -> tuple[Floats | Ints, ...]:
        rng, edges = self._rng, self.edges
        first = rng.integers(max(len(self.cues) - CHUNK_FRAMES, 1), size=(BATCH, 1))
        frames = first + np.arange(CHUNK_FRAMES)
        cues = (
            self.cues.take(frames, axis=0, mode="clip").astype(np.float32) - self.mean
        ) / self.scale
        cues += CUE_SHIFT * rng.standard_normal((BATCH, 1, cues.shape[2]), np.float32)
        cues += self._noise[rng.integers(len(self._noise) - frames.size) :][: frames.size].reshape(
            cues.shape
        )

        at = self._phone_at(frames + 0.5)
        third = (3 * (frames + 0.5 - edges[at]) / (edges[at + 1] - edges[at] + 1e-6)).astype(int)
        frame_targets = third.clip(0, 2) * (self.phones.max() + 1) + self.phones[at]

        start, end = self._stretches(at[:, :1], at[:, -1:], first)
        own = self._phone_at(first + (start + end) / 2)
        true_start, true_end = ((edges[own + i] - first).clip(0, CHUNK_FRAMES) for i in (0, 1))
        shared = np.minimum(end, true_end) - np.maximum(start, true_start)
        overlap = (shared + 1) / (np.maximum(end, true_end) - np.minimum(start, true_start) + 1)
        rightness = np.interp(overlap, RIGHTLY_CUT, (0, 1)).astype(np.float32)
        limits = np.stack(part_limits(start, end)).reshape(2, BATCH, -1, 1).astype(np.float32)
        return cues, frame_targets, limits, duration_cues(end - start), self.phones[own], rightness

    def _stretches(self, earliest: Ints, latest: Ints, first: Ints) -> tuple[Floats, Floats]:
        """Half are phones. The rest have an edge moved inwards, or into or past a neighbour."""
        rng, shape = self._rng, (BATCH, STRETCHES)
        phone = rng.integers(earliest, latest + 1, shape)
        inward = rng.uniform(0.3, 0.7, (2, *shape))
        moves = np.choose(rng.choice(3, inward.shape, p=(0.45, 0.2, 0.35)), [inward, -inward, -1])
        is_moved = np.choose(
            rng.choice(4, shape, p=(0.5, 0.2, 0.2, 0.1)),
            [[[[0]], [[0]]], [[[1]], [[0]]], [[[0]], [[1]]], 1],
        )
        places = (phone + moves[0] * is_moved[0], phone + 1 - moves[1] * is_moved[1])
        start, end = (
            self._time_of(place) - first + rng.normal(0, EDGE_JITTER, shape) for place in places
        )
        start = start.clip(0, CHUNK_FRAMES - 2)
        return start, end.clip(start + 2, CHUNK_FRAMES)

    def _time_of(self, place: Floats) -> Floats:
        """Of a place counted in phones."""
        whole = np.floor(place).astype(int).clip(0, len(self.phones) - 1)
        return self.edges[whole] + (place - whole) * (self.edges[whole + 1] - self.edges[whole])


def train_cue_network(
    examples: Sequence[Aligned], phones: Sequence[str], config: CuesConfig, steps: int
) -> CueNetwork:
    batches, count = _Batches(examples, config), len(phones)
    dim, outputs = len(batches.mean), VECTOR + 3 * count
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
            means = (pooling @ vectors).reshape(BATCH, STRETCHES, -1)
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
        config.families, tuple(phones), batches.mean, batches.scale, encoder, head, log_priors
    )
