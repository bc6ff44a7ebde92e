"""The keys of the GMMs' conf files, and of `conf/fmllr.conf`."""

from dataclasses import dataclass

from pyvot.core.conf import AUTO, setting


@dataclass(frozen=True)
class GmmConfig:
    iterations: int = setting(18, "The number of training iterations.", minimum=2)
    realign: tuple[int, ...] = setting(
        (6, 12), "The iterations that begin by realigning the training data.", minimum=1
    )
    gaussians: int = setting(
        AUTO,
        "The total number of Gaussians. With 0, it is chosen from the amount of training data.",
        minimum=0,
    )
    variance_prior: float = setting(
        100.0,
        "How strongly each variance is smoothed towards the average variance, as a count of "
        "frames.",
        minimum=0,
    )
    beam: float = setting(
        10.0,
        "The beam for aligning the training data. It is widened for an utterance that fails.",
        minimum=1,
    )
    seed: int = setting(0, "The random seed for splitting Gaussians.", minimum=0)


@dataclass(frozen=True)
class MonoConfig(GmmConfig):
    iterations: int = setting(36, "The number of training iterations.", minimum=2)
    realign: tuple[int, ...] = setting(
        (*range(1, 9), 10, 12, 15, 18, 22, 27, 32),
        "The iterations that begin by realigning the training data.",
        minimum=1,
    )
    variance_prior: float = setting(
        50.0,
        "How strongly each variance is smoothed towards the average variance, as a count of "
        "frames.",
        minimum=0,
    )
    beam: float = setting(
        8.0,
        "The beam for aligning the training data. It is widened for an utterance that fails.",
        minimum=1,
    )


@dataclass(frozen=True)
class TriphoneConfig(GmmConfig):
    leaves: int = setting(
        AUTO,
        "The number of tied states, which are the decision tree's leaves. With 0, it is chosen "
        "from the amount of training data.",
        minimum=0,
    )


@dataclass(frozen=True)
class LdaMlltConfig(TriphoneConfig):
    splice: int = setting(
        4,
        "The number of frames on each side that are spliced together before LDA.",
        minimum=0,
        maximum=15,
    )
    dim: int = setting(40, "The number of dimensions that LDA keeps.", minimum=1)
    transform: tuple[int, ...] = setting(
        (2, 4, 7), "The iterations that update the MLLT transform.", minimum=1
    )


@dataclass(frozen=True)
class SatConfig(TriphoneConfig):
    iterations: int = setting(22, "The number of training iterations.", minimum=2)
    realign: tuple[int, ...] = setting(
        (6, 12, 18), "The iterations that begin by realigning the training data.", minimum=1
    )
    transform: tuple[int, ...] = setting(
        (2, 4, 7, 13), "The iterations that update the speakers' fMLLR transforms.", minimum=1
    )


@dataclass(frozen=True)
class FmllrConfig:
    passes: int = setting(
        2,
        "The number of adaptation passes. Each decodes a speaker's speech and then estimates a new "
        "transform.",
        minimum=1,
    )
    beam: float = setting(10.0, "The search beam of the adaptation passes.", minimum=1)
    lmwt: float = setting(6.0, "The language model weight of the adaptation passes.", minimum=0.01)
    silence_weight: float = setting(
        0.01, "The weight of silent frames when a transform is estimated.", minimum=0, maximum=1
    )
    prior_frames: float = setting(
        100.0,
        "How strongly a transform is smoothed towards no adaptation, as a count of frames. This "
        "protects speakers with little speech.",
        minimum=0,
    )
