"""Standardising a network's input, and varying it so that training does not learn it by heart."""

import numpy as np

from pyvot.core.arrays import Floats

_BATCHES_OF_NOISE = 20
"""Drawn once, since fresh noise would cost as much as a layer."""


class Noise:
    """In deviations: `each` for every frame, and `shared` by a chunk, as by another voice."""

    def __init__(
        self,
        inputs: Floats,
        batch_frames: int,
        each: float,
        shared: float,
        rng: np.random.Generator,
    ):
        sample = inputs[:: max(len(inputs) // 100_000, 1)].astype(np.float32)
        self.mean, self.scale = sample.mean(axis=0), sample.std(axis=0) + np.float32(1e-3)
        shape = (_BATCHES_OF_NOISE * batch_frames, inputs.shape[1])
        self._pool, self._shared, self._rng = (
            each * rng.standard_normal(shape, np.float32),
            shared,
            rng,
        )

    def varied(self, batch: Floats) -> Floats:
        """Chunks × frames × inputs."""
        chunks, frames, dim = batch.shape
        result = (batch.astype(np.float32) - self.mean) / self.scale
        result += self._shared * self._rng.standard_normal((chunks, 1, dim), np.float32)
        first = self._rng.integers(len(self._pool) - chunks * frames)
        result += self._pool[first : first + chunks * frames].reshape(batch.shape)
        return result
