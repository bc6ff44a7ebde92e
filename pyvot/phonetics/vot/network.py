"""The network that scores each millisecond for three events, and its file."""

from functools import cache
from pathlib import Path

from pyvot.core.npz import save_arrays, stored_arrays
from pyvot.neural.convolutional import ConvNet
from pyvot.phonetics.vot.features import NUM_BANDS

BURST, VOICING, PREVOICING = range(3)
"""The release, the onset of voicing after it, and an onset of voicing during the closure.

Each event's absence has a logit of 0.
"""
SHIPPED_MODEL = Path(__file__).with_name("default_model.npz")
PREVOICING_MODEL = Path(__file__).with_name("prevoicing_model.npz")
"""The shipped one, trained further on leads. It places English lags less well."""
_KIND = "VOT model"


def save_network(network: ConvNet, path: Path) -> None:
    save_arrays(path, _KIND, network.to_arrays())


def load_network(path: Path) -> ConvNet:
    with stored_arrays(path, _KIND) as arrays:
        return ConvNet.from_arrays(arrays, NUM_BANDS, 3)


@cache
def shipped_network(path: Path = SHIPPED_MODEL) -> ConvNet:
    return load_network(path)
