"""Errors by manner, place and voicing, and confusion matrices."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Ints
from pyvot.evaluation.sctk import Score
from pyvot.phonetics.articulation import CLASSES, UNKNOWN, Feature, classes_of

KINDS = ("substitutions", "deletions", "insertions")


class ClassErrors(NamedTuple):
    """An insertion counts for the class of the phone recognised, and the rest for that spoken."""

    spoken: int
    substitutions: int
    deletions: int
    insertions: int

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions


class ClassChange(NamedTuple):
    name: str
    before: ClassErrors
    after: ClassErrors

    def points(self, kind: str) -> float | None:
        """Extra errors of a kind for each 100 phones of the class, as in He et al.'s figure 6."""
        extra = getattr(self.after, kind) - getattr(self.before, kind)
        return 100 * extra / self.before.spoken if self.before.spoken else None


class ConfusionMatrix(NamedTuple):
    labels: list[str]
    counts: Ints
    """Spoken × recognised. One more row has the insertions, and one more column the deletions."""


def has_classes(score: Score) -> bool:
    """Whether the symbols are those of a known phonetic alphabet."""
    return bool(set(_classes("manner", score).values()) - {UNKNOWN, "silence"})


def class_changes(baseline: Score, other: Score, feature: Feature) -> list[ClassChange]:
    """Both systems' errors in each class. Over the classes, they add up to sclite's counts."""
    class_of = _classes(feature, baseline, other)
    before, after = (_counted(score, class_of) for score in (baseline, other))

    def errors(counts: Counter[tuple[str, str]], name: str) -> ClassErrors:
        return ClassErrors(*(counts[name, field] for field in ClassErrors._fields))

    names = (name for name in CLASSES[feature] if name in class_of.values())
    return [ClassChange(name, errors(before, name), errors(after, name)) for name in names]


def confusion_matrix(score: Score, feature: Feature | None = None) -> ConfusionMatrix:
    """Of the phones, in order of manner, or else of one feature's classes."""
    class_of, order = _classes(feature or "manner", score), CLASSES[feature or "manner"]
    symbols = sorted(class_of, key=lambda symbol: (order.index(class_of[symbol]), symbol))
    label_of = {symbol: class_of[symbol] if feature else symbol for symbol in symbols}
    place = {label: index for index, label in enumerate(dict.fromkeys(label_of.values()))}
    counts = np.zeros((len(place) + 1, len(place) + 1), int)
    for pair, count in score.confusions.items():
        said, heard = (place[label_of[symbol]] if symbol else -1 for symbol in pair)
        counts[said, heard] += count
    return ConfusionMatrix(list(place), counts)


def _classes(feature: Feature, *scores: Score) -> dict[str, str]:
    return classes_of(
        {s for score in scores for pair in score.confusions for s in pair if s}, feature
    )


def _counted(score: Score, class_of: Mapping[str, str]) -> Counter[tuple[str, str]]:
    counts = Counter[tuple[str, str]]()
    for (said, heard), count in score.confusions.items():
        name = class_of[said or heard]
        counts[name, "spoken"] += count * bool(said)
        if said != heard:
            counts[name, KINDS[0 if said and heard else 1 if said else 2]] += count
    return counts
