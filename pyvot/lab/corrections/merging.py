"""Finding the stop that each decision is about, and putting people's values in its place."""

import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from pyvot.core.time import Seconds
from pyvot.lab.corrections.decisions import Decision, Kind, Place, decided
from pyvot.lab.corrections.record import Record
from pyvot.lab.measure.measurement import Measurement
from pyvot.phonetics.vot.estimators import MAX_INTERVAL

SAME_STOP: Seconds = 0.06
"""By which the two ends of a stop's interval together may have moved, however short it is."""
SAME_INTERVAL: Seconds = 0.002
MOST_NAMED = 20


class StopFinder:
    """Among stops whose labels may have been aligned again, corrected, or chosen more narrowly."""

    def __init__(self, places: Iterable[Place | None]):
        self._stops: dict[str, list[tuple[Seconds, int, Place]]] = {}
        for index, place in enumerate(places):
            if place:
                entry = (place.start - place.audio_start, index, place)
                self._stops.setdefault(place.recording, []).append(entry)
        for own in self._stops.values():
            own.sort()
        self._reach = {
            name: min(max(p.end - p.start for *_, p in own), MAX_INTERVAL) + SAME_STOP
            for name, own in self._stops.items()
        }

    def __call__(self, place: Place) -> list[int]:
        """Its index; or several, where a table lists one stop twice."""
        if not (own := self._stops.get(place.recording)):
            return []
        first = bisect.bisect(
            own, (place.start - place.audio_start - self._reach[place.recording],)
        )
        last = bisect.bisect(own, (place.end - place.audio_start + SAME_STOP,))
        near = [(d, i) for _, i, other in own[first:last] if (d := _distance(place, other))]
        return [index for distance, index in near if distance == min(near)[0]]


def _distance(one: Place, other: Place) -> tuple[bool, Seconds, bool] | None:
    shift = other.audio_start - one.audio_start
    start, end = one.start + shift, one.end + shift
    moved = abs(start - other.start) + abs(end - other.end)
    overlap = min(end, other.end) - max(start, other.start)
    is_alike = one.phone.casefold() == other.phone.casefold()
    if one.voice and other.voice and one.voice != other.voice:
        fits = is_alike and moved < SAME_INTERVAL  # The speaker's tier has been renamed.
    elif is_alike:
        fits = overlap > SAME_INTERVAL or moved < SAME_STOP
    else:
        fits = 2 * overlap > min(end - start, other.end - other.start) or moved < SAME_INTERVAL
    return (one.voice != other.voice, moved, not is_alike) if fits else None


@dataclass
class Decided:
    """All that was decided about one stop."""

    marks: list[Decision] = field(default_factory=list)
    """The last one holds."""
    cells: list[Decision] = field(default_factory=list)

    @property
    def added(self) -> dict[str, str]:
        return {one.name: one.text for one in self.cells}

    @property
    def conflict(self) -> str | None:
        """When the last two were made without sight of each other, and differ."""
        if len(self.marks) < 2:
            return None
        lost, kept = self.marks[-2:]
        assert lost.values and kept.values
        is_one_hand = lost.source == kept.source or (lost.is_from_page and kept.is_from_page)
        if kept.after == lost.id or (is_one_hand and lost.who == kept.who):
            return None
        if kept.values.agrees_with(lost.values):
            return None
        return (
            f"Conflict: {lost.source} gave {lost.values} for {_described(kept)}, but it was "
            f"corrected again in {kept.source}, whose {kept.values} is later and is used."
        )


def decisions_by_stop(
    record: Record, places: Sequence[Place | None], files: dict[str, str] | None = None
) -> tuple[list[Decided], list[Decision]]:
    """With those whose stops are absent. `files` names recordings, for decisions that do not."""
    find, waiting = StopFinder(places), []
    found = [Decided() for _ in places]
    for one in (*record.in_order(Kind.MARKS), *record.in_order(Kind.COLUMN)):
        recording = one.place.recording or (files or {}).get(one.file, "?")
        indices = find(one.place._replace(recording=recording))
        for index in indices:
            (found[index].marks if one.kind is Kind.MARKS else found[index].cells).append(one)
        waiting += [] if indices else [one]
    return found, waiting


def corrected(one: Measurement, about: Decided) -> Measurement:
    found = one.automatic or one.estimate
    if not about.marks:
        return replace(one, added=about.added) if about.cells else one
    last = about.marks[-1]
    assert last.values
    estimate = decided(found, last.values, one.stop.audio_start - last.place.audio_start)
    return replace(
        one,
        estimate=estimate,
        edited=last.values.edited,
        automatic=found,
        decision=last,
        added=about.added,
    )


def remarks(found: Sequence[Decided], waiting: Sequence[Decision]) -> list[str]:
    conflicts = list(dict.fromkeys(filter(None, (one.conflict for one in found))))
    notes = conflicts[:MOST_NAMED]
    if len(conflicts) > MOST_NAMED:
        notes.append(f"{len(conflicts) - MOST_NAMED} more stop(s) have such a conflict.")
    if conflicts:
        notes.append("To settle a conflict, accept or correct that stop once more.")
    if waiting:
        notes.append(
            f"Your edits to {len({one.place for one in waiting})} stop(s) match no stop of this "
            f"run. They are kept, and will apply when those stops are measured again. One is to "
            f"{_described(waiting[0])}, from {waiting[0].source}."
        )
    return notes


def _described(one: Decision) -> str:
    return f"{one.place.phone or 'the stop'} at {one.place.start:.3f} s in {one.file}"
