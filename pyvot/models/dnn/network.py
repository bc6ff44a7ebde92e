"""A network as an HMM's acoustic model: posteriors divided by priors."""

from dataclasses import dataclass
from pathlib import Path

from pyvot.core.arrays import Floats, Ints
from pyvot.core.npz import save_arrays, stored_arrays
from pyvot.neural.mlp import Mlp, log_softmax

_KIND = "hybrid network"


@dataclass(frozen=True)
class HybridNetwork:
    network: Mlp
    log_priors: Floats

    def loglikes(self, features: Floats, frames: Ints) -> Floats:
        return log_softmax(self.network.logits(features, frames)) - self.log_priors

    def save(self, path: Path) -> None:
        save_arrays(path, _KIND, {**self.network.to_arrays(), "log_priors": self.log_priors})

    @classmethod
    def load(cls, path: Path) -> "HybridNetwork":
        with stored_arrays(path, _KIND) as arrays:
            network = Mlp.from_arrays(arrays)
            return cls(network, arrays["log_priors"].reshape(network.num_outputs))
