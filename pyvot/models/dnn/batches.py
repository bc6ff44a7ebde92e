"""Shuffled batches for the hybrid network, from more frames than memory need hold."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import torch

from pyvot.core.arrays import Floats, Ints, offsets_of, ranges
from pyvot.models.dnn.settings import DnnConfig
from pyvot.models.store import FeatureStore

FRAMES_IN_MEMORY = 1_200_000
"""Enough for TIMIT. More are dealt into pools of at most about this many, anew for each epoch."""


class Shuffler:
    """Batches of standardised stacks of frames, with one pool of utterances in memory at a time."""

    def __init__(
        self,
        features: Floats | FeatureStore,
        lengths: Ints,
        pdfs: Ints,
        config: DnnConfig,
        device: str,
    ):
        self._features, self._lengths, self._pdfs, self._device = features, lengths, pdfs, device
        self._edges = offsets_of(lengths)
        self._rng = np.random.default_rng(config.seed)
        self._num_pools = -(-len(pdfs) // FRAMES_IN_MEMORY)
        self._batches_per_pool = -(-len(pdfs) // (config.batch_size * self._num_pools))
        self.num_batches = self._num_pools * self._batches_per_pool
        self.offsets = torch.arange(-config.context, config.context + 1, device=device)
        sample = self._read(self._deal()[0])
        self.mean, self.scale = sample.mean(axis=0), sample.std(axis=0) + 1e-6

    def epoch(self) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
        for pool in self._deal():
            yield from self._batches(pool)

    def _deal(self) -> list[Ints]:
        """The utterances at random, in pools of nearly equal numbers of frames."""
        order = self._rng.permutation(len(self._lengths))
        pool = offsets_of(self._lengths[order])[:-1] * self._num_pools // len(self._pdfs)
        return [np.sort(order[pool == number]) for number in np.unique(pool)]

    def _read(self, pool: Ints) -> Floats:
        places = offsets_of(self._lengths[pool])
        frames = np.empty((places[-1], self._features[0:1].shape[1]), np.float32)
        for utterance, (start, end) in zip(pool, pairwise(places), strict=True):
            frames[start:end] = self._features[self._edges[utterance] : self._edges[utterance + 1]]
        return frames

    def _batches(self, pool: Ints) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
        lengths, inputs = self._lengths[pool], self._read(pool)
        inputs -= self.mean
        inputs /= self.scale
        edges, pdfs = offsets_of(lengths), self._pdfs[ranges(self._edges[pool], lengths)]
        limits = (np.repeat(edge, lengths)[:, None] for edge in (edges[:-1], edges[1:] - 1))
        frames, targets, first, last = (
            torch.from_numpy(array).to(self._device)
            for array in (inputs, pdfs.astype(np.int64), *limits)
        )
        order = torch.randperm(len(frames), device=self._device)
        for batch in order.tensor_split(min(self._batches_per_pool, len(order))):
            stacked = torch.clamp(batch[:, None] + self.offsets, first[batch], last[batch])
            yield frames.index_select(0, stacked.flatten()).view(*stacked.shape, -1), targets[batch]
