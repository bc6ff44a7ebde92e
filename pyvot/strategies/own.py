"""A user's own frame strategy and lattice rescorer, held to their interfaces."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.conf import setting
from pyvot.core.errors import PyvotError
from pyvot.core.plugins import Plugin, parse_plugin
from pyvot.models.scores import LARGEST_SCORE, as_numbers, checked_loglikes
from pyvot.strategies.control import ShuffledFrames
from pyvot.strategies.drop_and_weight import DropKeys
from pyvot.strategies.functions import NO_KEYWORDS, Keywords, OwnFunction
from pyvot.strategies.interfaces import Frames, FrameStrategy, PhoneLattice
from pyvot.strategies.part import RescoringPart, Weight, WeightedRescorer, parse_weight

log = logging.getLogger(__name__)

OWN_FRAMES, OWN_RESCORER = "own_frames", "own"
"""Their names among a strategy's learned files."""


@dataclass(frozen=True)
class OwnFrameKeys(DropKeys):
    frame_strategy: str = setting(
        "", "Your own frame strategy, as FILE.py:NAME.", parse=parse_plugin
    )
    frame_keywords: Keywords = setting(
        NO_KEYWORDS,
        "The keyword arguments for your frame strategy, such as step=3,mode='fast'.",
        parse=Keywords.parse,
    )

    @property
    def needs_landmarks(self) -> bool:
        return super().needs_landmarks or bool(self.frame_strategy)

    @property
    def chooses_frames(self) -> bool:
        return super().chooses_frames or bool(self.frame_strategy)

    def frames(self, learned: Mapping[str, Path]) -> FrameStrategy:
        if not self.frame_strategy:
            return super().frames(learned)
        function = OwnFunction(self.frame_strategy, self.frame_keywords)
        own = OwnFrames(function.plugin, function.load(learned.get(OWN_FRAMES)))
        return ShuffledFrames(own, self) if self.shuffle else own

    def conflict(self) -> tuple[str, str] | None:
        if self.frame_strategy and super().chooses_frames:
            return "frame-strategy", (
                "--frame-strategy takes the place of --drop and --landmark-weight. Remove those."
            )
        if self.frame_keywords and not self.frame_strategy:
            return "frame-keywords", "--frame-keywords needs a --frame-strategy to give them to."
        return super().conflict()


@dataclass(frozen=True)
class OwnRescorerKeys(RescoringPart):
    lattice_rescorer: str = setting(
        "", "Your own lattice rescorer, as FILE.py:NAME.", parse=parse_plugin
    )
    rescorer_keywords: Keywords = setting(
        NO_KEYWORDS,
        "The keyword arguments for your lattice rescorer, such as scale=2.",
        parse=Keywords.parse,
    )
    rescorer_weight: Weight = setting(
        "tune",
        "The weight of your lattice rescorer, or 'tune' to choose it on the dev set.",
        parse=parse_weight,
    )

    @property
    def rescorers(self) -> list[WeightedRescorer]:
        def load(saved: Path | None = None) -> OwnRescorer:
            function = OwnFunction(self.lattice_rescorer, self.rescorer_keywords)
            return OwnRescorer(function.plugin, function.load(saved))

        own = WeightedRescorer(OWN_RESCORER, self.rescorer_weight, load)
        return super().rescorers + [own] * bool(self.lattice_rescorer)

    def conflict(self) -> tuple[str, str] | None:
        if self.rescorer_keywords and not self.lattice_rescorer:
            return "rescorer-keywords", "--rescorer-keywords needs a --lattice-rescorer."
        return super().conflict()


@dataclass(frozen=True)
class OwnFrames:
    plugin: Plugin
    function: Callable[[Any], Any] | None = None
    """The plugin's, with its keywords and what it has learned, if it has any."""

    def __call__(self, frames: Frames) -> Floats:
        who = (self.plugin.spec, frames.name)
        function = self.plugin.target if self.function is None else self.function
        with self.plugin.running():
            scores = as_numbers(function(frames), *who)
        if frames.has_unscored_changes:
            raise PyvotError(
                f"{self.plugin.spec}: set frames.features after its last frames.score(), so the "
                "new features had no effect. Set them first."
            )
        columns = frames.num_outputs or (scores.shape or (0,))[-1]
        return checked_loglikes(scores, len(frames) // frames.stride, columns, *who)


@dataclass
class OwnRescorer:
    """It is given a copy of the lattice, so that no other rescorer sees what it edits."""

    plugin: Plugin
    function: Callable[[Any], Any] | None = None
    _has_warned: bool = False

    def __call__(self, arcs: PhoneLattice) -> Floats:
        spec, own = self.plugin.spec, arcs.copy()
        function = self.plugin.target if self.function is None else self.function
        with self.plugin.running():
            scores = as_numbers(function(own), spec, arcs.name)
        edits = own.differences_from(arcs)
        if refused := [name for name in edits if name not in ("start", "end")]:
            raise PyvotError(
                f"{spec}: changed arcs.{refused[0]}, but a rescorer cannot edit the lattice. "
                "Work on a copy, and return a score for each arc."
            )
        if edits and not self._has_warned:
            log.warning("%s: changed arcs.%s, which changes only its own copy.", spec, edits[0])
            self._has_warned = True
        if scores.shape != arcs.start.shape:
            raise PyvotError(
                f"{spec}: returned shape {scores.shape} for {arcs.name}. "
                f"Return one score for every arc ({len(arcs.start)})."
            )
        if scores.max(initial=0) > LARGEST_SCORE:
            raise PyvotError(
                f"{spec}: returned {scores.max():g} for {arcs.name}. Return scores of at most "
                f"{LARGEST_SCORE:g}; to rule an arc out, give it a very low one."
            )
        return np.maximum(scores, -LARGEST_SCORE).astype(np.float32)
