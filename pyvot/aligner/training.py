"""Training an aligner from a flat start, with the recipe's own ladder."""

import itertools
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyvot.aligner.graphs import Word, phone_graph
from pyvot.aligner.model import (
    NO_STATISTICS,
    NOISE,
    NOISE_ID,
    OPTIONS,
    PAUSE,
    PAUSE_ID,
    AcousticModel,
    centred,
)
from pyvot.alphabets import Alphabet
from pyvot.arrays import Floats
from pyvot.feat.pipeline import FeaturePipeline
from pyvot.hmm.topology import three_state_topology
from pyvot.phones import BROAD_CLASSES, broad_class_of
from pyvot.settings import FmllrConfig, LdaMlltConfig, MonoConfig, SatConfig
from pyvot.train import gmm_ladder, sizes
from pyvot.train.gmm_ladder import Bootstrap, PhoneSet, TrainedSystem
from pyvot.train.store import FeatureStore
from pyvot.train.viterbi import TrainingSet

UNKNOWN_EVERY = 30
"""One word in this many is taken as unknown, which teaches the noise phone what speech is like."""
MOST_LEAVES, MOST_GAUSSIANS = 1200, 10000


class Transcribed(NamedTuple):
    speaker: str
    mfccs: Floats
    words: Sequence[Word]


def train_model(utterances: Sequence[Transcribed], workers: int) -> AcousticModel:
    """Each speaker's utterances are together."""
    spoken = {p for one in utterances for word in one.words for form in word.forms for p in form}
    phones = ["<eps>", PAUSE, NOISE, *sorted(spoken - {PAUSE, NOISE})]
    ids, count = {phone: (number,) for number, phone in enumerate(phones)}, itertools.count(1)
    kept, guesses = list[Transcribed](), list[list[int]]()
    for one in utterances:
        words = [word if next(count) % UNKNOWN_EVERY else Word("") for word in one.words]
        guess = [PAUSE_ID, *(ids[p][0] for word in words for p in word.forms[0]), PAUSE_ID]
        if 3 * len(guess) <= len(one.mfccs):
            kept.append(one._replace(words=words))
            guesses.append(guess)
    pipeline, phone_set = FeaturePipeline(OPTIONS), _phone_set(phones)

    def mfccs() -> Iterator[Floats]:
        for _, own in itertools.groupby(kept, lambda one: one.speaker):
            yield from centred([one.mfccs for one in own])

    def start_from(system: TrainedSystem) -> Bootstrap:
        return Bootstrap(system.model, [system.alignment[span] for span in data.spans])

    with tempfile.TemporaryDirectory() as folder:
        store = FeatureStore((pipeline(x, NO_STATISTICS) for x in mfccs()), Path(folder))
        graphs = [phone_graph(one.words, ids) for one in kept]
        names, speakers = list(map(str, range(len(kept)))), [one.speaker for one in kept]
        data = TrainingSet(names, speakers, graphs, np.array(store.lengths), store)
        leaves = min(sizes.triphone_leaves(len(store)), MOST_LEAVES)
        gaussians = min(sizes.triphone_gaussians(len(store)), MOST_GAUSSIANS)
        mono = gmm_ladder.train_mono(
            data, phone_set, guesses, MonoConfig(25, (*range(1, 11), 12, 14, 17, 20, 23)), workers
        )
        projected = gmm_ladder.train_lda_mllt(
            *(data, phone_set, start_from(mono)),
            lambda: (pipeline.spliced(x, NO_STATISTICS) for x in mfccs()),
            LdaMlltConfig(14, (7,), leaves=leaves, gaussians=gaussians // 2, transform=(2, 4, 6)),
            workers,
        )
        config = SatConfig(20, (8, 16), leaves=leaves, gaussians=gaussians, transform=(2, 6, 12))
        given = (data, phone_set, start_from(projected))
        system = gmm_ladder.train_sat(*given, config, FmllrConfig(), workers)
    assert system.unadapted and projected.lda is not None
    return AcousticModel(phones, system.tree, system.model, system.unadapted, projected.lda)


def _phone_set(phones: Sequence[str]) -> PhoneSet:
    speech, silence = range(NOISE_ID + 1, len(phones)), [PAUSE_ID, NOISE_ID]
    alphabet = Alphabet(phones)
    classes = [
        frozenset(n for n in speech if broad_class_of(alphabet.arpabet(phones[n])) == name)
        for name in BROAD_CLASSES
    ]
    return PhoneSet(three_state_topology(speech, silence), silence, list(filter(None, classes)))
