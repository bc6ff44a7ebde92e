"""The loop that all GMM systems share: align, re-estimate, split."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from pyvot.arrays import Ints, offsets_of
from pyvot.decoder.alignment import align
from pyvot.decoder.graph import GraphCompiler
from pyvot.gmm.estimation import MixtureStats, accumulate, reestimate, single_gaussians
from pyvot.gmm.mixtures import GmmHmm
from pyvot.parallel import parallel_map, progress
from pyvot.settings import GmmConfig
from pyvot.train.store import FeatureStore

log = logging.getLogger(__name__)

GROWING_SHARE = 0.72
"""Gaussians are added during this share of the rounds; the rest let them settle."""


@dataclass
class TrainingSet:
    """Utterances laid end to end, each speaker's together."""

    names: list[str]
    speakers: list[str]
    transcripts: list[Any]
    """Each utterance's possible phone strings, from `transcript_phones`."""
    lengths: Ints
    features: FeatureStore

    @cached_property
    def spans(self) -> list[slice]:
        offsets = offsets_of(self.lengths).tolist()
        return list(map(slice, offsets[:-1], offsets[1:]))

    @cached_property
    def speaker_spans(self) -> dict[str, slice]:
        spans: dict[str, slice] = {}
        for speaker, span in zip(self.speakers, self.spans, strict=True):
            spans[speaker] = slice(spans.get(speaker, span).start, span.stop)
        return spans


def accumulate_all(
    model: GmmHmm, features: FeatureStore, alignment: Ints, observed: FeatureStore | None = None
) -> MixtureStats:
    stats = MixtureStats(np.zeros(()), 0.0)
    for span, frames in features.blocks():
        pdfs = model.transitions.pdf[alignment[span]]
        stats += accumulate(model.mixtures, frames, pdfs, observed[span] if observed else None)
    return stats


class ViterbiTrainer:
    def __init__(
        self,
        data: TrainingSet,
        compiler: GraphCompiler,
        alignments: Sequence[Ints],
        config: GmmConfig,
        workers: int,
    ):
        self.data, self.compiler, self.config, self.workers = data, compiler, config, workers
        self.alignment = np.concatenate(alignments)
        self.graphs = [compiler.training_graph(phones) for phones in data.transcripts]
        step = len(data.features) // 50_000 + 1
        sample = np.concatenate([frames[::step].copy() for _, frames in data.features.blocks()])
        self.mixtures = single_gaussians(compiler.transitions.num_pdfs, sample)

    @property
    def model(self) -> GmmHmm:
        return GmmHmm(self.compiler.transitions, self.mixtures)

    def train(self, label: str, gaussians: int, before_update: Callable[[int], None]) -> None:
        """`before_update` may change the features and mixtures, given the round's number."""
        config, rng = self.config, np.random.default_rng(self.config.seed)
        growing_rounds = max(round(GROWING_SHARE * config.iterations), 1)
        first_size = self.mixtures.num_pdfs
        for iteration in progress(range(config.iterations), label, config.iterations):
            if iteration in config.realign:
                self.realign()
            before_update(iteration)
            stats = accumulate_all(self.model, self.data.features, self.alignment)
            size = first_size + (gaussians - first_size) * iteration // growing_rounds
            splitter = rng if iteration <= growing_rounds else None
            self.mixtures = reestimate(self.mixtures, stats, config.variance_prior, size, splitter)
            self.compiler.transitions = self.compiler.transitions.reestimated(self.alignment)
            log.debug(
                "round %d: %.3f log-likelihood per frame, %d Gaussians",
                *(iteration, stats.loglike / len(self.alignment), len(self.mixtures.weights)),
            )
        self.realign()

    def realign(self) -> None:
        """An utterance that cannot be aligned keeps the alignment that it had."""

        def realign_one(index: int) -> Ints | None:
            score = partial(self.mixtures.loglikes, self.data.features[self.data.spans[index]])
            return align(self.compiler, self.graphs[index], score, self.config.beam)

        found = parallel_map(realign_one, range(len(self.graphs)), self.workers)
        for name, span, alignment in zip(self.data.names, self.data.spans, found, strict=True):
            if alignment is None:
                log.debug("%s could not be realigned", name)
            else:
                self.alignment[span] = alignment
