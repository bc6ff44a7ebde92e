"""A feed-forward network of Kaldi's, which computes only what the frames asked for need."""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.models.kaldi.layers import Affine, Layer, Splice

_FRAMES_AT_ONCE = 512


class Network:
    """Layers from features to log-likelihoods.

    Args:
        layers: In order. A `ValueError` says if they do not fit together.
        pads_input: How a splice reaches past an utterance's ends. nnet2 repeats the first and
            last frames of the input. nnet1 repeats those of the layer below.
    """

    def __init__(self, layers: Iterable[Layer], pads_input: bool):
        given = list(layers)
        for below, above in pairwise(given):
            if below.outputs != above.inputs:
                raise ValueError(f"a layer of {below.outputs} feeds one that takes {above.inputs}")
        self.layers, self._pads_input = _merged(given), pads_input
        self.inputs, self.outputs = given[0].inputs, given[-1].outputs

    def loglikes(self, features: Floats, frames: Ints) -> Floats:
        """Chosen frames × pdfs, from all of an utterance's frames × `inputs`."""
        result = np.empty((len(frames), self.outputs), np.float32)
        for first in range(0, len(frames), _FRAMES_AT_ONCE):
            batch = slice(first, first + _FRAMES_AT_ONCE)
            result[batch] = self._forward(features, frames[batch])
        return result

    def _forward(self, features: Floats, times: Ints) -> Floats:
        # From the top down, each splice says which frames it needs of the layer below.
        neighbours = []
        for layer in reversed(self.layers):
            if isinstance(layer, Splice):
                wanted = times[:, None] + layer.offsets
                wanted = wanted if self._pads_input else wanted.clip(0, len(features) - 1)
                times, rows = np.unique(wanted, return_inverse=True)
                neighbours.append(rows.reshape(wanted.shape))
        values = features.take(times, axis=0, mode="clip").astype(np.float32, copy=False)
        for layer in self.layers:
            values = layer.apply(values[neighbours.pop()] if isinstance(layer, Splice) else values)
        return values


def _merged(layers: list[Layer]) -> list[Layer]:
    """Two affine layers in a row become one, unless the first is a bottleneck."""
    result = layers[:1]
    for layer in layers[1:]:
        last = result[-1]
        if (
            isinstance(layer, Affine)
            and isinstance(last, Affine)
            and last.inputs * layer.outputs <= last.weights.size + layer.weights.size
        ):
            result[-1] = layer.after(last)
        else:
            result.append(layer)
    return result


def unsupported_component(path: Path | str, token: str) -> PyvotError:
    return PyvotError(
        f"{path}: has a {token[:60]}, which pyvot cannot compute. Have Kaldi write the "
        "log-likelihoods, and pipe them through steps_ext/apply_strategy.sh (see docs/kaldi.md)."
    )
