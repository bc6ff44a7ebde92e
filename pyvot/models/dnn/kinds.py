"""The hybrid network, on tri3's adapted features and alignments."""

from pyvot.models.dnn.settings import DnnConfig
from pyvot.models.registry import ModelKind

NETWORK_FILE = "final.npz"
KINDS = [
    ModelKind(
        "dnn",
        "pyvot.models.dnn.model:DnnModel",
        DnnConfig(),
        built_on="tri3",
        needs_torch=True,
        recognises=lambda folder: (folder / NETWORK_FILE).exists(),
    )
]
