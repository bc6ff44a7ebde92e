"""VOT histograms by stop and context, with back-off: section 6.4 of Stouten and Van hamme."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.npz import save_arrays, stored_arrays
from pyvot.core.time import Seconds, Segment
from pyvot.phonetics.phones import (
    OPPOSITE_VOICING,
    STOPS,
    Manner,
    base_phone,
    broad_class_of,
    manner_of,
)

BIN_CENTRES_MS = np.arange(-10, 101, 5)
MIN_COUNT = 40
EPSILON = 1e-3
EDGE = "sil"
"""The context beyond either end of an utterance."""
_KIND = "VOT histogram"


@dataclass(frozen=True)
class StopInContext:
    segment: Segment
    left: str
    stop: str
    right: str


def stops_in_context(phones: Sequence[Segment]) -> Iterator[StopInContext]:
    """Closures are looked through: the left context of `s cl t` is `s`."""
    audible = [phone for phone in phones if manner_of(phone.label) is not Manner.CLOSURE]
    labels = [EDGE, *(base_phone(phone.label) for phone in audible), EDGE]
    for index, phone in enumerate(audible):
        if labels[index + 1] in STOPS:
            yield StopInContext(phone, *labels[index : index + 3])


def vot_bin(vot: Floats | Seconds) -> Ints:
    """The nearest of the 23 bins; the two at the ends take all that lies beyond them."""
    position = (np.asarray(vot) * 1000 - BIN_CENTRES_MS[0]) / 5
    return np.clip(np.floor(position + 0.5 + 1e-6), 0, len(BIN_CENTRES_MS) - 1).astype(np.int64)


def _generalisations(left: str, stop: str, right: str) -> list[tuple[str, str, str]]:
    left_class, right_class = f"[{broad_class_of(left)}]", f"[{broad_class_of(right)}]"
    return [
        (left, stop, right),
        (left_class, stop, right),
        (left_class, stop, right_class),
        ("*", stop, right_class),
        ("*", stop, "*"),
    ]


class VotHistograms:
    def __init__(self, tokens: Iterable[tuple[str, str, str, Seconds]]):
        """From (left context, stop, right context, VOT)."""
        self._tokens = list(tokens)
        self._counts: dict[tuple[str, str, str], Floats] = {}
        bins = vot_bin(np.array([token[3] for token in self._tokens]))
        for (left, stop, right, _), index in zip(self._tokens, bins, strict=True):
            for key in _generalisations(left, stop, right):
                self._counts.setdefault(key, np.zeros(len(BIN_CENTRES_MS)))[index] += 1

    def counts(self, left: str, stop: str, right: str) -> Floats:
        """The most specific histogram that has 40 counts, or else the most general."""
        empty = np.zeros(len(BIN_CENTRES_MS))
        found = [self._counts.get(key, empty) for key in _generalisations(left, stop, right)]
        return next((counts for counts in found if counts.sum() >= MIN_COUNT), found[-1])

    def log_ratio(self, lefts: Iterable[str], stop: str, rights: Iterable[str]) -> Floats:
        """Eq. 1's log10 ratio of this stop to its opposite in voicing, for each bin."""
        contexts = [(left, right) for left in lefts for right in rights]
        own, rival = (
            np.sum([self.counts(left, phone, right) for left, right in contexts], axis=0)
            for phone in (stop, OPPOSITE_VOICING[stop])
        )
        return log_ratio(own, rival, own.sum(), rival.sum())

    def save(self, path: Path) -> None:
        contexts = np.array([token[:3] for token in self._tokens], str).reshape(-1, 3)
        save_arrays(path, _KIND, {"contexts": contexts, "vot": [t[3] for t in self._tokens]})

    @classmethod
    def load(cls, path: Path) -> "VotHistograms":
        with stored_arrays(path, _KIND) as arrays:
            pairs = zip(arrays["contexts"].tolist(), arrays["vot"].tolist(), strict=True)
            return cls((left, stop, right, vot) for (left, stop, right), vot in pairs)


def log_ratio(own: Floats, rival: Floats, own_total: Floats, rival_total: Floats) -> Floats:
    """Eq. 1. Where training never saw one of the two stops, there is no evidence either way."""
    own_share, rival_share = own / np.maximum(own_total, 1), rival / np.maximum(rival_total, 1)
    return np.log10((own_share + EPSILON) / (rival_share + EPSILON)) * (own_total * rival_total > 0)
