"""Where two systems differ: for which speakers, phones and confusions."""

from collections import Counter
from typing import NamedTuple

from pyvot.evaluation.rows import Row
from pyvot.evaluation.sctk import Pair, Score


class Contrast(NamedTuple):
    """A row, with the alignments behind it."""

    row: Row
    baseline: Score
    score: Score


class SpeakerChange(NamedTuple):
    speaker: str
    length: int
    before: int
    after: int

    @property
    def points(self) -> float:
        return 100 * (self.after - self.before) / max(self.length, 1)


class PhoneChange(NamedTuple):
    phone: str
    spoken: int
    fixed: int
    """Times that it went from wrong or deleted to right."""
    broken: int
    extra_insertions: int

    @property
    def net(self) -> int:
        """Its share of the change in errors."""
        return self.broken - self.fixed + self.extra_insertions


class ConfusionChange(NamedTuple):
    pair: Pair
    before: int
    after: int

    @property
    def net(self) -> int:
        return self.after - self.before


def speaker_changes(baseline: Score, other: Score) -> list[SpeakerChange]:
    """Like the others here, from the greatest gain to the greatest loss."""
    both = zip(baseline.speakers, baseline.by_speaker, other.by_speaker, strict=True)
    found = (SpeakerChange(name, length, a, b) for name, (a, length), (b, _) in both)
    return sorted(found, key=lambda one: one.points)


def phone_changes(baseline: Score, other: Score) -> list[PhoneChange]:
    before, after = ([pair for pair in score.pairs if pair[0]] for score in (baseline, other))
    counts = Counter(
        (said, was == said, now == said)
        for (said, was), (_, now) in zip(before, after, strict=True)
    )
    spoken, found = Counter(said for said, _ in before), []
    for phone in sorted({p for pair in baseline.confusions + other.confusions for p in pair if p}):
        inserted = other.confusions["", phone] - baseline.confusions["", phone]
        fixed, broken = counts[phone, False, True], counts[phone, True, False]
        if fixed or broken or inserted:
            found.append(PhoneChange(phone, spoken[phone], fixed, broken, inserted))
    return sorted(found, key=lambda one: one.net)


def confusion_changes(baseline: Score, other: Score) -> list[ConfusionChange]:
    before, after = baseline.confusions, other.confusions
    errors = (pair for pair in sorted(before + after) if pair[0] != pair[1])
    found = (ConfusionChange(pair, before[pair], after[pair]) for pair in errors)
    return sorted((one for one in found if one.net), key=lambda one: one.net)
