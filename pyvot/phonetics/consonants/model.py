"""A classifier and a CSHMM trained together, and their file."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.npz import save_arrays, stored_arrays
from pyvot.core.time import SAMPLE_RATE, Seconds, Segment
from pyvot.phonetics.consonants.classes import CLASSES, consonant_runs
from pyvot.phonetics.consonants.classifiers import Classifier
from pyvot.phonetics.consonants.cshmm import DwellHmm, Run, Weights, fit_dwell_hmm
from pyvot.phonetics.consonants.features import FeatureSet, segment_vector

CLASSIFIER_FEATURES = FeatureSet("9band", 5, 4, 512)
HMM_FEATURES = FeatureSet("9band", 2, 0, 0)
"""Both are the paper's best."""
DEFAULT_WEIGHTS = Weights(lm=4.0, insertion=0.0)
_KIND = "consonant model"


def run_frames(samples: Floats, run: Sequence[Segment], features: FeatureSet) -> Run:
    return [(CLASSES.index(s.label), features.segment_frames(samples, s.start, s.end)) for s in run]


@dataclass
class TrainingData:
    """Gathered one recording at a time, so that no more than one is in memory."""

    features: FeatureSet = CLASSIFIER_FEATURES
    vectors: list[Floats] = dataclasses.field(default_factory=list)
    runs: list[Run] = dataclasses.field(default_factory=list)

    def add(self, samples: Floats, phones: Sequence[Segment]) -> None:
        for run in consonant_runs(phones):
            self.runs.append(run_frames(samples, run, HMM_FEATURES))
            self.vectors += [
                segment_vector(frames) for _, frames in run_frames(samples, run, self.features)
            ]

    def fit(self) -> "ConsonantModel":
        labels = np.array([phone for run in self.runs for phone, _ in run])
        return ConsonantModel(
            self.features, Classifier.fit(np.array(self.vectors), labels), fit_dwell_hmm(self.runs)
        )


@dataclass(frozen=True)
class ConsonantModel:
    features: FeatureSet
    classifier: Classifier
    hmm: DwellHmm

    def classify(self, samples: Floats, start: Seconds, end: Seconds) -> tuple[str, float]:
        """The most likely class of a segment of 16 kHz audio, and its posterior."""
        vector = segment_vector(self.features.segment_frames(samples, start, end))
        (scores,) = self.classifier.log_posteriors(vector[None])
        return CLASSES[scores.argmax()], float(np.exp(scores.max()))

    def decode(
        self, samples: Floats, start: Seconds, end: Seconds, weights: Weights = DEFAULT_WEIGHTS
    ) -> list[Segment]:
        """The consonants in a stretch that holds nothing else."""
        (found,) = self.hmm.decode_each(HMM_FEATURES.segment_frames(samples, start, end), [weights])
        times = [
            start + frame * HMM_FEATURES.hop / SAMPLE_RATE for frame in found.boundaries[:-1]
        ] + [end]
        return [
            Segment(times[i], times[i + 1], CLASSES[phone]) for i, phone in enumerate(found.classes)
        ]

    def save(self, path: Path) -> None:
        parts: dict[str, Any] = {"classifier": self.classifier, "hmm": self.hmm}
        arrays = {
            f"{n}_{f.name}": getattr(p, f.name)
            for n, p in parts.items()
            for f in dataclasses.fields(p)
        }
        save_arrays(path, _KIND, {"features": str(self.features), **arrays})

    @classmethod
    def load(cls, path: Path) -> "ConsonantModel":
        with stored_arrays(path, _KIND) as arrays:
            classifier = Classifier(
                *(arrays[f"classifier_{f.name}"] for f in dataclasses.fields(Classifier))
            )
            hmm = DwellHmm(*(arrays[f"hmm_{f.name}"] for f in dataclasses.fields(DwellHmm)))
            return cls(FeatureSet.parse(str(arrays["features"])), classifier, hmm)
