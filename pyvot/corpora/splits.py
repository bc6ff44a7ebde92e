"""Dealing speakers out to train, dev and test, where the corpus does not do it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from pyvot.core.time import Seconds

DEV_SHARE = 1 / 4
ENOUGH_DEV_SPEAKERS = 4
ENOUGH_DEV_SPEECH: Seconds = 30 * 60


class Fold(NamedTuple):
    number: int
    """From 1."""
    of: int


def _shuffled(speakers: Iterable[str], genders: Mapping[str, str]) -> list[list[str]]:
    """Each gender's speakers, in a fixed random order."""
    ordered, groups = sorted(speakers), dict[str, list[str]]()
    for index in np.random.default_rng(0).permutation(len(ordered)):
        groups.setdefault(genders.get(ordered[index], ""), []).append(ordered[index])
    return [groups[gender] for gender in sorted(groups)]


def split_for(fold: Fold, speakers: Iterable[str], genders: Mapping[str, str]) -> dict[str, str]:
    """Train or test. Each speaker is test in one fold, and sizes and genders are even."""
    dealt = enumerate(speaker for group in _shuffled(speakers, genders) for speaker in group)
    return {s: "test" if index % fold.of == fold.number - 1 else "train" for index, s in dealt}


def held_out(seconds: Mapping[str, Seconds], genders: Mapping[str, str]) -> list[str]:
    """Which of these training speakers become dev: a quarter, or fewer if they have enough."""
    groups = _shuffled(seconds, genders)
    place = {s: (index + 0.5) / len(group) for group in groups for index, s in enumerate(group)}
    most = max(round(DEV_SHARE * len(seconds)), 1) if len(seconds) > 1 else 0
    candidates = sorted(place, key=place.__getitem__)[:most]
    enough = np.searchsorted(np.cumsum([seconds[s] for s in candidates]), ENOUGH_DEV_SPEECH) + 1
    return candidates[: max(int(enough), ENOUGH_DEV_SPEAKERS)]
