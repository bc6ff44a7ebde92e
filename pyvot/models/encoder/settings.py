"""The keys of `conf/encoder.conf` and `conf/skip.conf`."""

from dataclasses import dataclass
from typing import Literal

from pyvot.core.conf import AUTO, setting
from pyvot.models.encoder.hub import parse_model


@dataclass(frozen=True)
class EncoderConfig:
    model: str = setting(
        "openai/whisper-base", "A name on Hugging Face, or a folder.", parse=parse_model
    )
    layers: tuple[int, ...] = setting(
        (4, 5, 6), "Those that the head reads. None above the highest is run.", minimum=1
    )
    lower_layers: int = setting(0, "Those that compute every frame, even in skipping.", minimum=0)
    width: int = setting(256, "Units in each of the head's layers.", minimum=4, maximum=4096)
    blocks: int = setting(4, "The head's convolutions, each of twice the reach.", minimum=0)
    steps: int = setting(AUTO, "Batches of training. 0 follows the amount of data.", minimum=0)
    precision: Literal["auto", "float32", "bfloat16"] = setting(
        "auto", "Of the encoder. auto is bfloat16 where the processor has it."
    )
    device: Literal["cpu", "cuda"] = setting("cpu", "cuda trains and decodes on a GPU.")
    threads: int = setting(2, "Not tied to --nj, since it changes the rounding.", minimum=1)
    seed: int = setting(0, "For initial weights, batches and dropout.", minimum=0)

    def conflict(self) -> tuple[str, str] | None:
        if self.lower_layers > min(self.layers):
            return "lower-layers", "--lower-layers cannot be more than the lowest of --layers."
        return ("blocks", "Use at most 6 blocks.") if self.blocks > 6 else None


@dataclass(frozen=True)
class SkipConfig:
    steps: int = setting(AUTO, "Batches of training. 0 follows the amount of data.", minimum=0)
    tune_layers: bool = setting(True, "Tune the upper layers too, and not only the head.")
    threads: int = setting(2, "Not tied to --nj, since it changes the rounding.", minimum=1)
    seed: int = setting(0, "For the batches and their choices of frames.", minimum=0)
