"""The keys of `conf/encoder.conf` and `conf/skip.conf`."""

from dataclasses import dataclass
from typing import Literal

from pyvot.core.conf import AUTO, setting
from pyvot.models.encoder.hub import parse_model


@dataclass(frozen=True)
class EncoderConfig:
    model: str = setting(
        "openai/whisper-base",
        "The pretrained encoder, as its name on Hugging Face or a folder.",
        parse=parse_model,
    )
    layers: tuple[int, ...] = setting(
        (4, 5, 6),
        "The encoder layers whose outputs feed the head, which is the small network that pyvot "
        "trains on top. Higher layers are not run.",
        minimum=1,
    )
    lower_layers: int = setting(
        0,
        "The number of lower layers that compute every frame, even when a strategy skips frames.",
        minimum=0,
    )
    width: int = setting(
        256, "The number of units in each layer of the head.", minimum=4, maximum=4096
    )
    blocks: int = setting(
        4,
        "The number of convolutional blocks in the head. Each reaches twice as far as the one "
        "before.",
        minimum=0,
    )
    steps: int = setting(
        AUTO,
        "The number of training batches. With 0, it is chosen from the amount of training data.",
        minimum=0,
    )
    precision: Literal["auto", "float32", "bfloat16", "int8"] = setting(
        "auto",
        "The encoder's arithmetic: float32, bfloat16, int8, or auto, which is bfloat16 if the "
        "processor supports it.",
    )
    device: Literal["cpu", "cuda"] = setting(
        "cpu", "Where the model trains and decodes: cpu, or cuda for a GPU."
    )
    threads: int = setting(
        2,
        "The number of threads for training. It does not follow --nj, because it changes the "
        "rounding and so the results.",
        minimum=1,
    )
    seed: int = setting(
        0, "The random seed for the initial weights, the batches and dropout.", minimum=0
    )

    def conflict(self) -> tuple[str, str] | None:
        if self.lower_layers > min(self.layers):
            return "lower-layers", "--lower-layers cannot be more than the lowest of --layers."
        if (self.precision, self.device) == ("int8", "cuda"):
            return "precision", "--precision=int8 works only on a CPU. Use auto for a GPU."
        return ("blocks", "Use at most 6 blocks.") if self.blocks > 6 else None


@dataclass(frozen=True)
class SkipConfig:
    steps: int = setting(
        AUTO,
        "The number of training batches. With 0, it is chosen from the amount of training data.",
        minimum=0,
    )
    tune_layers: bool = setting(
        True, "Whether the encoder's upper layers are fine-tuned as well as the head."
    )
    threads: int = setting(
        2,
        "The number of threads for training. It does not follow --nj, because it changes the "
        "rounding and so the results.",
        minimum=1,
    )
    seed: int = setting(
        0, "The random seed for the batches and for the frames that they skip.", minimum=0
    )
