"""Corrections in files that do not say what was written in them, such as pyvot 0.5 wrote.

What was written is pieced together from that version's list of marks, and from the model's marks.
"""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pyvot.core.errors import PyvotError
from pyvot.core.time import Segment
from pyvot.io.tables import Row
from pyvot.io.textgrid import TextGrid, Tier, textgrid_bytes
from pyvot.lab.corrections.decisions import Decision, Place, Values, timestamp
from pyvot.lab.corrections.labels import by_name, difference, labelled
from pyvot.lab.corrections.recordings import likeness
from pyvot.lab.corrections.spreadsheets import EditReader, edited_in, has_marks, status_in
from pyvot.lab.corrections.stamps import Stamp
from pyvot.lab.corrections.textgrids import TextGridFolder, View, label_decisions
from pyvot.lab.corrections.tiers import edits_on, interval_of, mark_of, vot_tiers
from pyvot.lab.labels.marks import Mark, marks_of
from pyvot.lab.measure.measurement import Measurement
from pyvot.lab.measure.table import number_in
from pyvot.phonetics.vot.estimators import Status

_DATES = "corrected in Praat"
"""The old list's entry for when each change to a TextGrid was first seen."""
_LEAST_VOTES = 3
"""Stops with the same times, by which a recording is known under quite another name."""


def place_in(row: Row, recording: str = "") -> Place | None:
    start, end = number_in(row, "start"), number_in(row, "end")
    if start is None or end is None:
        return None
    voice = row["tier"].rpartition(" - ")[0]
    return Place(recording, start, end, row["phone"], voice, number_in(row, "audio_start") or 0.0)


def recordings_of(
    files: Mapping[str, Sequence[Place]], stops: Sequence[Measurement], folder: Path
) -> dict[str, str]:
    """For the files that a table names: by path; or, for one that has gone, by its stops' times."""
    by_path = {one.stop.audio: one.recording for one in stops}
    by_path |= {path.resolve(): recording for path, recording in by_path.items()}
    by_name = {one.stop.columns.get("file", ""): one.recording for one in stops}
    by_times: dict[tuple[float, float], set[tuple[str, str]]] = {}
    for one in stops:
        times = round(one.stop.start or 0, 2), round(one.stop.end or 0, 2)
        by_times.setdefault(times, set()).add((one.recording, str(one.stop.audio)))
    found = {}
    for file, places in files.items():
        paths = [path.resolve() for path in (folder / file, Path(file)) if path.is_file()]
        votes = Counter(
            x for p in places for x in by_times.get((round(p.start, 2), round(p.end, 2)), ())
        )
        ranked = sorted(
            (count, likeness(file, path), recording)
            for (recording, path), count in votes.items()
            if 2 * count > len(places) and (count >= _LEAST_VOTES or likeness(file, path)[0])
        )
        is_clear = ranked and (len(ranked) == 1 or ranked[-1][:2] > ranked[-2][:2])
        moved = ranked[-1][2] if is_clear else ""
        found[file] = by_name.get(file) or next(filter(None, map(by_path.get, paths)), moved)
    return found


class Written(NamedTuple):
    """What is likely to have been written in a row."""

    values: Values
    is_certain: bool


def listed_marks(folder: TextGridFolder, file: str, places: Sequence[Place]) -> dict[int, Written]:
    """For one recording's rows, from the old list of its TextGrid's marks."""
    parts = Path(file.replace("\\", "/")).with_suffix(".TextGrid").parts
    names = ("/".join(parts[first:]) for first in range(len(parts)))
    if not (name := next((name for name in names if name in folder.guard.details), None)):
        return {}
    marks = [Mark(*mark) for tier in folder.guard.details[name].values() for mark in tier]
    # A TextGrid that had been edited was not written again when the table was.
    is_current = not folder.guard.was_edited_by_hand(folder.folder / name)
    owners = marks_of([Segment(place.start, place.end, "") for place in places], marks)
    return {i: Written(Values(*marks[n], Status.OK), is_current) for i, n in owners.items()}


def values_in(
    row: Row, place: Place, likely: Sequence[Written], doubts: list[str]
) -> Values | None:
    """A person's, if the row is marked as theirs or shows that it was changed."""
    burst, voicing, vot = (number_in(row, name) for name in ("burst", "voicing", "vot_ms"))
    status = status_in(row) or (Status.REJECTED if burst is None else Status.OK)
    edited, own = edited_in(row) or "no", Values(burst, voicing, status)
    decimals = max(len(row[n].replace(",", ".").partition(".")[2]) for n in ("burst", "voicing"))
    slack = 10.0 ** -max(decimals, 2)

    def shared(other: Values) -> int:
        cells = zip(
            (burst, voicing, vot), (*other[:2], other.vot_ms), (slack, slack, 0.51), strict=True
        )
        return sum(a is not None and b is not None and abs(a - b) <= most for a, b, most in cells)

    def edit_of(written: Values) -> Values | None:
        if written.burst is not None and burst is not None and has_marks(status):
            written = written._replace(status=status)
        return EditReader([])(row, Stamp(place, written))

    is_whole = (burst is None) == (voicing is None) and (burst is not None) == has_marks(status)
    if is_whole and (
        vot is None or abs(vot - (own.vot_ms or 0)) <= 0.51 + 1000 * slack * (decimals < 4)
    ):
        if edited == "no" and status is not Status.REJECTED:
            if not likely or burst is None or any(shared(one.values) > 1 for one in likely):
                return None
            if not (certain := [one.values for one in likely if one.is_certain]):
                doubts.append(row.where)
                return None
            return edit_of(certain[0])
        edit_of(Values(None, None, status))  # It refuses impossible times.
        is_accepted = edited == "accepted" and status is not Status.REJECTED
        return own._replace(edited="accepted" if is_accepted else "yes")
    if not has_marks(status):
        # Either the status was changed and the old marks left, or marks were given.
        is_given = status is not Status.REJECTED and vot is None
        return (
            edit_of(Values(None, None, status)) if is_given else Values(None, None, status, "yes")
        )
    if burst is None and voicing is None:
        return Values(None, None, Status.REJECTED, "yes")
    nearest = max((one.values for one in likely), key=shared, default=own)
    return edit_of(nearest if likely and shared(nearest) else Values(None, None, status))


def owner_of(name: str, grid: TextGrid, views: Sequence[View]) -> View | None:
    """The recording of a TextGrid that has no history: by its length, its labels and its name."""
    tiers, ranked = by_name(grid.tiers), []
    as_long = [view for view in views if abs(_end(view.labels) - grid.end) < 0.001]
    for number, view in enumerate(as_long):
        alike = likeness(name, str(Path(view.file).with_suffix(".TextGrid")))
        pairs = [
            (labelled(t), labelled(tiers.get(n, Tier(""))))
            for n, t in by_name(view.labels.tiers).items()
        ]
        count = sum(len(old) for old, _ in pairs)
        kept = count - sum(len(difference(old, new)[0]) for old, new in pairs)
        is_named = alike[0] > name.count("/") or (alike[0] and len(as_long) == 1)
        if is_named or 2 * kept > count:
            ranked.append((2 * kept > count, alike, number))
    ranked.sort()
    is_clear = ranked and (len(ranked) == 1 or ranked[-1][:2] > ranked[-2][:2])
    return as_long[ranked[-1][2]] if is_clear else None


def edits_in(folder: TextGridFolder, name: str, view: View) -> Iterator[Decision]:
    """Of a TextGrid that has no history. Changes of labels show only if the old list has it."""
    grid, path = folder.strangers[name], folder.folder / name
    tiers, listed = by_name(grid.tiers), folder.guard.details.get(name, {})
    made, as_written = folder.decision_in(path, view.recording, view.file), {}
    dates = folder.guard.details.get(_DATES, {}).get(name, {})
    stops = {tier.name: stamps for tier, stamps in vot_tiers(view.labels, view.stamps)}
    for tier_name in listed or stops:
        if tier_name not in tiers:
            raise PyvotError(
                f"{path}: has lost its tier '{tier_name}'. Restore it, or delete the file."
            )
        written = _written(tiers[tier_name], listed.get(tier_name))
        as_written[tier_name] = Tier(tier_name, written)
        places = [stamp.place for stamp in stops.get(tier_name, ())]
        like = places[0] if places else made.place
        stamps = _stamps(places, written, like)
        for place, values, _ in edits_on(tiers[tier_name], written, stamps, like, path):
            was = next((stamp.automatic for stamp in stamps if stamp.place == place), values)
            change = f"no {was[:2]}" if values.burst is None else str(values[:2])
            seen = dates.get(f"{place.voice} {change}")
            yield replace(
                made, place=place, values=values, when=timestamp(seen) if seen else made.when
            )
    # An aligner may give other times today, so the labels are compared only if they were edited.
    restored = replace(grid, tiers=list((tiers | as_written).values()))
    if listed and not folder.guard.has_written(
        path, hashlib.sha256(textgrid_bytes(restored)).hexdigest()
    ):
        labels = by_name(view.labels.tiers)
        for tier_name in (name for name in tiers if name not in listed):
            old = labelled(labels.get(tier_name, Tier("")))
            yield from label_decisions(made, tier_name, old, tiers[tier_name])


def _written(tier: Tier, listed: Sequence[Sequence[float]] | None) -> list[Segment]:
    """Without a list: the intervals that are as long as their labels say."""
    fitting = [
        one
        for one in labelled(tier)
        if one.label.lstrip("-").isdecimal()
        and abs(1000 * one.duration - abs(int(one.label))) < 0.52
    ]
    if listed is None:
        return fitting
    by_mark = {tuple(round(time, 5) for time in mark_of(one)): one for one in fitting}
    return [*filter(None, (by_mark.get((b, v)) or interval_of(b, v) for b, v in listed))]


def _stamps(places: Sequence[Place], written: Sequence[Segment], like: Place) -> list[Stamp]:
    """An interval whose stop is not in this run stands for it."""
    marks = [Values(*mark_of(interval), Status.OK) for interval in written]
    owners = marks_of([Segment(p.start, p.end, "") for p in places], list(map(mark_of, written)))
    unmarked = Values(None, None, Status.NO_RELEASE)
    stamps = [Stamp(p, marks[owners[i]] if i in owners else unmarked) for i, p in enumerate(places)]
    for number in sorted({*range(len(marks))} - {*owners.values()}):
        place = like._replace(start=written[number].start, end=written[number].end, phone="")
        stamps.append(Stamp(place, marks[number]))
    return stamps


def _end(grid: TextGrid) -> float:
    return max([grid.end, *(tier.segments[-1].end for tier in grid.tiers if tier.segments)])
