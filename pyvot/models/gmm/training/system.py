"""Monophones, triphones, LDA+MLLT and speaker-adaptive training."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.parallel import Runner
from pyvot.features.lda import estimate_lda
from pyvot.features.pipeline import FeaturePipeline
from pyvot.io.kaldi.archives import load_matrix, save_matrix
from pyvot.models import sizes
from pyvot.models.gmm.estimation import NO_STATS, refit, single_gaussians
from pyvot.models.gmm.mixtures import GmmHmm, Mixtures
from pyvot.models.gmm.settings import (
    FmllrConfig,
    GmmConfig,
    LdaMlltConfig,
    SatConfig,
    TriphoneConfig,
)
from pyvot.models.gmm.training import tasks
from pyvot.models.gmm.training.checkpoint import TRANSITIONS, Checkpoint, load_checkpoint
from pyvot.models.gmm.training.clustering import grow_tree
from pyvot.models.gmm.training.shards import Shard, Speech
from pyvot.models.gmm.training.tasks import Adaptation, Round
from pyvot.models.gmm.training.viterbi import (
    ViterbiTrainer,
    checkpoint_path,
    last_checkpoint,
    summed,
)
from pyvot.search.formats.transitions import write_transitions
from pyvot.search.formats.trees import read_tree, write_tree
from pyvot.search.topology import Topology
from pyvot.search.transitions import TransitionModel
from pyvot.search.tree import Tree, monophone_tree

log = logging.getLogger(__name__)

FRAMES_FOR_FLAT_START, MOST_SAMPLING = 60_000, 20


@dataclass(frozen=True)
class PhoneSet:
    topology: Topology
    silence: Sequence[int]
    classes: Sequence[frozenset[int]]
    """Phonetic classes, offered to the tree as questions."""
    sets: Sequence[Sequence[int]] = ()
    """The phones that share a root."""
    context_free: Sequence[int] = ()
    """Those besides silence whose roots are not split."""


@dataclass(frozen=True)
class TrainedSystem:
    tree: Tree
    model: GmmHmm
    pipeline: FeaturePipeline
    unadapted: Mixtures | None
    shards: Sequence[Path]
    last: Checkpoint

    def alignments(self) -> Iterator[tuple[str, Ints]]:
        """By name, from the shards, while those last."""
        shards = list(map(Shard, self.shards))
        places = [
            (name, n, i) for n, shard in enumerate(shards) for i, name in enumerate(shard.names)
        ]
        ids = lru_cache(2)(lambda n: shards[n].load(f"alignment.{self.last.iteration}")["ids"])
        for name, number, index in sorted(places):
            yield name, ids(number)[slice(*shards[number].offsets[index : index + 2])]

    def speaker_transforms(self) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for shard in map(Shard, self.shards):
            matrices = shard.load(f"transforms.{self.last.transforms}")["matrices"]
            found.update(zip(shard.speakers, matrices, strict=True))
        return found


@dataclass(frozen=True)
class Training:
    """One system. The kind of its config says which."""

    speech: Sequence[Speech]
    phone_set: PhoneSet
    pipeline: FeaturePipeline
    config: GmmConfig
    folder: Path
    """For its shards and checkpoints. It is this work's alone, and what it holds is resumed."""
    workers: Runner
    start: GmmHmm | None = None
    """The earlier system, whose alignments the speech has."""
    fmllr: FmllrConfig = FmllrConfig()  # noqa: RUF009
    check: Callable[[set[str], int], None] = lambda *_: None
    """Called with the utterances that are used, and their frames."""

    def run(self) -> TrainedSystem:
        config, folder, pipeline = self.config, self.folder, self.pipeline
        if path := last_checkpoint(folder):
            log.info("  resuming from round %d", load_checkpoint(path).iteration)
        path = path or self._begin()
        shards = [shard.parent for shard in sorted(folder.glob("*/graphs"))]
        frames = sum(Shard(shard).offsets[-1] for shard in shards)
        size = sizes.triphone_gaussians if self.start else sizes.monophone_gaussians
        given = (self.workers, config, self._adaptation, config.gaussians or size(frames))
        label = "triphones" if self.start else "monophones"
        sampling = 1 if self.start else min(max(frames // FRAMES_FOR_FLAT_START, 1), MOST_SAMPLING)
        path = ViterbiTrainer(folder, shards, *given, sampling).train(path, label)

        last, stats, unadapted = load_checkpoint(path), NO_STATS, None
        for own in self.workers.map(tasks.finish, shards, Round(path, config.beam)):
            stats += own or NO_STATS
        if isinstance(config, SatConfig):
            # A first pass has no transform yet, so it needs the Gaussians fitted to plain features.
            unadapted = refit(last.model.mixtures, stats, config.variance_prior)
        if isinstance(config, LdaMlltConfig):
            lda = load_matrix(folder / "lda.mat")
            pipeline = replace(pipeline, lda=lda if last.mllt is None else last.mllt @ lda)
        tree = read_tree(folder / "tree")
        return TrainedSystem(tree, last.model, pipeline, unadapted, shards, last)

    @property
    def _adaptation(self) -> Adaptation:
        return Adaptation(self.phone_set.silence, self.fmllr)

    def _begin(self) -> Path:
        """Lay out the shards, grow the tree, and give the first checkpoint."""
        config, phones, pipeline, workers = self.config, self.phone_set, self.pipeline, self.workers
        old = self.start.transitions if self.start else None
        if isinstance(config, LdaMlltConfig):
            parts = workers.map(tasks.sum_for_lda, self.speech, pipeline, old, phones.silence)
            counts, sums, scatter = summed(parts, 0, 0, 0)
            if not counts.sum():
                self.check(set(), 0)
            save_matrix(
                self.folder / "lda.mat", lda := estimate_lda(counts, sums, scatter, config.dim)
            )
            pipeline = replace(pipeline, lda=lda)
        items = [(self.folder / f"{n:04d}", speech) for n, speech in enumerate(self.speech)]
        more = (self.start, self._adaptation) if isinstance(config, SatConfig) else (old, None)
        used, names, moments, contexts = [], set[str](), np.zeros(1), None
        for item, own in zip(
            items, workers.map(tasks.prepare, items, pipeline, *more), strict=True
        ):
            used += [item] * bool(own.names)
            names.update(own.names)
            moments = moments + own.moments
            contexts = own.contexts + contexts if own.contexts else contexts
        self.check(names, frames := int(moments[-1]))

        tree = monophone_tree(phones.topology, phones.sets)
        if contexts and isinstance(config, TriphoneConfig):
            leaves, unsplit = (
                config.leaves or sizes.triphone_leaves(frames),
                [*phones.silence, *phones.context_free],
            )
            tree = grow_tree(
                contexts, phones.topology, leaves, unsplit, phones.classes, phones.sets
            )
        transitions = TransitionModel.from_tree(tree, phones.topology)
        write_tree(self.folder / "tree", tree)
        write_transitions(self.folder / TRANSITIONS, transitions)
        list(workers.map(tasks.compile_graphs, used, old))
        mean, square = (moments[:-1] / frames).reshape(2, -1)
        flat = single_gaussians(transitions.num_pdfs, mean, square - mean**2)
        return Checkpoint(GmmHmm(transitions, flat)).save(checkpoint_path(self.folder, 0))
