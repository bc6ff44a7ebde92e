"""A pretrained CTC model. It learns nothing, and takes only phone times from the monophones."""

from dataclasses import dataclass
from typing import Literal

from pyvot.core.conf import setting
from pyvot.models.encoder.hub import LIBRARIES, parse_model
from pyvot.models.registry import ModelKind


@dataclass(frozen=True)
class CtcConfig:
    model: str = setting(
        "facebook/wav2vec2-base-960h",
        "The pretrained CTC model, as its name on Hugging Face or a folder.",
        parse=parse_model,
    )
    device: Literal["cpu", "cuda"] = setting("cpu", "Where the model runs: cpu, or cuda for a GPU.")


RECORD_FILE = "ctc.json"
KINDS = [
    ModelKind(
        "ctc",
        "pyvot.models.ctc.pretrained:PretrainedCtc",
        CtcConfig(),
        built_on="mono",
        needs_torch=True,
        libraries=LIBRARIES,
        has_own_hmms=True,
        recognises=lambda folder: (folder / RECORD_FILE).exists(),
    )
]
