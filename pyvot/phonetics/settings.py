"""The keys of `conf/detector.conf` and `conf/cues.conf`."""

from dataclasses import dataclass
from typing import Literal, get_args

from pyvot.core.conf import AUTO, setting


@dataclass(frozen=True)
class DetectorConfig:
    channels: int = setting(
        40,
        "The number of channels in each of the detector's six convolutional layers.",
        minimum=4,
        maximum=1024,
    )
    steps: int = setting(1600, "The number of training batches.", minimum=1)
    minutes: float = setting(
        30.0, "The most speech to train on, in minutes, including sped-up copies.", minimum=1
    )
    seed: int = setting(0, "The random seed for the initial weights and the batches.", minimum=0)


CueFamily = Literal["energies", "vot", "transitions", "landmarks", "mfccs"]


@dataclass(frozen=True)
class CuesConfig:
    families: tuple[CueFamily, ...] = setting(
        get_args(CueFamily),
        "The kinds of measurement that the network takes as input: any of energies, vot, "
        "transitions, landmarks and mfccs.",
    )
    duration: bool = setting(True, "Whether the network also takes each phone's duration as input.")
    channels: int = setting(
        128,
        "The number of channels in each convolutional layer of the network.",
        minimum=4,
        maximum=2048,
    )
    steps: int = setting(
        AUTO,
        "The number of training batches. With 0, it is chosen from the amount of training data.",
        minimum=0,
    )
    minutes: float = setting(
        240.0,
        "The most speech to train on, in minutes, including copies at other speeds.",
        minimum=1,
    )
    threads: int = setting(
        2,
        "The number of threads for training. It does not follow --nj, because it changes the "
        "rounding and so the results.",
        minimum=1,
    )
    seed: int = setting(
        0, "The random seed for the initial weights, the batches and the noise.", minimum=0
    )
