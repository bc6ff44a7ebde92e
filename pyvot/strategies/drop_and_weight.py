"""The built-in frame strategy: drop, replace, then re-weight (He et al., eqs. 1 to 4)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from pyvot.core.arrays import Floats, Mask
from pyvot.core.conf import parse_number, setting
from pyvot.core.errors import suggest
from pyvot.strategies import dropping, replacement
from pyvot.strategies.interfaces import Frames, FrameStrategy
from pyvot.strategies.part import SCORED_SOURCES, FramePart, Weight, parse_weight

PAPER_LANDMARK_WEIGHT = 4.0
"""Used where 'tune' has no dev set."""
GOLDEN_RATIO = (1 + 5**0.5) / 2
Replacement = Literal["copy", "fill_0", "fill_const", "upsample", "blank"]
_DROP_FORMS = {
    "none": "none",
    "regular": "regular:K/N",
    "random": "random:RATE",
    "landmark": "landmark",
    "non-landmark": "non-landmark",
    "budget": "budget:RATE",
}


@dataclass(frozen=True)
class Drop:
    kind: str = "none"
    rate: float = 0.0
    dropped: int = 0
    """With `period`, the K of N frames that a regular pattern drops."""
    period: int = 1

    @classmethod
    def parse(cls, text: str) -> "Drop":
        kind, _, argument = re.sub(r"\s", "", text.lower()).replace("_", "-").partition(":")
        if kind not in _DROP_FORMS or bool(argument) != (":" in _DROP_FORMS[kind]):
            raise ValueError(suggest(_DROP_FORMS.get(kind, kind), _DROP_FORMS.values()))
        if kind == "regular":
            match = re.fullmatch(r"(\d{1,4})/(\d{1,4})", argument)
            if not match or int(match[1]) >= int(match[2]):
                raise ValueError(
                    "Write regular:K/N, with K less than N, to drop K of every N frames."
                )
            return cls(kind, int(match[1]) / int(match[2]), int(match[1]), int(match[2]))
        rate = parse_number(argument) if argument else 0.0
        if not 0 <= rate < 1:
            raise ValueError(f"The rate is a fraction from 0 to below 1, as in {kind}:0.5.")
        return cls(kind, rate)

    def __str__(self) -> str:
        form = _DROP_FORMS[self.kind].replace("RATE", repr(self.rate))
        return form.replace("K/N", f"{self.dropped}/{self.period}")


@dataclass(frozen=True)
class DropKeys(FramePart):
    landmark_weight: Weight = setting(
        1.0,
        "The factor on the log-likelihoods of landmark frames, or 'tune'.",
        parse=partial(parse_weight, most=1000),
    )
    landmark_control: bool = setting(
        False, "Whether the landmarks are replaced by as many random frames, as a control."
    )
    drop: Drop = setting(
        Drop(),
        "The frames that are not scored: none, regular:K/N, random:RATE, landmark, non-landmark or "
        "budget:RATE.",
        parse=Drop.parse,
    )
    keep_landmarks: bool = setting(
        False, "Whether landmark frames are scored even where --drop would drop them."
    )
    replace: Replacement = setting("copy", "How a dropped frame gets its scores.")

    @property
    def needs_landmarks(self) -> bool:
        by_pattern = self.drop.kind in ("landmark", "non-landmark", "budget")
        return (
            by_pattern or self.landmark_weight != 1 or (self.keep_landmarks and self.drop.rate > 0)
        )

    @property
    def chooses_frames(self) -> bool:
        return self.drop.kind != "none" or self.landmark_weight != 1

    def frames(self, learned: Mapping[str, Path]) -> FrameStrategy:
        return DropAndWeight(self)

    def conflict(self) -> tuple[str, str] | None:
        drop = self.drop
        irregular = drop.kind != "regular" or self.keep_landmarks
        if self.replace == "upsample" and drop.kind != "none" and irregular:
            return "replace", (
                "--replace=upsample works only with a regular pattern: --drop=regular:K/N, without "
                "--keep-landmarks. Use copy, fill_0 or fill_const here."
            )
        if drop.kind == "landmark" and self.keep_landmarks:
            return "keep-landmarks", "--keep-landmarks undoes --drop=landmark. Remove one of them."
        if drop.kind == "budget" and self.landmarks not in SCORED_SOURCES:
            return "drop", (
                "--drop=budget needs a landmark score for every frame. Set --landmarks=detected "
                "or stm."
            )
        return super().conflict()


@dataclass(frozen=True)
class DropAndWeight:
    strategy: DropKeys

    def __call__(self, frames: Frames) -> Floats:
        keep, weight = ~self.dropped(frames), float(self.strategy.landmark_weight)
        weights = np.ones(len(frames), np.float32)
        if weight != 1:
            weights[self._landmarks(frames)] = weight
        if self.strategy.shuffle:
            keep, weights = moved(keep, weights, frames.name, self.strategy)
        loglikes = replaced(frames, keep, self.strategy)
        if weight != 1:
            loglikes *= weights[:, None]
        return loglikes

    def dropped(self, frames: Frames) -> Mask:
        drop, count = self.strategy.drop, len(frames)
        match drop.kind:
            case "regular":
                mask = dropping.regular(count, drop.dropped, drop.period)
            case "random":
                mask = dropping.at_random(
                    count, round(drop.rate * count), self.strategy.random_for(frames.name, "drop")
                )
            case "landmark":
                mask = self._landmarks(frames)
            case "non-landmark":
                mask = ~self._landmarks(frames)
            case "budget":
                mask = dropping.to_budget(frames.landmark_scores, drop.rate)
            case _:
                mask = np.zeros(count, bool)
        if self.strategy.keep_landmarks and mask.any():
            mask = mask & ~self._landmarks(frames)
        return mask

    def _landmarks(self, frames: Frames) -> Mask:
        if not self.strategy.landmark_control:
            return frames.landmarks
        count = int(frames.landmarks.sum())
        return dropping.at_random(
            len(frames), count, self.strategy.random_for(frames.name, "landmarks")
        )


def moved(keep: Mask, weights: Floats, utterance: str, strategy: DropKeys) -> tuple[Mask, Floats]:
    """A control's: as many frames kept, with the same weights, at random or at even intervals."""
    if strategy.shuffle != "regular":
        order = strategy.random_for(utterance, "shuffle").permutation(len(keep))
        return keep[order], weights[order]
    even, spread = ~dropping.evenly(len(keep), int((~keep).sum())), np.empty_like(weights)
    for places, own in ((even, weights[keep]), (~even, weights[~keep])):
        # Multiples of the golden ratio spread any share of the weights about evenly.
        ranks = (np.arange(len(own)) * GOLDEN_RATIO % 1).argsort().argsort()
        spread[places] = np.sort(own)[ranks]
    return even, spread


def replaced(frames: Frames, keep: Mask, strategy: DropKeys) -> Floats:
    """Every frame's log-likelihoods, of which only the kept ones' are computed."""
    if keep.all():
        return frames.score()
    match strategy.replace:
        case "copy":
            return replacement.copy(frames.score(keep), keep)
        case "fill_0":
            return replacement.fill(frames.score(keep), keep)
        case "fill_const":
            kept, mean = frames.score_with_mean(keep)
            return replacement.fill(kept, keep, mean)
        case "blank":
            return replacement.fill(frames.score(keep), keep, replacement.only_blank(frames))
        case "upsample":
            return replacement.upsample(frames.score(keep), keep, 1 - strategy.drop.rate)
