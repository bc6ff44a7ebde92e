"""Scoring detected instants, such as boundaries and landmarks, against reference ones."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pyvot.core.time import Seconds, Segment

TOLERANCE: Seconds = 0.02
_ROUNDING: Seconds = 1e-6
Times = Sequence[Seconds]


def inner_boundaries(phones: Sequence[Segment]) -> list[Seconds]:
    """The times between phones, without the two ends of the utterance."""
    return [phone.start for phone in phones[1:]]


def count_matches(reference: Times, detected: Times, tolerance: Seconds = TOLERANCE) -> int:
    """The most one-to-one pairs within the tolerance. On a line, taking the earliest is optimal."""
    found, candidates, at = 0, sorted(detected), 0
    for time in sorted(reference):
        while at < len(candidates) and candidates[at] < time - tolerance - _ROUNDING:
            at += 1
        if at < len(candidates) and candidates[at] <= time + tolerance + _ROUNDING:
            found, at = found + 1, at + 1
    return found


def nearest_pairs(reference: Times, detected: Times, tolerance: Seconds) -> dict[int, int]:
    """One-to-one pairs of indices, closest first, for measuring how far off detections are."""
    return best_first(
        (abs(found - time), i, j)
        for i, time in enumerate(reference)
        for j, found in enumerate(detected)
        if abs(found - time) <= tolerance + _ROUNDING
    )


def best_first(candidates: Iterable[tuple[float, int, int]]) -> dict[int, int]:
    """One-to-one pairs, from costs and the two indices."""
    pairs: dict[int, int] = {}
    taken = set()
    for _, i, j in sorted(candidates):
        if i not in pairs and j not in taken:
            pairs[i] = j
            taken.add(j)
    return pairs


@dataclass(frozen=True)
class Detection:
    matched: int
    reference: int
    detected: int

    @classmethod
    def of(
        cls, utterances: Iterable[tuple[Times, Times]], tolerance: Seconds = TOLERANCE
    ) -> "Detection":
        counts = [(count_matches(r, d, tolerance), len(r), len(d)) for r, d in utterances]
        return cls(*(sum(row[column] for row in counts) for column in range(3)))

    @property
    def precision(self) -> float:
        return self.matched / max(self.detected, 1)

    @property
    def recall(self) -> float:
        return self.matched / max(self.reference, 1)

    @property
    def f1(self) -> float:
        return 2 * self.matched / max(self.reference + self.detected, 1)

    @property
    def r_value(self) -> float:
        """Räsänen, Laine and Altosaar's measure, which over-segmenting cannot win."""
        excess = self.detected / max(self.reference, 1) - 1
        to_ideal = math.hypot(1 - self.recall, excess)
        to_no_insertions = abs(self.recall - 1 - excess) / math.sqrt(2)
        return 1 - (to_ideal + to_no_insertions) / 2
