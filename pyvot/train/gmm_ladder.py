"""Monophones, triphones, LDA+MLLT and speaker-adaptive training."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from pyvot.arrays import Floats, Ints
from pyvot.decoder.alignment import convert_alignment, equal_alignment
from pyvot.decoder.graph import GraphCompiler
from pyvot.feat.lda import estimate_lda
from pyvot.feat.pipeline import apply_transform
from pyvot.gmm.estimation import refit
from pyvot.gmm.mixtures import GmmHmm, Mixtures
from pyvot.gmm.transforms import estimate_fmllr, estimate_mllt
from pyvot.hmm.clustering import frame_contexts, grow_tree
from pyvot.hmm.topology import Topology
from pyvot.hmm.transitions import TransitionModel
from pyvot.hmm.tree import Tree, monophone_tree
from pyvot.parallel import parallel_map
from pyvot.settings import FmllrConfig, LdaMlltConfig, MonoConfig, SatConfig, TriphoneConfig
from pyvot.train import sizes
from pyvot.train.store import FeatureStore
from pyvot.train.viterbi import TrainingSet, ViterbiTrainer, accumulate_all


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
class Bootstrap:
    """An earlier system and its alignments of the training set."""

    model: GmmHmm
    alignments: Sequence[Ints]


@dataclass
class TrainedSystem:
    tree: Tree
    model: GmmHmm
    alignment: Ints
    lda: Floats | None = None
    unadapted: Mixtures | None = None
    speaker_transforms: dict[str, Floats] = field(default_factory=dict)


def train_mono(
    data: TrainingSet,
    phone_set: PhoneSet,
    first_guesses: Sequence[Sequence[int]],
    config: MonoConfig,
    workers: int,
) -> TrainedSystem:
    """A flat start from one phone string for each utterance, which must fit in its frames."""
    tree = monophone_tree(phone_set.topology, phone_set.sets)
    compiler = GraphCompiler(tree, TransitionModel.from_tree(tree, phone_set.topology))
    pairs = zip(first_guesses, data.lengths.tolist(), strict=True)
    alignments = [equal_alignment(compiler.transitions, phones, frames) for phones, frames in pairs]
    trainer = ViterbiTrainer(data, compiler, alignments, config, workers)
    gaussians = config.gaussians or sizes.monophone_gaussians(len(data.features))
    trainer.train("monophones", gaussians, lambda _: None)
    return TrainedSystem(tree, trainer.model, trainer.alignment)


def _train_triphones(
    data: TrainingSet,
    phone_set: PhoneSet,
    start: Bootstrap,
    config: TriphoneConfig,
    workers: int,
    before_update: Callable[[ViterbiTrainer, int], None],
) -> TrainedSystem:
    old, frames = start.model.transitions, len(data.features)
    contexts = np.concatenate(
        [frame_contexts(ids, old).astype(np.int16) for ids in start.alignments]
    )
    tree = grow_tree(
        ((contexts[span], features) for span, features in data.features.blocks()),
        phone_set.topology,
        config.leaves or sizes.triphone_leaves(frames),
        [*phone_set.silence, *phone_set.context_free],
        phone_set.classes,
        phone_set.sets,
    )
    compiler = GraphCompiler(tree, TransitionModel.from_tree(tree, phone_set.topology))
    alignments = [convert_alignment(alignment, old, compiler) for alignment in start.alignments]
    trainer = ViterbiTrainer(data, compiler, alignments, config, workers)
    gaussians = config.gaussians or sizes.triphone_gaussians(frames)
    trainer.train("triphones", gaussians, lambda iteration: before_update(trainer, iteration))
    return TrainedSystem(tree, trainer.model, trainer.alignment)


def train_deltas(
    data: TrainingSet, phone_set: PhoneSet, start: Bootstrap, config: TriphoneConfig, workers: int
) -> TrainedSystem:
    return _train_triphones(data, phone_set, start, config, workers, lambda *_: None)


def train_lda_mllt(
    data: TrainingSet,
    phone_set: PhoneSet,
    start: Bootstrap,
    spliced: Callable[[], Iterable[Floats]],
    config: LdaMlltConfig,
    workers: int,
) -> TrainedSystem:
    """`spliced` yields each utterance's spliced frames, which are too many to hold at once."""
    old = start.model.transitions
    speech = [~np.isin(old.phone[ids], phone_set.silence) for ids in start.alignments]
    batches = zip(spliced(), start.alignments, speech, strict=True)
    lda = estimate_lda(((x[s], old.pdf[ids[s]]) for x, ids, s in batches), old.num_pdfs, config.dim)
    data.features = FeatureStore((apply_transform(x, lda) for x in spliced()), data.features.folder)

    def update_mllt(trainer: ViterbiTrainer, iteration: int) -> None:
        nonlocal lda
        if iteration not in config.transform:
            return
        model, before, ids = trainer.compiler.transitions, trainer.mixtures, trainer.alignment
        spoken = ~np.isin(model.phone[ids], phone_set.silence)
        blocks = data.features.blocks()
        mllt = estimate_mllt(
            before, ((x[spoken[s]], model.pdf[ids[s][spoken[s]]]) for s, x in blocks)
        )
        lda = mllt @ lda
        for span, frames in data.features.blocks():
            data.features[span] = apply_transform(frames, mllt)
        trainer.mixtures = Mixtures.from_moments(
            before.sizes, before.weights, before.means @ mllt.T, before.variances
        )

    system = _train_triphones(data, phone_set, start, config, workers, update_mllt)
    system.lda = lda
    return system


def train_sat(
    data: TrainingSet,
    phone_set: PhoneSet,
    start: Bootstrap,
    config: SatConfig,
    fmllr: FmllrConfig,
    workers: int,
) -> TrainedSystem:
    unadapted, transforms = data.features, dict[str, Floats]()
    data.features = FeatureStore((frames for _, frames in unadapted.blocks()), unadapted.folder)

    def adapt(model: GmmHmm, alignment: Ints) -> None:
        pdfs, phones = model.transitions.pdf[alignment], model.transitions.phone[alignment]
        weights = np.where(np.isin(phones, phone_set.silence), fmllr.silence_weight, 1.0)

        def adapt_speaker(speaker: str) -> Floats:
            span = data.speaker_spans[speaker]
            frames = (unadapted[span], pdfs[span], weights[span])
            return estimate_fmllr(
                model.mixtures, *frames, transforms.get(speaker), fmllr.prior_frames
            )

        found = parallel_map(adapt_speaker, list(data.speaker_spans), workers)
        for (speaker, span), transform in zip(data.speaker_spans.items(), found, strict=True):
            transforms[speaker] = transform
            data.features[span] = apply_transform(unadapted[span], transform)

    def update_fmllr(trainer: ViterbiTrainer, iteration: int) -> None:
        if iteration in config.transform:
            adapt(trainer.model, trainer.alignment)

    adapt(start.model, np.concatenate(start.alignments))
    system = _train_triphones(data, phone_set, start, config, workers, update_fmllr)
    system.speaker_transforms = transforms
    # A first pass has no transform yet, so it needs the same Gaussians fitted to plain features.
    stats = accumulate_all(system.model, data.features, system.alignment, observed=unadapted)
    system.unadapted = refit(system.model.mixtures, stats, config.variance_prior)
    return system
