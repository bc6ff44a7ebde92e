"""Moving the edges of words to where their sound meets the pause beside them.

A model that has heard reverberant speech lets words reach into pauses, and takes a final vowel that
fades, as in a word list, for silence.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.lab.align.graphs import Phone
from pyvot.lab.align.model import MFCC
from pyvot.phonetics.stop_symbols import PhoneLabels

SHORTEST_PAUSE, LONGEST_MOVE, LOOKED_AT = 3, 25, 50
"""In frames."""
QUIET_QUANTILE = 0.3
LEAST_DB = 2.0
EVIDENCE_DB = (-6, 3)
"""What one frame can count for, so that a gap outweighs a click beyond it."""


class _Rule(NamedTuple):
    """An edge is this share of the way from the pause's level to the peak, or so far below it."""

    share: float
    below_db: float
    is_own_peak: bool
    """The phone's, rather than the word's."""
    margin: int
    """Frames added."""


class Edges(NamedTuple):
    start: _Rule
    start_of_stop: _Rule
    end: _Rule


CLOSE = Edges(_Rule(0.5, 25, True, 0), _Rule(0.5, 25, True, 0), _Rule(0.5, 18, True, 0))
"""For English. It agrees best with the LDC's labels of TIMIT's sentences."""
WIDE = Edges(_Rule(0.2, 35, False, 0), _Rule(0.2, 35, False, 1), _Rule(0.4, 25, True, 1))
"""For other languages. It keeps prevoicing and fading vowels, as VoxAngeles's labels do."""
_SYMBOLS = PhoneLabels((), "IPA")


def with_audible_edges(phones: Sequence[Phone], mfccs: Floats, rules: Edges) -> list[Phone]:
    """`phones` lacks the pauses. No edge moves past the middle of a pause between words."""
    bands, count = mfccs @ _to_bands(), len(mfccs)
    edges, moved = [0, *(frame for phone in phones for frame in phone[:2]), count], []
    for index, phone in enumerate(phones):
        before, first, last, after = edges[2 * index : 2 * index + 4]
        if after - last >= SHORTEST_PAUSE:
            room = (after - last) // (1 if after == count else 2)
            last = _edge(bands[:after], first, last, room, rules.end)
        if first - before >= SHORTEST_PAUSE:
            room = (first - before) // (2 if before else 1)
            rule = rules.start_of_stop if _SYMBOLS.is_stop(phone.label.lower()) else rules.start
            first = count - _edge(bands[before:][::-1], count - last, count - first, room, rule)
        moved.append(phone._replace(first=first, last=last))
    return moved


def _edge(bands: Floats, first: int, last: int, room: int, rule: _Rule) -> int:
    """Where a phone ends, if a pause follows it to the end of `bands`, which are in decibels."""
    origin = max(min(first, last - LOOKED_AT), 0)
    near, first, last = bands[origin : last + LOOKED_AT], first - origin, last - origin
    quiet = round(QUIET_QUANTILE * (len(near) - last - 1))
    noise = np.partition(near[last:], quiet, axis=0)[quiet]
    level = 10 * np.log10((10 ** ((near - noise) / 10)).mean(axis=1))
    level -= np.partition(level[last:], quiet)[quiet]
    peak = level[first * rule.is_own_peak : last].max()
    limit = max(rule.share * peak, peak - rule.below_db, LEAST_DB)
    earliest, latest = min(first + 2, last), last + min(room, LONGEST_MOVE)
    evidence = np.concatenate([[0], (level[earliest:latest] - limit).clip(*EVIDENCE_DB).cumsum()])
    return origin + min(earliest + int(evidence.argmax()) + rule.margin, latest)


@cache
def _to_bands() -> Floats:
    """From MFCCs back to the mel bands, in decibels."""
    orders, bins = np.arange(MFCC.num_ceps), MFCC.num_mel_bins
    cosines = np.cos(np.pi * np.outer(orders, np.arange(bins) + 0.5) / bins) * np.sqrt(2 / bins)
    cosines[0] /= np.sqrt(2)
    lifter = 1 + MFCC.cepstral_lifter / 2 * np.sin(np.pi * orders / MFCC.cepstral_lifter)
    return cosines / lifter[:, None] * 10 / np.log(10)
