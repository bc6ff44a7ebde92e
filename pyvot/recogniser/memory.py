"""Log-likelihoods kept from one comparison to the next, in memory that forked workers share."""

import mmap
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of

MOST_BYTES = 2**30
"""For one set. Only what has been scored takes any."""


@dataclass
class ScoreMemory:
    features: Floats
    scores: Floats
    seconds: Floats
    """What scoring each frame took, or 0 if it has not been."""
    seconds_saved: float = 0.0

    def score(self, features: Floats, scorer: Callable[[Ints], Floats], chosen: Ints) -> Floats:
        if not np.array_equal(features, self.features):  # A user's strategy may change them.
            return scorer(chosen)
        self.seconds_saved += float(self.seconds[chosen].sum())
        if len(new := chosen[self.seconds[chosen] == 0]):
            began = time.thread_time()
            self.scores[new] = scorer(new)
            self.seconds[new] = (time.thread_time() - began) / len(new) + 1e-12
        return self.scores[chosen]

    def clock(self) -> float:
        """Seconds, as they would pass if nothing were kept."""
        return time.thread_time() + self.seconds_saved


def memories(features: Sequence[Floats], pdfs: int) -> list[ScoreMemory | None]:
    """One for each utterance, as far as there is room."""
    edges = offsets_of(np.array([len(frames) for frames in features], int))
    rows = min(int(edges[-1]), MOST_BYTES // (4 * pdfs)) + 1
    scores = np.frombuffer(mmap.mmap(-1, 4 * rows * pdfs), np.float32).reshape(rows, pdfs)
    seconds = np.frombuffer(mmap.mmap(-1, 8 * rows))
    return [
        ScoreMemory(frames, scores[first:last], seconds[first:last]) if last <= rows else None
        for frames, first, last in zip(features, edges, edges[1:], strict=False)
    ]
