"""Training the landmark detector."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import torch

from pyvot.core.arrays import Floats
from pyvot.core.time import FRAME_CENTRE, FRAME_SHIFT
from pyvot.features.settings import MfccConfig
from pyvot.neural.convolutional import ConvNet
from pyvot.neural.training import train_convnet
from pyvot.phonetics.detection import Detection
from pyvot.phonetics.landmarks.detector import LandmarkDetector, detector_input
from pyvot.phonetics.landmarks.rules import KINDS, Landmark, distinct_times
from pyvot.phonetics.settings import DetectorConfig

DILATIONS = (1, 1, 2, 4, 1, 2)
BATCH = 32
CHUNK_FRAMES = 96
LEARNING_RATE = 6e-3
INPUT_NOISE = 0.12
THRESHOLDS = np.arange(0.1, 0.7, 0.03)
_SPREAD_FRAMES = dict.fromkeys(KINDS, 0.65) | {"V": 1.0, "G": 1.0}
"""A pivot's place is less sharply defined than a closure's or a release's."""

Labelled = tuple[Floats, Sequence[Landmark]]
"""An utterance's MFCCs and its landmarks."""


def train_detector(
    train: Sequence[Labelled], dev: Sequence[Labelled], config: DetectorConfig, mfcc: MfccConfig
) -> LandmarkDetector:
    """The threshold is the one with the best F1 on `dev`."""
    inputs = np.concatenate([detector_input(features) for features, _ in train])
    targets = np.concatenate([_targets(len(features), landmarks) for features, landmarks in train])
    rng, dim = np.random.default_rng(config.seed), inputs.shape[1]

    def next_batch() -> tuple[Floats, Floats]:
        frames = (rng.integers(len(inputs), size=(BATCH, 1)) + np.arange(CHUNK_FRAMES)) % len(
            inputs
        )
        # A random affine map for each chunk stands in for other voices and microphones.
        mixing = np.eye(dim) + rng.normal(0, INPUT_NOISE / np.sqrt(dim), (BATCH, dim, dim))
        varied = inputs[frames] @ mixing.astype(np.float32) + rng.normal(
            0, INPUT_NOISE, (BATCH, 1, dim)
        )
        varied += INPUT_NOISE * rng.standard_normal(varied.shape, np.float32)
        return varied.astype(np.float32), targets[frames]

    start = ConvNet.untrained(dim, config.channels, len(KINDS) + 1, DILATIONS, -2.5, config.seed)
    network = train_convnet(start, next_batch, _loss, config.steps, LEARNING_RATE)
    untuned = LandmarkDetector(network, 0.0, mfcc)
    peaks = [(distinct_times(truth), untuned.detect(features)[0]) for features, truth in dev]

    def f1(threshold: float) -> float:
        return Detection.of(
            (t, distinct_times(m for m in found if m.score > threshold)) for t, found in peaks
        ).f1

    return dataclasses.replace(untuned, threshold=round(float(max(THRESHOLDS, key=f1)), 2))


def _targets(num_frames: int, landmarks: Sequence[Landmark]) -> Floats:
    targets = np.zeros((num_frames, len(KINDS) + 1), np.float32)
    for landmark in (mark for mark in landmarks if mark.kind in KINDS):
        centre = (landmark.time - FRAME_CENTRE) / FRAME_SHIFT
        frames = np.arange(max(round(centre) - 4, 0), min(round(centre) + 5, num_frames))
        bump = np.exp(-0.5 * np.square((frames - centre) / _SPREAD_FRAMES[landmark.kind]))
        for column in (KINDS.index(landmark.kind), -1):
            targets[frames, column] = np.maximum(targets[frames, column], bump)
    return targets


def _loss(logits: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    each = torch.nn.functional.binary_cross_entropy_with_logits(logits, targets, reduction="none")
    return each[..., :-1].sum(dim=-1).mean() + 2 * each[..., -1].mean()
