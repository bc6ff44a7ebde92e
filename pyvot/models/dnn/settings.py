"""The keys of `conf/dnn.conf` and `conf/fast.conf`."""

from dataclasses import dataclass
from typing import Literal

from pyvot.core.conf import AUTO, setting


@dataclass(frozen=True)
class DnnConfig:
    context: int = setting(
        5,
        "The number of frames on each side that are spliced into the network's input.",
        minimum=0,
        maximum=30,
    )
    layers: int = setting(3, "The number of hidden layers.", minimum=1, maximum=20)
    width: int = setting(
        AUTO,
        "The number of units in each hidden layer. With 0, it is chosen from the amount of "
        "training data.",
        minimum=0,
    )
    epochs: int = setting(
        AUTO,
        "The number of passes over the training data. With 0, it is chosen from the amount of "
        "training data.",
        minimum=0,
    )
    learning_rate: float = setting(
        0.005, "The peak learning rate, from which it decays to 0.", minimum=1e-6
    )
    batch_size: int = setting(1024, "The number of frames in a training batch.", minimum=2)
    dropout: float | Literal["auto"] = setting(
        "auto",
        "The share of hidden units that dropout removes. auto is 0.1 if there are more than 8 "
        "epochs, and otherwise 0.",
        minimum=0,
        maximum=0.9,
    )
    input_noise: float = setting(
        0.4,
        "The size of the noise that is added to the inputs in training, in standard deviations.",
        minimum=0,
    )
    device: Literal["auto", "cpu", "cuda"] = setting(
        "auto",
        "Where the network is trained: cpu, cuda, or auto, which uses a GPU if there is one.",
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


@dataclass(frozen=True)
class FastConfig:
    stride: int = setting(
        2, "The number of input frames for each output frame of the network.", minimum=1, maximum=6
    )
    channels: int = setting(
        160,
        "The number of channels in each convolutional layer of the network.",
        minimum=4,
        maximum=2048,
    )
    steps: int = setting(
        AUTO,
        "The number of training batches. With 0, it is chosen from the amount of training data.",
        minimum=0,
    )
    minutes: float = setting(600.0, "The most speech to train on, in minutes.", minimum=1)
    threads: int = setting(
        2,
        "The number of threads for training. It does not follow --nj, because it changes the "
        "rounding and so the results.",
        minimum=1,
    )
    seed: int = setting(
        0, "The random seed for the initial weights, the batches and the noise.", minimum=0
    )
