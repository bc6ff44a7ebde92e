"""A small residual network of dilated convolutions over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.npz import layers_from_arrays, layers_to_arrays


@dataclass(frozen=True)
class ConvNet:
    """Each layer sees three frames, `dilation` apart. All but the first add to their input."""

    dilations: Ints
    weights: list[Floats]
    """For each layer, (3 × inputs) × outputs; then the readout's, channels × outputs."""
    biases: list[Floats]

    @classmethod
    def untrained(
        cls,
        inputs: int,
        channels: int,
        outputs: int,
        dilations: Sequence[int],
        bias: float,
        seed: int,
    ) -> "ConvNet":
        """`bias` is where the outputs start."""
        rng = np.random.default_rng(seed)
        shapes = [
            (3 * inputs, channels),
            *[(3 * channels, channels)] * (len(dilations) - 1),
            (channels, outputs),
        ]
        weights = [
            rng.normal(0, 0.6 / np.sqrt(shape[0]), shape).astype(np.float32) for shape in shapes
        ]
        biases = [np.zeros(shape[1], np.float32) for shape in shapes]
        biases[-1] += bias
        return cls(np.array(dilations), weights, biases)

    def logits(self, features: Floats) -> Floats:
        """Frames × outputs."""
        # NumPy is several times faster between arrays of one shape than when it broadcasts.
        hidden, zeros = features, np.zeros((len(features), len(self.biases[0])), np.float32)
        for layer, dilation in enumerate(self.dilations.tolist()):
            taps = self.weights[layer].reshape(3, hidden.shape[1], -1)
            before, centre, after = taps[0], taps[1], taps[2]
            output = hidden @ centre
            output += self.biases[layer][None].repeat(len(output), axis=0)
            output[dilation:] += hidden[:-dilation] @ before
            output[:-dilation] += hidden[dilation:] @ after
            np.maximum(output, zeros, out=output)
            hidden = np.add(output, hidden, out=output) if layer else output
        return hidden @ self.weights[-1] + self.biases[-1]

    def to_arrays(self) -> dict[str, Any]:
        return {"dilations": self.dilations, **layers_to_arrays(self.weights, self.biases)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], inputs: int, outputs: int) -> "ConvNet":
        """Raises ValueError unless the layers fit together."""
        network = cls(arrays["dilations"], *layers_from_arrays(arrays))
        network.logits(np.zeros((99, inputs), np.float32)).reshape(99, outputs)
        return network
