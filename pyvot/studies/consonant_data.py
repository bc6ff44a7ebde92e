"""The consonants of a corpus, and who is trained, tuned and tested on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyvot.arrays import Floats, Ints
from pyvot.audio import SAMPLE_RATE, read_audio
from pyvot.consonants.classes import CLASSES, consonant_runs
from pyvot.consonants.cshmm import Run
from pyvot.consonants.features import FeatureSet
from pyvot.consonants.model import run_frames
from pyvot.corpora.corpus import SPLITS
from pyvot.errors import PyvotError
from pyvot.kaldi.data_dir import DataDir
from pyvot.segments import Seconds, Segment
from pyvot.studies.context import Context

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
            data = context.data(split)
            found = [
                s
                for name, phones in context.reference(split).items()
                for s in _stretches(data, name, phones)
            ]
            stretches += found
            speakers[split] = sorted({stretch.speaker for stretch in found})
        if not all(speakers.values()):
            raise PyvotError("The consonant study needs ARPAbet obstruents in train, dev and test.")
        everyone = sorted(speaker for group in speakers.values() for speaker in group)
        if len(everyone) > MOST_SPEAKERS_TO_ROTATE:
            fold = Fold(speakers["train"], speakers["dev"] + speakers["test"])
            text = (
                "Trained on the training speakers, tuned on dev, and tested on the test speakers."
            )
            return cls(stretches, [fold], speakers["test"], speakers["dev"], text)
        folds = [
            Fold([other for other in everyone if other != speaker], [speaker])
            for speaker in everyone
        ]
        text = (
            f"Each of the {len(everyone)} speakers is left out in turn, from training and from "
            "tuning."
        )
        return cls(stretches, folds, everyone, everyone, text)

    def frames(self, features: FeatureSet) -> list[Run]:
        return [run_frames(stretch.samples, stretch.phones, features) for stretch in self.stretches]

    @property
    def token_labels(self) -> Ints:
        return np.array([CLASSES.index(phone.label) for s in self.stretches for phone in s.phones])

    @property
    def token_speakers(self) -> "np.ndarray":
        return np.array([stretch.speaker for stretch in self.stretches for _ in stretch.phones])


def _stretches(data: DataDir, name: str, phones: list[Segment]) -> Iterator[Stretch]:
    samples = read_audio(data.audio[name])
    for run in consonant_runs(phones):
        first = max(round((run[0].start - _MARGIN) * SAMPLE_RATE), 0)
        clip, offset = (
            samples[first : round((run[-1].end + _MARGIN) * SAMPLE_RATE)].copy(),
            first / SAMPLE_RATE,
        )
        if len(clip):
            yield Stretch(
                data.speaker_of[name],
                clip,
                [Segment(p.start - offset, p.end - offset, p.label) for p in run],
            )
