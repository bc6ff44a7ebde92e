"""Bringing a person's corrections, from Praat or from a table, into new measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pyvot.core.errors import PyvotError
from pyvot.core.time import Seconds, Segment
from pyvot.io.textgrid import TextGrid, Tier
from pyvot.lab.labels import tiers
from pyvot.lab.labels.marks import Mark, marks_of, marks_on
from pyvot.lab.measure.measuring import Measurement
from pyvot.lab.measure.table import is_checked, number_in, read_measured, stops_in
from pyvot.phonetics.detection import best_first
from pyvot.phonetics.stop_symbols import PhoneLabels
from pyvot.phonetics.vot.estimators import Estimate, Status

SAME_STOP: Seconds = 0.06
"""By which the two ends of a stop's interval together may have moved."""
SAME_MARK: Seconds = 0.0001

Written = Mapping[str, Sequence[Sequence[float]]]
"""The marks that `measure` put on each of a TextGrid's VOT tiers."""


class Correction(NamedTuple):
    mark: Mark | None
    """With none the stop is rejected."""
    source: Path
    date: float
    edited: str = "yes"

    def agrees_with(self, other: "Correction") -> bool:
        if not (self.mark and other.mark):
            return self.mark == other.mark
        return all(abs(a - b) < SAME_MARK for a, b in zip(self.mark, other.mark, strict=True))


def corrected(one: Measurement, correction: Correction) -> Measurement:
    mark, edited = correction.mark, correction.edited
    if mark is None:
        return replace(one, estimate=Estimate(Status.REJECTED), edited=edited)
    found, is_lag = one.estimate, mark.voicing > mark.burst
    has_closure = found.closure_start is not None and found.closure_start < mark.burst
    estimate = replace(
        found,
        status=Status.OK,
        burst=mark.burst,
        voicing=mark.voicing,
        confidence=found.confidence if edited == "accepted" else None,
        closure_voiced=found.closure_voiced if is_lag else True,
        vowel_start=mark.voicing if is_lag else found.vowel_start,
        closure_start=found.closure_start if has_closure else None,
        closure_voiced_percent=found.closure_voiced_percent if has_closure else None,
    )
    return replace(one, estimate=estimate, edited=edited)


def from_table(
    found: Sequence[Measurement], table: Path, notes: list[str]
) -> dict[int, Correction]:
    """The rows that a person has checked, by their places in `found`."""
    rows = [row for row in read_measured(table) if is_checked(row)]
    places: dict[tuple[Path, str], list[int]] = {}
    for index, one in enumerate(found if rows else ()):
        places.setdefault((one.stop.audio.resolve(), one.stop.phone), []).append(index)
    candidates = []
    for number, stop in enumerate(stops_in(table, rows)):
        for index in places.get((stop.audio.resolve(), stop.phone), ()):
            own = found[index].stop
            moved = abs((own.start or 0) - (stop.start or 0)) + abs(
                (own.end or 0) - (stop.end or 0)
            )
            candidates += [(moved, number, index)] * (moved < SAME_STOP)
    pairs, result = best_first(candidates), {}
    for number, index in pairs.items():
        row = rows[number]
        burst, voicing = number_in(row, "burst"), number_in(row, "voicing")
        is_kept = row["status"] != Status.REJECTED and burst is not None and voicing is not None
        mark = Mark(burst or 0, voicing or 0) if is_kept else None
        edited = "accepted" if row["edited"] == "accepted" else "yes"
        result[index] = Correction(mark, table, table.stat().st_mtime, edited)
    if lost := [row.where for number, row in enumerate(rows) if number not in pairs]:
        notes.append(f"{len(lost)} corrected row(s) match no stop now, such as {lost[0]}.")
    return result


def from_praat(
    found: Sequence[Measurement],
    grid: TextGrid,
    path: Path,
    written: Written | None,
    dates: dict[str, float],
    notes: list[str],
) -> dict[int, Correction]:
    """The intervals of one recording that were moved, added or removed, by places in `found`.

    `dates` has when each was first seen, since saving the file again makes none of them newer.
    """
    result, earlier = {}, dates.copy()
    dates.clear()

    def dated(mark: Mark | None, change: str) -> Correction:
        dates[change] = earlier.get(change, path.stat().st_mtime)
        return Correction(mark, path, dates[change])

    for voice in dict.fromkeys(one.stop.setting.voice for one in found):
        indices = [i for i, one in enumerate(found) if one.stop.setting.voice == voice]
        spans = [Segment(found[i].stop.start or 0, found[i].stop.end or 0, "") for i in indices]
        if not (tier := vot_tier(grid, voice, written)):
            raise PyvotError(f"{path}: has lost its VOT tier. Restore it, or delete the file.")
        marks = marks_in_tier(tier)
        before = [Mark(*mark) for mark in written[tier.name]] if written else _untouched(tier)
        owners, former = marks_of(spans, marks), marks_of(spans, before)
        known = {_rounded(mark) for mark in before}
        for place, index in enumerate(indices):
            if place in owners and _rounded(marks[owners[place]]) not in known:
                result[index] = dated(mark := marks[owners[place]], f"{voice} {_rounded(mark)}")
            elif place in former and place not in owners:
                result[index] = dated(None, f"{voice} no {_rounded(before[former[place]])}")
        taken = set(owners.values())
        new = [m for n, m in enumerate(marks) if _rounded(m) not in known and n not in taken]
        notes += [f"{path}: the interval at {min(m):.3f} s is near no stop." for m in new]
    return result


def vot_tier(grid: TextGrid, voice: str, written: Written | None = None) -> Tier | None:
    """The last, since the labels may have had one already."""
    own = [
        tier
        for tier in grid.tiers
        if tier.name.rstrip(" 0123456789") == tiers.tier_name(voice, "VOT")
        and (not written or tier.name in written)
    ]
    return own[-1] if own else None


def marks_in_tier(tier: Tier) -> list[Mark]:
    return marks_on([tier], PhoneLabels(()), set())


def _untouched(tier: Tier) -> list[Mark]:
    """With no record of what was written: the intervals that are as long as their labels say."""

    def fits(interval: Segment) -> bool:
        label = interval.label.strip().lstrip("-")
        return label.isdecimal() and abs(1000 * interval.duration - int(label)) < 0.52

    return marks_in_tier(Tier(tier.name, list(filter(fits, tier.segments))))


def _rounded(mark: Mark) -> tuple[float, float]:
    return round(mark.burst, 5), round(mark.voicing, 5)
