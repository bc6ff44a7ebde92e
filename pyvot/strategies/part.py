"""What a strategy's file gives: its conf keys, what it needs learned, and its functions.

`Strategy` inherits from every such part. A part adds to what `super()` gives, so that one conf
file may use several.
"""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from pyvot.core.conf import parse_number, setting
from pyvot.core.errors import suggest
from pyvot.models.interface import TrainingSpeech
from pyvot.strategies.interfaces import Frames, FrameStrategy, LatticeRescorer, PhoneLattice

TUNE = "tune"
Weight = float | Literal["tune"]
LandmarkSource = Literal["reference", "aligned", "first-pass", "detected", "stm"]
LABELLED_SOURCES = ("reference", "aligned")
"""The sources that read the labels or the transcript of the speech being decoded."""
SCORED_SOURCES: tuple[LandmarkSource, ...] = ("detected", "stm")
"""The sources that give every frame a score."""
Placing = bool | Literal["regular"]
"""Where a control makes a strategy's changes. True is at random."""


def parse_placing(text: str) -> Placing:
    meanings: dict[str, Placing] = {"regular": "regular", "random": True, "true": True}
    meanings |= {"false": False, "t": True, "1": True, "f": False, "0": False}
    if text.lower() not in meanings:
        raise ValueError(suggest(text.lower(), list(meanings)[:4]))
    return meanings[text.lower()]


def parse_weight(text: str, most: float = 1e6) -> Weight:
    if text.lower() == TUNE:
        return "tune"
    try:
        weight = parse_number(text)
    except ValueError as error:
        raise ValueError(f"{error} Or write 'tune'. {suggest(text.lower(), [TUNE])}") from None
    if not 0 <= weight <= most:
        raise ValueError(f"The least allowed is 0, and the most is {most:.0f}.")
    return weight


@dataclass(frozen=True)
class Learner:
    """A file that must be learned from the training speech before a strategy can run."""

    name: str
    file: str
    doing: str
    """For the log."""
    learn: Callable[[TrainingSpeech, Any, Path], None]
    """Is given the speech, the settings of `config`, and the path to write."""
    config: type | None = None
    """The class of its conf file, if it has one."""
    uses_classes: bool = False
    """Whether it reads phones as ARPAbet, and so depends on `--phone-classes`."""
    needs_torch: bool = False
    for_kind: str = ""
    """A kind of model, if it is learned for that alone, from its frames and not from the audio."""
    reads_model: bool = False
    """Whether it starts from that model's own weights."""


class WeightedRescorer(NamedTuple):
    name: str
    weight: Weight
    load: Callable[..., LatticeRescorer]
    """Is given the learner's file, or a fitted object's, if there is one."""
    learner: Learner | None = None


@dataclass(frozen=True)
class Part:
    """The keys that every strategy has. The defaults change nothing."""

    landmarks: LandmarkSource = setting("reference", "Where the landmarks come from.")
    landmark_width: float = setting(
        1.0,
        "The width of the window that is marked around each landmark, in frames of 10 ms.",
        minimum=1,
        maximum=99,
    )
    seed: int = setting(0, "The random seed for random dropping and for controls.", minimum=0)
    phone_classes: str = setting(
        "",
        "A table that gives the class of each phone, if the phones are not ARPAbet, IPA or SAMPA.",
    )
    control: Placing = setting(
        False,
        "Whether the strategy is also tested against controls. regular adds one that drops as many "
        "frames at even intervals, and random or true also adds one that makes the same changes "
        "at random places.",
        parse=parse_placing,
    )
    shuffle: Placing = setting(
        False,
        "Whether the strategy is itself a control. random or true moves its changes to random "
        "places, and regular spaces its frames evenly.",
        parse=parse_placing,
    )

    @property
    def needs_landmarks(self) -> bool:
        return False

    @property
    def chooses_frames(self) -> bool:
        """Whether it treats some frames otherwise than others, which a control can shuffle."""
        return False

    @property
    def learners(self) -> list[Learner]:
        return [one.learner for one in self.rescorers if one.learner and one.weight != 0]

    @property
    def rescorers(self) -> list[WeightedRescorer]:
        return []

    def frames(self, learned: Mapping[str, Path]) -> FrameStrategy:
        """Its frame strategy, given each learner's file by name."""
        return Frames.score

    def add_arcs(self, arcs: PhoneLattice, words: Mapping[int, str]) -> PhoneLattice:
        """The lattice that its rescorers are to score."""
        return arcs

    def conflict(self) -> tuple[str, str] | None:
        """A key that does not fit the others, and why."""
        return None

    def random_for(self, utterance: str, purpose: str) -> "np.random.Generator":
        """Seeded by the utterance's name, so that order and job count change nothing."""
        number = ("drop", "landmarks", "shuffle").index(purpose)
        return np.random.default_rng([self.seed, number, zlib.crc32(utterance.encode())])


class FramePart(Part):
    """Its keys act before the search."""


class RescoringPart(Part):
    """Its keys act on lattices."""
