"""Corrections in rows that have no stamp, such as pyvot 0.5 wrote.

What was written is pieced together from that version's list of marks, and from the model's marks.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pyvot.core.time import Segment
from pyvot.io.tables import Row
from pyvot.lab.corrections.decisions import Place, Values
from pyvot.lab.corrections.recordings import likeness
from pyvot.lab.corrections.spreadsheets import EditReader, edited_in, has_marks, status_in
from pyvot.lab.corrections.stamps import Stamp
from pyvot.lab.corrections.textgrids import TextGridFolder
from pyvot.lab.labels.marks import Mark, marks_of
from pyvot.lab.measure.measurement import Measurement
from pyvot.lab.measure.table import number_in
from pyvot.phonetics.vot.estimators import Status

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
    by_file = {one.stop.columns.get("file", ""): one.recording for one in stops}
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
        found[file] = by_file.get(file) or next(filter(None, map(by_path.get, paths)), moved)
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
    slack_ms = 0.51 + 1000 * slack * (decimals < 4)
    if is_whole and (vot is None or abs(vot - (own.vot_ms or 0)) <= slack_ms):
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
