"""The keys of `conf/dnn.conf` and `conf/fast.conf`."""

from dataclasses import dataclass
from typing import Literal

from pyvot.core.conf import AUTO, setting


@dataclass(frozen=True)
class DnnConfig:
    context: int = setting(5, "Frames stacked on each side.", minimum=0, maximum=30)
    layers: int = setting(3, "Hidden layers.", minimum=1, maximum=20)
    width: int = setting(AUTO, "Units in each. 0 follows the amount of data.", minimum=0)
    epochs: int = setting(AUTO, "0 follows the amount of data.", minimum=0)
    learning_rate: float = setting(0.005, "Its peak, from which it falls to 0.", minimum=1e-6)
    batch_size: int = setting(1024, "Frames.", minimum=2)
    dropout: float | Literal["auto"] = setting(
        "auto",
        "Share of hidden units dropped. auto drops some if there are many epochs.",
        minimum=0,
        maximum=0.9,
    )
    input_noise: float = setting(0.4, "Noise on the inputs, in standard deviations.", minimum=0)
    device: Literal["auto", "cpu", "cuda"] = setting("auto", "auto takes a GPU if there is one.")
    threads: int = setting(2, "Not tied to --nj, since it changes the rounding.", minimum=1)
    seed: int = setting(0, "For initial weights, batches and noise.", minimum=0)


@dataclass(frozen=True)
class FastConfig:
    stride: int = setting(2, "Frames that it takes at a time.", minimum=1, maximum=6)
    channels: int = setting(160, "Width of its convolutional layers.", minimum=4, maximum=2048)
    steps: int = setting(AUTO, "Batches of training. 0 follows the amount of data.", minimum=0)
    minutes: float = setting(600.0, "The most speech to train on.", minimum=1)
    threads: int = setting(2, "Not tied to --nj, since it changes the rounding.", minimum=1)
    seed: int = setting(0, "For initial weights, batches and noise.", minimum=0)
