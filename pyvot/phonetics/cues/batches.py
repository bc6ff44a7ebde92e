"""What the cue network learns from: chunks of speech, with true and wrongly cut stretches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of
from pyvot.neural.noise import Noise
from pyvot.phonetics.cues.network import Aligned, duration_cues, part_limits

CHUNKS, CHUNK_FRAMES, STRETCHES = 16, 128, 24
CUE_SHIFT, CUE_NOISE = 0.25, 0.15
EDGE_JITTER = 0.7
"""In frames."""
EDGES_MOVED = {(0, 0): 0.5, (1, 0): 0.2, (0, 1): 0.2, (1, 1): 0.1}
"""How often a phone's start and end are put in a wrong place."""
MOVES = (0.45, 0.2, 0.35)
"""How often that place is inside the phone, inside its neighbour, or past its neighbour."""
RIGHTLY_CUT = (0.5, 0.8)
"""Between these overlaps with a phone, a stretch goes from wrongly cut to being that phone."""


class Batch(NamedTuple):
    cues: Floats
    frame_targets: Ints
    """Which third of which phone each frame is in."""
    limits: Floats
    """The first and last times of each stretch's parts."""
    durations: Floats
    phones: Ints
    rightness: Floats


class Batches:
    def __init__(self, examples: Sequence[Aligned], num_phones: int, seed: int):
        firsts = offsets_of(np.array([len(one.cues) for one in examples]))
        self._cues = np.concatenate([one.cues for one in examples])
        self.phones = np.concatenate([one.phones for one in examples])
        starts = [at + one.starts for at, one in zip(firsts, examples, strict=False)]
        self._edges = np.maximum.accumulate(np.concatenate([*starts, firsts[-1:]]))
        self._edges[0] = 0
        self._rng, self._num_phones = np.random.default_rng(seed), num_phones
        self.noise = Noise(self._cues, CHUNKS * CHUNK_FRAMES, CUE_NOISE, CUE_SHIFT, self._rng)

    def __call__(self) -> Batch:
        first = self._rng.integers(max(len(self._cues) - CHUNK_FRAMES, 1), size=(CHUNKS, 1))
        frames, edges = first + np.arange(CHUNK_FRAMES), self._edges
        cues = self.noise.varied(self._cues.take(frames, axis=0, mode="clip"))
        at = self._phone_at(frames + 0.5)
        third = (3 * (frames + 0.5 - edges[at]) / (edges[at + 1] - edges[at] + 1e-6)).astype(int)
        frame_targets = third.clip(0, 2) * self._num_phones + self.phones[at]

        start, end = self._stretches(at[:, :1], at[:, -1:], first)
        own = self._phone_at(first + (start + end) / 2)
        true_start, true_end = ((edges[own + i] - first).clip(0, CHUNK_FRAMES) for i in (0, 1))
        shared = np.minimum(end, true_end) - np.maximum(start, true_start)
        overlap = (shared + 1) / (np.maximum(end, true_end) - np.minimum(start, true_start) + 1)
        rightness = np.interp(overlap, RIGHTLY_CUT, (0, 1)).astype(np.float32)
        limits = np.stack(part_limits(start, end)).reshape(2, CHUNKS, -1, 1).astype(np.float32)
        durations = duration_cues(end - start)
        return Batch(cues, frame_targets, limits, durations, self.phones[own], rightness)

    def _stretches(self, earliest: Ints, latest: Ints, first: Ints) -> tuple[Floats, Floats]:
        rng, shape = self._rng, (CHUNKS, STRETCHES)
        phone = rng.integers(earliest, latest + 1, shape)
        inward = rng.uniform(0.3, 0.7, (2, *shape))
        moves = np.choose(rng.choice(3, inward.shape, p=MOVES), [inward, -inward, -1])
        moved = np.array(list(EDGES_MOVED))[rng.choice(4, shape, p=list(EDGES_MOVED.values()))]
        places = (phone + moves[0] * moved[..., 0], phone + 1 - moves[1] * moved[..., 1])
        start, end = (self._time_of(p) - first + rng.normal(0, EDGE_JITTER, shape) for p in places)
        start = start.clip(0, CHUNK_FRAMES - 2)
        return start, end.clip(start + 2, CHUNK_FRAMES)

    def _phone_at(self, times: Floats) -> Ints:
        return (np.searchsorted(self._edges, times, "right") - 1).clip(0, len(self.phones) - 1)

    def _time_of(self, place: Floats) -> Floats:
        """Of a place counted in phones."""
        whole = np.floor(place).astype(int).clip(0, len(self.phones) - 1)
        return self._edges[whole] + (place - whole) * (self._edges[whole + 1] - self._edges[whole])
