"""Training an aligner from a flat start, with the recipe's own ladder."""

import itertools
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import Runner
from pyvot.features.pipeline import FeaturePipeline
from pyvot.lab.align.graphs import PhoneIds, Word, phone_graph
from pyvot.lab.align.model import NOISE, NOISE_ID, OPTIONS, PAUSE, PAUSE_ID, AcousticModel, centred
from pyvot.models import sizes
from pyvot.models.gmm.settings import LdaMlltConfig, MonoConfig, SatConfig
from pyvot.models.gmm.training.shards import Spoken, shard_numbers
from pyvot.models.gmm.training.system import PhoneSet, Training
from pyvot.phonetics.alphabets import Alphabet
from pyvot.phonetics.phones import BROAD_CLASSES, broad_class_of
from pyvot.search.topology import three_state_topology

UNKNOWN_EVERY = 30
"""One word in this many is taken as unknown, which teaches the noise phone what speech is like."""
LEAST_FRAMES = 3000
MOST_LEAVES, MOST_GAUSSIANS = 1200, 10000


class Transcribed(NamedTuple):
    speaker: str
    mfccs: Floats
    words: Sequence[Word]


@dataclass(frozen=True)
class _Share:
    transcribed: Mapping[str, Transcribed]
    ids: PhoneIds
    starts: Mapping[str, Ints]

    def utterances(self) -> Iterator[Spoken]:
        for speaker, run in itertools.groupby(
            self.transcribed, lambda n: self.transcribed[n].speaker
        ):
            names = list(run)
            mfccs = centred([self.transcribed[name].mfccs for name in names])
            yield from (
                Spoken(n, speaker, x, self.starts[n]) for n, x in zip(names, mfccs, strict=True)
            )

    def transcripts(self, names: Sequence[str]) -> Iterator[Any]:
        return (phone_graph(self.transcribed[name].words, self.ids) for name in names)


def train_model(utterances: Sequence[Transcribed], workers: int) -> AcousticModel:
    """Each speaker's utterances are together."""
    spoken = {p for one in utterances for word in one.words for form in word.forms for p in form}
    phones = ["<eps>", PAUSE, NOISE, *sorted(spoken - {PAUSE, NOISE})]
    ids, count = {phone: (number,) for number, phone in enumerate(phones)}, itertools.count(1)
    by_speaker, starts = dict[str, dict[str, Transcribed]](), dict[str, Ints]()
    for name, one in zip(map(str, itertools.count()), utterances, strict=False):
        words = [word if next(count) % UNKNOWN_EVERY else Word("") for word in one.words]
        guess = [PAUSE_ID, *(ids[p][0] for word in words for p in word.forms[0]), PAUSE_ID]
        if 3 * len(guess) <= len(one.mfccs):
            by_speaker.setdefault(one.speaker, {})[name] = one._replace(words=words)
            starts[name] = np.array(guess, np.int32)
    frames = [sum(len(one.mfccs) for one in own.values()) for own in by_speaker.values()]
    if sum(frames) < LEAST_FRAMES:
        raise PyvotError(
            "Under 30 s of speech is too little to train on. Use --aligner-model english."
        )
    dealt: dict[int, dict[str, Transcribed]] = {}
    for number, own in zip(shard_numbers(frames), by_speaker.values(), strict=True):
        dealt.setdefault(number, {}).update(own)
    leaves = min(sizes.triphone_leaves(sum(frames)), MOST_LEAVES)
    gaussians = min(sizes.triphone_gaussians(sum(frames)), MOST_GAUSSIANS)
    ladder = (
        MonoConfig(),
        LdaMlltConfig(leaves=leaves, gaussians=gaussians // 2),
        SatConfig(leaves=leaves, gaussians=gaussians),
    )
    pipeline, start, phone_set = FeaturePipeline(OPTIONS), None, _phone_set(phones)
    with tempfile.TemporaryDirectory() as folder, Runner(workers) as runner:
        for rung, config in enumerate(ladder):
            shares = [
                _Share(own, ids, {name: starts[name] for name in own}) for own in dealt.values()
            ]
            scratch = Path(folder, str(rung))
            system = Training(shares, phone_set, pipeline, config, scratch, runner, start).run()
            pipeline, start, starts = system.pipeline, system.model, dict(system.alignments())
    assert system.unadapted and pipeline.lda is not None
    return AcousticModel(phones, system.tree, system.model, system.unadapted, pipeline.lda)


def _phone_set(phones: Sequence[str]) -> PhoneSet:
    speech, silence = range(NOISE_ID + 1, len(phones)), [PAUSE_ID, NOISE_ID]
    alphabet = Alphabet(phones)
    classes = [
        frozenset(n for n in speech if broad_class_of(alphabet.arpabet(phones[n])) == name)
        for name in BROAD_CLASSES
    ]
    return PhoneSet(three_state_topology(speech, silence), silence, list(filter(None, classes)))
