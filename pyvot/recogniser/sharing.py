"""Scoring an utterance, and finding its landmarks, once for strategies that need the same.

Only identical requests are shared, so a strategy's lattices do not depend on what it is decoded
with. Each strategy is charged the time that the work took, whichever of them did it.
"""

import dataclasses
import time
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

from pyvot.core.arrays import Floats, Ints
from pyvot.recogniser.idea import Idea
from pyvot.recogniser.utterance import Utterance
from pyvot.strategies.interfaces import FrameCues, Frames
from pyvot.strategies.strategy import Strategy


def sharing_groups(strategies: Sequence[Strategy], largest: int) -> list[list[int]]:
    """The strategies' indices, in groups that score the same frames."""
    alike: dict[Hashable, list[int]] = {}
    for index, strategy in enumerate(strategies):
        # A user's own code may ask for anything, change the features, or fail.
        key = index if strategy.frame_strategy else _choice_of_frames(strategy)
        alike.setdefault(key, []).append(index)
    return [
        indices[first : first + largest]
        for indices in alike.values()
        for first in range(0, len(indices), largest)
    ]


def _choice_of_frames(strategy: Strategy) -> Strategy:
    if strategy.stride > 1 or strategy.strided_network:
        return strategy
    if strategy.drop.kind == "none" or strategy.replace == "fill_const":
        return Strategy()
    return dataclasses.replace(strategy, landmark_weight=1.0, replace="copy")


def frames_for(
    ideas: Sequence[Idea],
    utterance: Utterance,
    scorer: Callable[[Ints], Floats],
    share_scores: bool,
) -> list[Frames]:
    """One utterance, as each idea is to see it."""
    if len(ideas) == 1:
        return [ideas[0].frames(utterance, scorer)]
    shared = _SharedWork()

    def score(chosen: Ints) -> Floats:
        # A copy, since strategies weight their scores in place.
        return shared.once(chosen.tobytes(), partial(scorer, chosen)).copy()

    def cues(idea: Idea) -> FrameCues:
        finder = idea.landmarks
        return shared.once((finder.source, finder.width), partial(finder.cues, utterance))

    given, usual = (utterance.name, utterance.features), score if share_scores else scorer
    return [
        Frames(*given, i.scorer(utterance, usual), partial(cues, i), shared.clock) for i in ideas
    ]


class _SharedWork:
    def __init__(self) -> None:
        self._done: dict[Hashable, tuple[Any, float]] = {}
        self._seconds_saved = 0.0

    def once(self, key: Hashable, work: Callable[[], Any]) -> Any:
        if key in self._done:
            self._seconds_saved += self._done[key][1]
        else:
            began = time.thread_time()
            self._done[key] = work(), time.thread_time() - began
        return self._done[key][0]

    def clock(self) -> float:
        """Seconds, as they would pass if nothing were shared."""
        return time.thread_time() + self._seconds_saved
