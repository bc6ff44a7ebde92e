"""The keys of `conf/detector.conf` and `conf/cues.conf`."""

from dataclasses import dataclass
from typing import Literal, get_args

from pyvot.core.conf import AUTO, setting


@dataclass(frozen=True)
class DetectorConfig:
    channels: int = setting(40, "Width of its six convolutional layers.", minimum=4, maximum=1024)
    steps: int = setting(1600, "Batches of training.", minimum=1)
    minutes: float = setting(
        30.0, "The most speech to train on, counting sped-up copies.", minimum=1
    )
    seed: int = setting(0, "For initial weights and batches.", minimum=0)


CueFamily = Literal["energies", "vot", "transitions", "landmarks", "mfccs"]


@dataclass(frozen=True)
class CuesConfig:
    families: tuple[CueFamily, ...] = setting(
        get_args(CueFamily), "The measurements that it is given."
    )
    duration: bool = setting(True, "Tell the network how long each arc is.")
    channels: int = setting(128, "Width of its convolutional layers.", minimum=4, maximum=2048)
    steps: int = setting(AUTO, "Batches of training. 0 follows the amount of data.", minimum=0)
    minutes: float = setting(
        240.0, "The most speech to train on, counting copies at other speeds.", minimum=1
    )
    threads: int = setting(2, "Not tied to --nj, since it changes the rounding.", minimum=1)
    seed: int = setting(0, "For initial weights, batches and noise.", minimum=0)
