"""An acoustic model that reads every frame but gives scores, and does its work, once a stride."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.npz import save_arrays, stored_arrays
from pyvot.neural.convolutional import ConvNet
from pyvot.neural.mlp import log_softmax

_KIND = "strided network"


def stride_around(middles: Ints, stride: int) -> Ints:
    return middles[..., None] + np.arange(stride) - stride // 2


@dataclass(frozen=True)
class StridedNetwork:
    stride: int
    mean: Floats
    scale: Floats
    network: ConvNet
    log_priors: Floats

    def loglikes(self, features: Floats, frames: Ints) -> Floats:
        """Frames that are all a whole number of strides apart cost one pass."""
        result = np.empty((len(frames), len(self.log_priors)), np.float32)
        standard = (features - self.mean) / self.scale
        for phase in np.unique(frames % self.stride).tolist():
            around = stride_around(np.arange(phase, len(features), self.stride), self.stride)
            stacked = standard.take(around, axis=0, mode="clip").reshape(len(around), -1)
            own = frames % self.stride == phase
            result[own] = log_softmax(self.network.logits(stacked)[frames[own] // self.stride])
        result -= self.log_priors
        return result

    def save(self, path: Path) -> None:
        own = {name: value for name, value in vars(self).items() if name != "network"}
        save_arrays(path, _KIND, own | self.network.to_arrays())

    @classmethod
    def load(cls, path: Path) -> "StridedNetwork":
        with stored_arrays(path, _KIND) as arrays:
            stride, mean, priors = int(arrays["stride"]), arrays["mean"], arrays["log_priors"]
            network = ConvNet.from_arrays(arrays, stride * len(mean), len(priors))
            return cls(stride, mean, arrays["scale"], network, priors)
