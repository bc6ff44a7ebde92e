"""Blank skipping: the frames that a CTC model takes for blanks go unsearched."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Mask
from pyvot.core.conf import setting
from pyvot.strategies import replacement
from pyvot.strategies.drop_and_weight import DropKeys, moved, replaced
from pyvot.strategies.interfaces import Frames, FrameStrategy


def placed(keep: Mask, utterance: str, strategy: DropKeys) -> Mask:
    """The same frames, or as many others if the strategy is a control."""
    if not strategy.shuffle:
        return keep
    return moved(keep, np.ones(len(keep), np.float32), utterance, strategy)[0]


@dataclass(frozen=True)
class BlankKeys(DropKeys):
    blank_threshold: float = setting(
        1.0,
        "A CTC model's frame is skipped if the probability of the blank is above this.",
        minimum=0.01,
        maximum=1,
    )

    @property
    def chooses_frames(self) -> bool:
        return super().chooses_frames or self.blank_threshold < 1

    def frames(self, learned: Mapping[str, Path]) -> FrameStrategy:
        return self._without_blanks if self.blank_threshold < 1 else super().frames(learned)

    def _without_blanks(self, frames: Frames) -> Floats:
        blank = replacement.only_blank(frames).argmax()
        keep = placed(
            frames.features[:, blank] <= math.log(self.blank_threshold), frames.name, self
        )
        return replaced(frames, keep, replace(self, replace="blank"))

    def conflict(self) -> tuple[str, str] | None:
        if self.blank_threshold < 1 and super().chooses_frames:
            return "blank-threshold", (
                "--blank-threshold chooses the frames itself. Remove the other keys that do."
            )
        return super().conflict()
