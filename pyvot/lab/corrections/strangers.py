"""Corrections in TextGrids that have no history, such as pyvot 0.5 wrote.

That version left a list of the marks that it put in each file. Failing even that, an interval is
the model's if it is as long as its label says.
"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pyvot.core.errors import noting_problems
from pyvot.core.time import Segment
from pyvot.io.textgrid import TextGrid, Tier, textgrid_bytes
from pyvot.lab.corrections.decisions import Decision, Place, Values, timestamp
from pyvot.lab.corrections.labels import by_name, difference, labelled
from pyvot.lab.corrections.record import Record
from pyvot.lab.corrections.recordings import likeness
from pyvot.lab.corrections.stamps import Stamp
from pyvot.lab.corrections.textgrids import (
    TextGridFolder,
    View,
    end_of,
    label_decisions,
    require_tiers,
)
from pyvot.lab.corrections.tiers import edits_on, interval_of, mark_of, vot_tiers
from pyvot.lab.labels.marks import marks_of
from pyvot.phonetics.vot.estimators import Status

_DATES = "corrected in Praat"
"""The old list's entry for when each change to a TextGrid was first seen."""


def collect_strangers(
    folders: Iterable[TextGridFolder], views: Iterable[View], record: Record
) -> list[str]:
    """Adds their edits to the record. Gives notes on the files that fit none of the views."""
    by_end: dict[int, list[View]] = {}
    for view in views:
        by_end.setdefault(round(1000 * end_of(view.labels)), []).append(view)
    known, notes = set(map(_gist, record)), []
    for folder in folders:
        for name, grid in list(folder.strangers.items()):
            end, problems = round(1000 * grid.end), list[str]()
            as_long = [view for near in (end - 1, end, end + 1) for view in by_end.get(near, ())]
            if not (owner := _owner(name, grid, as_long)):
                notes.append(f"{folder.folder / name}: matches no recording, and was not read.")
                continue
            with noting_problems(problems):
                for new in list(_edits_in(folder, name, owner)):
                    if _gist(new) not in known:
                        record.add(new)
                if folder.guard.knows(folder.folder / name):
                    del folder.strangers[name]  # All its changes are known, so it may be replaced.
            folder.refused |= {name: problems} if problems else {}
    return notes


def _gist(one: Decision) -> tuple[object, ...]:
    """Equal for an edit that a table has brought already, or that was read from the same file."""
    if one.values:
        return one.place.recording, one.place.start, one.values[:3]
    return one.place.recording, one.kind, one.when


def _owner(name: str, grid: TextGrid, as_long: Sequence[View]) -> View | None:
    """Of the recordings that are as long: the one whose labels and name fit it best."""
    tiers, ranked = by_name(grid.tiers), []
    named = [view for view in as_long if Path(view.file).stem == Path(name).stem]
    for view in named or as_long:
        alike = likeness(name, str(Path(view.file).with_suffix(".TextGrid")))
        count = kept = 0
        for key, tier in by_name(view.labels.tiers).items():
            old, new = labelled(tier), labelled(tiers.get(key, Tier("")))
            count, kept = count + len(old), kept + len(old) - len(difference(old, new)[0])
        if 2 * kept > count or alike[0] > name.count("/") or (named and len(as_long) == 1):
            ranked.append(((2 * kept > count, alike), view))
    ranked.sort(key=lambda entry: entry[0])
    is_clear = ranked and (len(ranked) == 1 or ranked[-1][0] > ranked[-2][0])
    return ranked[-1][1] if is_clear else None


def _edits_in(folder: TextGridFolder, name: str, view: View) -> Iterator[Decision]:
    """Changes of labels show only in a file that the old list has."""
    grid, path = folder.strangers[name], folder.folder / name
    tiers, listed = by_name(grid.tiers), folder.guard.details.get(name, {})
    made, as_written = folder.decision_in(path, view.recording, view.file), {}
    dates = folder.guard.details.get(_DATES, {}).get(name, {})
    stops = {tier.name: stamps for tier, stamps in vot_tiers(view.labels, view.stamps)}
    require_tiers(listed or stops, tiers, path)
    for tier_name in listed or stops:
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
    digest = hashlib.sha256(textgrid_bytes(restored)).hexdigest()
    if listed and not folder.guard.has_written(path, digest):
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
