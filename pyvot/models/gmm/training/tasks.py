"""What a worker does with one shard."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.features.lda import lda_stats
from pyvot.features.pipeline import FeaturePipeline, apply_transform
from pyvot.models.gmm.alignment import align, convert_alignment, equal_alignment
from pyvot.models.gmm.estimation import Accumulator, MixtureStats
from pyvot.models.gmm.mixtures import GmmHmm
from pyvot.models.gmm.settings import FmllrConfig
from pyvot.models.gmm.training.checkpoint import TRANSITIONS, Checkpoint, load_checkpoint
from pyvot.models.gmm.training.clustering import ContextStats, frame_contexts
from pyvot.models.gmm.training.shards import Block, Shard, Speech
from pyvot.models.gmm.transforms import ROW_SWEEPS_IN_TRAINING, estimate_fmllr, mllt_stats
from pyvot.search.formats.transitions import read_transitions
from pyvot.search.formats.trees import read_tree
from pyvot.search.graph import GraphCompiler
from pyvot.search.transitions import TransitionModel

FRAMES_TO_ADAPT = 8000
"""A speaker with more is sampled, since neighbouring frames say much the same."""
MLLT_EVERY = 4


@dataclass(frozen=True)
class Adaptation:
    silence: Sequence[int]
    config: FmllrConfig


@dataclass(frozen=True)
class Prepared:
    names: list[str]
    moments: Floats | float
    """The sums of (x, x², 1)."""
    contexts: ContextStats | None


def sum_for_lda(
    speech: Speech, pipeline: FeaturePipeline, old: TransitionModel, silence: Sequence[int]
) -> tuple[Floats, Floats, Floats]:
    def batches() -> Iterator[tuple[Floats, Ints]]:
        utterances = speech.utterances()
        while some := list(itertools.islice(utterances, 8)):
            ids = np.concatenate([one.start for one in some])
            spoken = ~np.isin(old.phone[ids], silence)
            spliced = np.concatenate([pipeline.spliced(one.mfccs) for one in some])
            yield spliced[spoken], old.pdf[ids[spoken]]

    return lda_stats(batches(), old.num_pdfs)


def prepare(
    given: tuple[Path, Speech],
    pipeline: FeaturePipeline,
    old: GmmHmm | TransitionModel | None,
    adaptation: Adaptation | None,
) -> Prepared:
    """Write the features. `old` is the earlier system, whose mixtures only adaptation needs."""
    shard, speech = Shard(given[0]), given[1]
    shard.write_features((one, pipeline(one.mfccs)) for one in speech.utterances())
    starts, transforms = shard.starts(), None
    if adaptation and isinstance(old, GmmHmm) and starts:
        transforms = _adapt(shard, old, np.concatenate(starts), None, adaptation)
        shard.save("transforms.-1", matrices=transforms)
    transitions = old.transitions if isinstance(old, GmmHmm) else old
    moments: Floats | float = 0.0
    contexts: ContextStats | None = None
    for block, features in _frames(shard, None, transforms):
        sums = (features.sum(axis=0, dtype=float), np.square(features).sum(axis=0, dtype=float))
        moments = moments + np.concatenate([*sums, [len(features)]])
        if transitions:
            own = np.concatenate([frame_contexts(starts[i], transitions) for i in block.utterances])
            contexts = ContextStats.of(own, features) + contexts
    return Prepared(shard.names, moments, contexts)


def compile_graphs(given: tuple[Path, Speech], old: TransitionModel | None) -> None:
    """With the first alignment: the earlier system's, or an even one."""
    shard, speech = Shard(given[0]), given[1]
    compiler = _compiler(shard.folder.parent.absolute())
    shard.write_graphs(map(compiler.training_graph, speech.transcripts(shard.names)))
    alignments = [
        convert_alignment(start, old, compiler)
        if old
        else equal_alignment(compiler.transitions, start.tolist(), frames)
        for start, frames in zip(shard.starts(), np.diff(shard.offsets).tolist(), strict=True)
    ]
    shard.save("alignment.-1", ids=np.concatenate(alignments, dtype=np.int32))


@lru_cache(1)
def _compiler(folder: Path) -> GraphCompiler:
    return GraphCompiler(read_tree(folder / "tree"), read_transitions(folder / TRANSITIONS))


@dataclass(frozen=True)
class Round:
    checkpoint: Path
    beam: float | None = None
    """With one, it realigns first."""
    adaptation: Adaptation | None = None
    """With one, it then updates each speaker's transform."""
    silence: Sequence[int] = ()
    every: int = 1
    """Only one utterance in so many is aligned and counted."""


def sum_for_update(folder: Path, plan: Round) -> tuple[MixtureStats, Ints]:
    """And how often each transition is used."""
    shard, state, ids, transforms = _begin(folder, plan)
    sums, transitions = Accumulator(state.model.mixtures), state.model.transitions
    used = np.repeat(np.arange(len(shard.names)) % plan.every == 0, np.diff(shard.offsets))
    for block, features in _frames(shard, state.mllt, transforms):
        own = used[block.frames] if plan.every > 1 else slice(None)
        sums.add(features[own], transitions.pdf[ids[block.frames][own]])
    return sums.stats, np.bincount(ids[used], minlength=transitions.num_ids + 1)


def sum_for_mllt(folder: Path, plan: Round) -> tuple[MixtureStats, Floats]:
    shard, state, ids, _ = _begin(folder, plan)
    transitions = state.model.transitions

    def batches() -> Iterator[tuple[Floats, Ints]]:
        for block, features in _frames(shard, state.mllt, None):
            own = ids[block.frames]
            spoken = np.flatnonzero(~np.isin(transitions.phone[own], plan.silence))
            chosen = spoken[state.iteration % MLLT_EVERY :: MLLT_EVERY]
            yield features[chosen], transitions.pdf[own[chosen]]

    return mllt_stats(state.model.mixtures, batches())


def finish(folder: Path, plan: Round) -> MixtureStats | None:
    """Align for the last time. An adapted system also sums its unadapted features."""
    shard, state, ids, transforms = _begin(folder, plan)
    if transforms is None:
        return None
    sums = Accumulator(state.model.mixtures)
    for block, features in _frames(shard, None, transforms):
        pdfs = state.model.transitions.pdf[ids[block.frames]]
        sums.add(features, pdfs, shard.features(block.frames))
    return sums.stats


def _begin(folder: Path, plan: Round) -> tuple[Shard, Checkpoint, Ints, Floats | None]:
    shard, state = Shard(folder), load_checkpoint(plan.checkpoint)
    ids, transforms = shard.load(f"alignment.{state.alignment}")["ids"], None
    if (folder / f"transforms.{state.transforms}.npz").exists():
        transforms = shard.load(f"transforms.{state.transforms}")["matrices"]
    if plan.beam:
        graphs = shard.graphs()
        for block, features in _frames(shard, state.mllt, transforms):
            for index, graph in zip(block.utterances, graphs, strict=False):
                first, last = shard.offsets[index : index + 2]
                own = features[first - block.frames.start : last - block.frames.start]
                # One that cannot be aligned keeps the alignment that it had.
                if index % plan.every == 0 and (path := align(state.model, graph, own, plan.beam)):
                    ids[first:last] = path.alignment
        shard.save(f"alignment.{state.iteration}", ids=ids)
    if plan.adaptation:
        transforms = _adapt(shard, state.model, ids, transforms, plan.adaptation)
        shard.save(f"transforms.{state.iteration}", matrices=transforms)
    return shard, state, ids, transforms


def _frames(
    shard: Shard, mllt: Floats | None, transforms: Floats | None
) -> Iterator[tuple[Block, Floats]]:
    for block in shard.blocks:
        matrix = mllt if transforms is None else transforms[block.speaker]
        features = shard.features(block.frames)
        yield block, features if matrix is None else apply_transform(features, matrix)


def _adapt(
    shard: Shard, model: GmmHmm, ids: Ints, current: Floats | None, adaptation: Adaptation
) -> Floats:
    config, found = adaptation.config, []
    for speaker, run in itertools.groupby(shard.blocks, lambda block: block.speaker):
        spans = [block.frames for block in run]
        every = -(-(spans[-1].stop - spans[0].start) // FRAMES_TO_ADAPT)
        features = np.concatenate([shard.features(span)[::every].copy() for span in spans])
        own = np.concatenate([ids[span][::every] for span in spans])
        is_silent = np.isin(model.transitions.phone[own], adaptation.silence)
        given = (
            features,
            model.transitions.pdf[own],
            np.where(is_silent, config.silence_weight, 1),
        )
        before = None if current is None else current[speaker]
        found.append(
            estimate_fmllr(
                model.mixtures,
                *given,
                before,
                config.prior_frames / every,
                sweeps=ROW_SWEEPS_IN_TRAINING,
            )
        )
    return np.array(found)
