"""A pretrained encoder with a head, on tri3's alignments and graph."""

from pyvot.models.encoder.hub import LIBRARIES
from pyvot.models.encoder.settings import EncoderConfig
from pyvot.models.registry import ModelKind

RECORD_FILE, HEAD_FILE = "encoder.json", "head.npz"
KINDS = [
    ModelKind(
        "encoder",
        "pyvot.models.encoder.model:EncoderModel",
        EncoderConfig(),
        built_on="tri3",
        needs_torch=True,
        libraries=LIBRARIES,
        recognises=lambda folder: (folder / RECORD_FILE).exists(),
    )
]
