"""Lattice rescoring by Weber et al.'s segment models."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.conf import setting
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import progress
from pyvot.core.time import SAMPLE_RATE
from pyvot.models.interface import TrainingSpeech
from pyvot.phonetics.consonants.classes import CLASSES, class_of
from pyvot.phonetics.consonants.model import ConsonantModel, TrainingData
from pyvot.strategies.interfaces import PhoneLattice
from pyvot.strategies.part import Learner, RescoringPart, Weight, WeightedRescorer, parse_weight

LOWEST_SCORE = -10.0
"""So that one Gaussian's thin tail cannot veto an arc."""


def learn_models(speech: TrainingSpeech, _: None, path: Path) -> None:
    training = TrainingData()
    for name, phones in progress(speech.arpabet.items(), "consonants", len(speech.arpabet)):
        training.add(speech.audio(name), phones)
    if len(training.vectors) < 2:
        raise PyvotError(
            f"{speech.origin}: has too few obstruents. If pyvot does not know their symbols, "
            "name them with --phone-classes."
        )
    training.fit().save(path)


MODELS = Learner(
    "consonants", "consonants.npz", "training the consonant models", learn_models, uses_classes=True
)


@dataclass(frozen=True)
class ConsonantKeys(RescoringPart):
    consonant_weight: Weight = setting(
        0.0,
        "The weight of rescoring by the consonant models, or 'tune'. With 0, it is off.",
        parse=parse_weight,
    )

    @property
    def rescorers(self) -> list[WeightedRescorer]:
        own = WeightedRescorer("consonant", self.consonant_weight, ConsonantRescorer.load, MODELS)
        return [*super().rescorers, own]


class ConsonantRescorer:
    """Scores an obstruent arc by log p(segment | its class) - log p(segment).

    As a ratio it is near 0 when the models have no opinion, like the arcs that they do not cover.
    """

    def __init__(self, model: ConsonantModel):
        self._features, self._classifier = model.features, model.classifier

    @classmethod
    def load(cls, path: Path) -> "ConsonantRescorer":
        return cls(ConsonantModel.load(path))

    def __call__(self, arcs: PhoneLattice) -> Floats:
        priors, features = self._classifier.priors, self._features
        known = {name: index for index, name in enumerate(CLASSES) if priors[index] > 0}
        classes = np.array([known.get(class_of(name) or "", -1) for name in arcs.arpabet])[
            arcs.phone_ids
        ]
        chosen, scores = np.flatnonzero(classes >= 0), np.zeros(len(classes))
        frames = features.frames(arcs.audio) if len(chosen) else np.zeros(0)
        if not len(frames):
            return scores
        start, end, span_of_arc = arcs.distinct_spans(chosen)
        first = np.rint(start * SAMPLE_RATE / features.hop).astype(int).clip(0, len(frames) - 1)
        last = (
            np.rint((end * SAMPLE_RATE - features.window) / features.hop)
            .astype(int)
            .clip(first, len(frames) - 1)
            + 1
        )
        sums = np.pad(np.cumsum(frames, axis=0, dtype=np.float64), ((1, 0), (0, 0)))
        counts = (last - first)[:, None]
        posteriors = self._classifier.log_posteriors(
            np.hstack([(sums[last] - sums[first]) / counts, np.log(counts)])
        )
        ratios = posteriors[span_of_arc, classes[chosen]] - np.log(priors[classes[chosen]])
        scores[chosen] = np.maximum(ratios, LOWEST_SCORE)
        return scores
