"""A person's marks in a TextGrid, on interval or point tiers, and the stop that each belongs to."""

import bisect
import re
from collections.abc import Sequence
from typing import NamedTuple

from pyvot.core.time import Seconds, Segment
from pyvot.io.textgrid import Tier
from pyvot.phonetics.detection import best_first
from pyvot.phonetics.stop_symbols import PhoneLabels

MAX_VOT: Seconds = 0.4
LOOSENESS: Seconds = 0.03
SHORT_LAG: Seconds = 0.015
_NEGATIVE = re.compile(r"[-−–]\s*(\.?\d|vot|$)|(m|n|minus)[-_ ]?vot|neg|pre|lead|vot[-_ ]?(-$|neg)")
_POSITIVE = re.compile(r"\+|\.?\d|(p[-_ ]?)?vot$|pos|lag|asp|x$|vot[-_ ]?(\+|pos|\d)")
_BURST = re.compile(r"(b|r|rel)\d*$|burst|releas")
_VOICING = re.compile(r"(v|vo|on|von)\d*$|voic|vowel[-_ ]?(on|start|$)|onset|pre")


class Mark(NamedTuple):
    burst: Seconds
    voicing: Seconds


def marks_on(tiers: Sequence[Tier], labels: PhoneLabels, doubtful: set[str]) -> list[Mark]:
    """Labels that say neither what a mark is, nor its sign, join `doubtful`."""
    marks, points = [], list[Segment]()
    for tier in tiers:
        if tier.is_points:
            points += [_named(point, tier) for point in tier.segments]
            continue
        for interval in tier.segments:
            if not (label := interval.label.strip().lower()):
                continue
            if _NEGATIVE.match(label):
                marks.append(Mark(interval.end, interval.start))
                continue
            marks.append(Mark(interval.start, interval.end))
            if not (_POSITIVE.match(label) or labels.is_stop(interval.label)):
                doubtful.add(interval.label.strip())
    return marks + _from_points(sorted(points, key=lambda point: point.start), doubtful)


def _named(point: Segment, tier: Tier) -> Segment:
    """A point on a tier called `burst` needs no label."""
    for name in (tier.name, point.label):
        for kind, pattern in (("burst", _BURST), ("voicing", _VOICING)):
            if pattern.match(name.strip().lower()):
                return Segment(point.start, point.end, kind)
    return Segment(point.start, point.end, point.label.strip() or "(no label)")


def _from_points(points: Sequence[Segment], doubtful: set[str]) -> list[Mark]:
    bursts, onsets = ([p.start for p in points if p.label == kind] for kind in ("burst", "voicing"))
    if not (bursts and onsets):
        doubtful.update(point.label for point in points)
        marks, times = [], [point.start for point in reversed(points)]
        while len(times) > 1:
            if times[-2] - times[-1] <= MAX_VOT:
                marks.append(Mark(times.pop(), times.pop()))
            else:
                times.pop()
        return marks
    doubtful.update({point.label for point in points} - {"burst", "voicing"})
    pairs = best_first(
        (abs(onsets[j] - burst), i, j)
        for i, burst in enumerate(bursts)
        for j in range(
            bisect.bisect(onsets, burst - MAX_VOT), bisect.bisect(onsets, burst + MAX_VOT)
        )
    )
    return [Mark(bursts[i], onsets[j]) for i, j in pairs.items()]


def marks_of(phones: Sequence[Segment], marks: Sequence[Mark]) -> dict[int, int]:
    """The index of each phone's mark. No two have the same one."""
    order = sorted(range(len(phones)), key=lambda index: phones[index].end)
    ends, candidates = [phones[index].end for index in order], []
    for number, mark in enumerate(marks):
        first, last = sorted(mark)
        for index in order[bisect.bisect(ends, first - LOOSENESS) :][:6]:
            phone = phones[index]
            if min(last, phone.end + LOOSENESS) > max(first, phone.start):
                # A stop holds its release, and ends at about its vowel.
                outside = max(phone.start - mark.burst, mark.burst - phone.end, 0)
                vowel = mark.voicing if mark.voicing > mark.burst else mark.burst + SHORT_LAG
                candidates.append((abs(phone.end - vowel) + outside, index, number))
    return best_first(candidates)
