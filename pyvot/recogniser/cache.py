"""An utterance's features, scores and landmarks, computed once for all the strategies that ask.

What a strategy gets never depends on the others. Each is charged the time that the work took,
whichever of them did it.
"""

import mmap
from collections.abc import Sequence
from functools import partial

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of
from pyvot.core.cost import charge, cost_clock
from pyvot.models.interface import ModelDir
from pyvot.models.utterance import Utterance
from pyvot.recogniser.landmarks import LandmarkFinder
from pyvot.strategies.interfaces import FrameCues, Frames

MOST_SHARED_BYTES = 2**30
"""For one set. Only what has been scored takes any."""


class ScoreCache:
    def __init__(self, model: ModelDir, utterance: Utterance, score_all: bool = False):
        """`score_all` scores every frame at the first request: the quickest way to serve many."""
        self.model, self.utterance, self._score_all = model, utterance, score_all
        began = cost_clock()
        self.features = model.prepare(utterance)
        self.preparing_seconds = cost_clock() - began
        self._scores: Floats | None = None
        self._seconds: Floats = np.zeros(len(self.features))
        """What scoring each frame took, or 0 if it has not been."""
        self._landmarks: dict[LandmarkFinder, tuple[FrameCues, float]] = {}

    def keep_scores(self, room: Floats | None = None, seconds: Floats | None = None) -> None:
        """Until this is called none are kept, which suits a single strategy."""
        if self._scores is None:
            shape = (len(self.features), self.model.num_outputs)
            self._scores = np.empty(shape, np.float32) if room is None else room
            self._seconds = self._seconds if seconds is None else seconds

    def score(self, chosen: Ints) -> Floats:
        every = np.arange(len(self.features))
        is_alike = self.model.scores_frames_alone or np.array_equal(chosen, every)
        at_once = self.model.scores_all_at_once
        if self._scores is None or not (is_alike or at_once or self._score_all):
            return self.model.score(self.features, chosen)
        needed = every if at_once or self._score_all else chosen
        if len(new := needed[self._seconds[needed] == 0]):
            began = cost_clock()
            self._scores[new] = self.model.score(self.features, new)
            spent = cost_clock() - began
            self._seconds[new] = spent / len(new) + 1e-12
            charge(-spent)
        charge(float(self._seconds[every if at_once else chosen].sum()))
        return self._scores[chosen]

    def landmarks(self, finder: LandmarkFinder) -> FrameCues:
        if finder in self._landmarks:
            charge(self._landmarks[finder][1])
        else:
            began, grid = cost_clock(), self.model.frame_grid(self.utterance)
            found = finder.find(self.utterance, len(self.features), grid)
            self._landmarks[finder] = found, cost_clock() - began
        return self._landmarks[finder][0]

    def frames(self, finder: LandmarkFinder) -> Frames:
        """The utterance as one strategy is to see it."""
        model, utterance = self.model, self.utterance
        return Frames(
            utterance.name,
            self.features,
            self.score,
            partial(self.landmarks, finder),
            model=model.score,
            num_outputs=model.num_outputs,
            grid=model.frame_grid(utterance),
            blank=model.blank,
        )


def share_with_workers(caches: Sequence[ScoreCache]) -> None:
    """Keep their scores, as far as there is room, in memory that forked workers write to."""
    columns = caches[0].model.num_outputs if caches else 1
    edges = offsets_of(np.array([len(cache.features) for cache in caches], int))
    rows = min(int(edges[-1]), MOST_SHARED_BYTES // (4 * columns)) + 1
    scores = np.frombuffer(mmap.mmap(-1, 4 * rows * columns), np.float32).reshape(rows, columns)
    seconds = np.frombuffer(mmap.mmap(-1, 8 * rows))
    for cache, first, last in zip(caches, edges, edges[1:], strict=False):
        if last <= rows:
            cache.keep_scores(scores[first:last], seconds[first:last])
