"""The keys of the GMMs' conf files, and of `conf/fmllr.conf`."""

from dataclasses import dataclass

from pyvot.core.conf import AUTO, setting


@dataclass(frozen=True)
class GmmConfig:
    iterations: int = setting(18, "Rounds of re-estimation.", minimum=2)
    realign: tuple[int, ...] = setting((6, 12), "Rounds that realign first.", minimum=1)
    gaussians: int = setting(AUTO, "In all. 0 follows the amount of data.", minimum=0)
    variance_prior: float = setting(
        100.0, "Frames' worth of pull on each variance, towards the average one.", minimum=0
    )
    beam: float = setting(10.0, "For alignment; widened for an utterance that fails.", minimum=1)
    seed: int = setting(0, "For splitting Gaussians.", minimum=0)


@dataclass(frozen=True)
class MonoConfig(GmmConfig):
    iterations: int = setting(36, "Rounds of re-estimation.", minimum=2)
    realign: tuple[int, ...] = setting(
        (*range(1, 9), 10, 12, 15, 18, 22, 27, 32),
        "Rounds that realign first.",
        minimum=1,
    )
    variance_prior: float = setting(
        50.0, "Frames' worth of pull on each variance, towards the average one.", minimum=0
    )
    beam: float = setting(8.0, "For alignment; widened for an utterance that fails.", minimum=1)


@dataclass(frozen=True)
class TriphoneConfig(GmmConfig):
    leaves: int = setting(AUTO, "Tied states. 0 follows the amount of data.", minimum=0)


@dataclass(frozen=True)
class LdaMlltConfig(TriphoneConfig):
    splice: int = setting(4, "Frames of context on each side.", minimum=0, maximum=15)
    dim: int = setting(40, "Dimensions kept by LDA.", minimum=1)
    transform: tuple[int, ...] = setting((2, 4, 7), "Rounds that update MLLT.", minimum=1)


@dataclass(frozen=True)
class SatConfig(TriphoneConfig):
    iterations: int = setting(22, "Rounds of re-estimation.", minimum=2)
    realign: tuple[int, ...] = setting((6, 12, 18), "Rounds that realign first.", minimum=1)
    transform: tuple[int, ...] = setting((2, 4, 7, 13), "Rounds that update fMLLR.", minimum=1)


@dataclass(frozen=True)
class FmllrConfig:
    passes: int = setting(2, "Decodes, each followed by a new transform.", minimum=1)
    beam: float = setting(10.0, "Search beam of those decodes.", minimum=1)
    lmwt: float = setting(6.0, "Their LM weight.", minimum=0.01)
    silence_weight: float = setting(0.01, "Weight of silent frames.", minimum=0, maximum=1)
    prior_frames: float = setting(
        100.0,
        "Frames' worth of pull towards no adaptation, for speakers with little speech.",
        minimum=0,
    )
