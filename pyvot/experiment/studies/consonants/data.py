"""The consonants of a corpus, and who is trained, tuned and tested on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.core.time import SAMPLE_RATE, Seconds, Segment
from pyvot.corpora.corpus import SPLITS
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.studies.context import Context
from pyvot.io.audio import read_audio
from pyvot.phonetics.consonants.classes import CLASSES, consonant_runs
from pyvot.phonetics.consonants.classifiers import KINDS, Classifier
from pyvot.phonetics.consonants.cshmm import Run
from pyvot.phonetics.consonants.features import FeatureSet, segment_vector
from pyvot.phonetics.consonants.model import run_frames

MOST_SPEAKERS_TO_ROTATE = 20
_MARGIN: Seconds = 0.06
"""Of audio around a run, for the windows and deltas that reach outside it."""


@dataclass(frozen=True)
class Stretch:
    """One or more consecutive consonants, with their times in `samples`."""

    speaker: str
    samples: Floats
    phones: list[Segment]


@dataclass(frozen=True)
class Fold:
    train: list[str]
    held_out: list[str]


@dataclass(frozen=True)
class ConsonantData:
    stretches: list[Stretch]
    folds: list[Fold]
    tested: list[str]
    tuned_on: list[str]
    """A speaker's own results never count towards the weights used for that speaker."""
    description: str

    @classmethod
    def gather(cls, context: Context) -> "ConsonantData":
        stretches, speakers = [], {}
        for split in SPLITS:
            data, phones = context.data(split), context.phones("reference", split)
            found = [one for name in phones for one in _stretches(data, name, phones[name])]
            stretches += found
            speakers[split] = sorted({stretch.speaker for stretch in found})
        if not all(speakers.values()):
            raise PyvotError("The consonant study needs ARPAbet obstruents in train, dev and test.")
        everyone = sorted(speaker for group in speakers.values() for speaker in group)
        if len(everyone) > MOST_SPEAKERS_TO_ROTATE:
            fold = Fold(speakers["train"], speakers["dev"] + speakers["test"])
            text = (
                "The models are trained on the training speakers, tuned on the dev set, and "
                "tested on the test set."
            )
            return cls(stretches, [fold], speakers["test"], speakers["dev"], text)
        folds = [Fold([other for other in everyone if other != one], [one]) for one in everyone]
        text = f"Each of the {len(folds)} speakers is left out in turn, from training and tuning."
        return cls(stretches, folds, everyone, everyone, text)

    def frames(self, features: FeatureSet) -> list[Run]:
        return [run_frames(stretch.samples, stretch.phones, features) for stretch in self.stretches]

    @property
    def token_labels(self) -> Ints:
        return np.array([CLASSES.index(phone.label) for s in self.stretches for phone in s.phones])

    def vectors(self, features: str) -> Floats:
        """One for each consonant."""
        runs = self.frames(FeatureSet.parse(features))
        return np.array([segment_vector(frames) for run in runs for _, frames in run])

    def confusions(self, kind: str, vectors: Floats) -> Ints:
        """Of a kind of classifier on the tested speakers. Rows are the labels."""
        labels, counts = self.token_labels, np.zeros((len(CLASSES),) * 2, int)
        speakers = [stretch.speaker for stretch in self.stretches for _ in stretch.phones]
        for fold in self.folds:
            train = np.isin(speakers, fold.train)
            tested = np.isin(speakers, fold.held_out) & np.isin(speakers, self.tested)
            classifier = Classifier.fit(vectors[train], labels[train], KINDS[kind])
            predicted = classifier.log_posteriors(vectors[tested]).argmax(axis=1)
            np.add.at(counts, (labels[tested], predicted), 1)
        return counts


def _stretches(data: DataDir, name: str, phones: Sequence[Segment]) -> Iterator[Stretch]:
    samples = read_audio(data.audio[name])
    for run in consonant_runs(phones):
        first = max(round((run[0].start - _MARGIN) * SAMPLE_RATE), 0)
        last, offset = round((run[-1].end + _MARGIN) * SAMPLE_RATE), first / SAMPLE_RATE
        if len(clip := samples[first:last].copy()):
            shifted = [Segment(p.start - offset, p.end - offset, p.label) for p in run]
            yield Stretch(data.speaker_of[name], clip, shifted)
