"""The VOT tier: measurements as intervals, and a person's changes to them."""

import bisect
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.time import Seconds, Segment
from pyvot.io.textgrid import TextGrid, Tier, disjoint
from pyvot.lab.corrections.decisions import REJECTED, Place, Values, is_same_time
from pyvot.lab.corrections.labels import difference, labelled
from pyvot.lab.corrections.spreadsheets import NEAR
from pyvot.lab.corrections.stamps import Stamp
from pyvot.lab.labels.marks import MAX_VOT, Mark, marks_of, marks_on
from pyvot.lab.labels.tiers import tier_name
from pyvot.phonetics.detection import best_first
from pyvot.phonetics.stop_symbols import PhoneLabels

_NO_PHONES = PhoneLabels(())
_SIGN = re.compile(r"[-−–+]|neg\w*|pre\w*|pos\w*|lead|lag|m?vot", re.IGNORECASE)


def vot_tiers(grid: TextGrid, stamps: Sequence[Stamp]) -> list[tuple[Tier, list[Stamp]]]:
    """A tier for each speaker, with its stops. Its intervals are labelled with their VOT in ms."""
    by_voice: dict[str, list[Stamp]] = {}
    for stamp in stamps:
        by_voice.setdefault(stamp.place.voice, []).append(stamp)
    found, taken = [], {tier.name.strip().lower() for tier in grid.tiers}
    for voice, own in (by_voice or {"": []}).items():
        name = base = tier_name(voice, "VOT")
        number = 1
        while name.lower() in taken:
            number += 1
            name = f"{base} {number}"
        taken.add(name.lower())
        intervals = filter(None, (interval_of(*stamp.shown[:2]) for stamp in own))
        found.append((Tier(name, disjoint(list(intervals))), own))
    return found


def interval_of(burst: Seconds | None, voicing: Seconds | None) -> Segment | None:
    if burst is None or voicing is None:
        return None
    return Segment(min(burst, voicing), max(burst, voicing), f"{1000 * (voicing - burst):.0f}")


def mark_of(interval: Segment) -> Mark:
    return marks_on([Tier("", [interval])], _NO_PHONES, set())[0]


def has_same_marks(one: Tier, other: Tier) -> bool:
    marks = [[time for s in labelled(tier) for time in mark_of(s)] for tier in (one, other)]
    return len(marks[0]) == len(marks[1]) and all(map(is_same_time, *marks))


def edits_on(
    tier: Tier, written: Sequence[Segment], stamps: Sequence[Stamp], like: Place, path: Path
) -> list[tuple[Place, Values, str]]:
    """For each change: its stop, the new values, and the decision that they replace.

    An interval near no stop stands for one, in the recording and on the clock of `like`.
    """
    removed, added = difference(written, labelled(tier))
    _check_unlabelled(tier, stamps, path)
    shown = [interval_of(*stamp.shown[:2]) or Segment(-1, -1, "") for stamp in stamps]
    former = best_first(_overlaps(removed, shown))
    moved = best_first(_overlaps(added, removed))
    owners = {former[old]: number for number, old in moved.items() if old in former}
    for number, old in moved.items():
        _check_label(added[number], removed[old], path)

    has_lost = {*former.values()}
    intact = {*best_first(_overlaps(written, shown)).values()} - has_lost
    free = [i for i in range(len(stamps)) if i not in owners and i not in intact]
    rest = sorted({*range(len(added))} - {*owners.values()})
    spans = [Segment(stamps[i].place.start, stamps[i].place.end, "") for i in free]
    pairs = marks_of(spans, [mark_of(added[number]) for number in rest])
    owners |= {free[i]: rest[number] for i, number in pairs.items()}

    edits = [(stamps[i].place, REJECTED, stamps[i].after) for i in sorted(has_lost - {*owners})]
    for index, number in owners.items():
        stamp, new = stamps[index], added[number]
        if new.start < stamp.place.start - NEAR or new.end > stamp.place.end + NEAR:
            raise _refusal(path, new, "reaches far beyond its stop", "Move its edges, or remove it")
        if (values := Values.marked(*mark_of(new)))[:2] != stamp.shown[:2]:
            edits.append((stamp.place, values, stamp.after))
    for number in sorted({*rest} - {*owners.values()}):
        new = added[number]
        if any(_overlaps([new], [_span(stamps[i].place) for i in (*intact, *owners)])):
            raise _refusal(path, new, "is a second one for its stop", "Empty one of the labels")
        place = like._replace(start=round(new.start, 5), end=round(new.end, 5), phone="")
        edits.append((place, Values.marked(*mark_of(new)), ""))
    return edits


def _span(place: Place) -> Segment:
    return Segment(place.start, place.end, "")


def _overlaps(
    some: Sequence[Segment], others: Sequence[Segment]
) -> Iterator[tuple[float, int, int]]:
    """Costs for `best_first`: how far apart the edges are of each two that overlap."""
    order = sorted(range(len(others)), key=lambda index: others[index].start)
    starts = [others[index].start for index in order]
    longest = max((other.duration for other in others), default=0)
    for i, one in enumerate(some):
        for j in order[
            bisect.bisect_left(starts, one.start - longest) : bisect.bisect(starts, one.end)
        ]:
            if min(one.end, others[j].end) > max(one.start, others[j].start):
                yield abs(one.start - others[j].start) + abs(one.end - others[j].end), i, j


def _check_label(new: Segment, old: Segment, path: Path) -> None:
    """With its edges where they were, a new label can only change the sign."""
    if is_same_time(new.start, old.start) and is_same_time(new.end, old.end):
        size, length = _SIGN.sub("", new.label).strip(), f"{1000 * new.duration:.0f}"
        if size not in ("", length, _SIGN.sub("", old.label).strip()):
            cause = f"is {length} ms long, but is now labelled '{new.label[:40]}'"
            fix = "Move its edges to change the VOT, or empty its label to reject the stop"
            raise _refusal(path, new, cause, fix)


def _check_unlabelled(tier: Tier, stamps: Sequence[Stamp], path: Path) -> None:
    """At a stop that never had marks, two boundaries with no label between are meant as marks."""
    unmarked = [_span(x.place) for x in stamps if x.automatic.burst is None and not x.decision]
    runs = zip(tier.segments, tier.segments[1:], tier.segments[2:], strict=False)
    empty = [run[1] for run in runs if not "".join(one.label for one in run).strip()]
    for _, index, stop in _overlaps(empty, unmarked):
        one, span = empty[index], unmarked[stop]
        if one.duration < MAX_VOT and span.start <= one.middle <= span.end:
            raise _refusal(path, one, "has no label", "Label it + or -, or remove its edges")


def _refusal(path: Path, interval: Segment, cause: str, fix: str) -> PyvotError:
    return PyvotError(
        f"{path}: its VOT tier is not used, as the interval at {interval.start:.3f} s {cause}. "
        f"{fix}."
    )
