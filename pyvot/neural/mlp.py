"""A feed-forward network over stacked frames."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.npz import layers_from_arrays, layers_to_arrays

_FRAMES_AT_ONCE = 2048


@dataclass(frozen=True)
class Mlp:
    offsets: Ints
    """The frames stacked as input, relative to the one being scored."""
    weights: list[Floats]
    """Inputs × outputs for each layer, with rectifiers between."""
    biases: list[Floats]

    def __post_init__(self) -> None:
        chained = all(a.shape[1] == b.shape[0] for a, b in pairwise(self.weights))
        biased = [w.shape[1:] for w in self.weights] == [b.shape for b in self.biases]
        if not (self.weights and chained and biased):
            raise ValueError("its layers do not fit together")

    @property
    def dim(self) -> int:
        return len(self.weights[0]) // len(self.offsets)

    @property
    def num_outputs(self) -> int:
        return len(self.biases[-1])

    def logits(self, features: Floats, frames: Ints) -> Floats:
        """Outputs for the chosen frames only, whose neighbours are still read as context."""
        result = np.empty((len(frames), self.num_outputs), np.float32)
        for first in range(0, len(frames), _FRAMES_AT_ONCE):
            batch = slice(first, first + _FRAMES_AT_ONCE)
            stacked = features.take(frames[batch, None] + self.offsets, axis=0, mode="clip")
            hidden = stacked.reshape(len(stacked), -1)
            for weights, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
                hidden = hidden @ weights
                hidden += bias
                np.maximum(hidden, 0, out=hidden)
            result[batch] = hidden @ self.weights[-1] + self.biases[-1]
        return result

    def to_arrays(self) -> dict[str, Any]:
        return {"offsets": self.offsets, **layers_to_arrays(self.weights, self.biases)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Mlp":
        return cls(arrays["offsets"], *layers_from_arrays(arrays))


def log_softmax(logits: Floats) -> Floats:
    shifted = logits - logits.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))


def standardising(network: Mlp, mean: Floats, scale: Floats) -> Mlp:
    """For a network trained on (x - mean) / scale, the one that takes x itself."""
    stacked = len(network.offsets)
    first = network.weights[0] / np.tile(scale, stacked)[:, None]
    bias = network.biases[0] - np.tile(mean, stacked) @ first
    return Mlp(
        network.offsets,
        [first.astype(np.float32), *network.weights[1:]],
        [bias.astype(np.float32), *network.biases[1:]],
    )
