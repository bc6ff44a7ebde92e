"""A person's changes to the tiers of labels, as intervals that can be laid over any alignment."""

import bisect
import itertools
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pyvot.core.time import Seconds, Segment
from pyvot.io.textgrid import TextGrid, Tier, disjoint
from pyvot.lab.corrections.decisions import SAME_TIME, Decision

_HALF_MS: Seconds = 0.00051


def by_name(tiers: Sequence[Tier]) -> dict[str, Tier]:
    """Praat lets tiers share a name; the second is then `NAME #2` here."""
    counts, found = Counter[str](), {}
    for tier in tiers:
        counts[name := tier.name.strip()] += 1
        found[f"{name} #{counts[name]}" if counts[name] > 1 else name] = tier
    return found


def labelled(tier: Tier) -> list[Segment]:
    """What it has that is not empty, as a TextGrid file would hold it."""
    segments = tier.segments if tier.is_points else disjoint(tier.segments)
    plain = {x: unicodedata.normalize("NFC", x.strip()) for x in {s.label for s in segments}}
    found = [
        s if plain[s.label] == s.label else replace(s, label=plain[s.label])
        for s in segments
        if plain[s.label] or tier.is_points
    ]
    if not tier.is_points:
        return found
    times = itertools.groupby(sorted(found, key=lambda s: s.start), lambda s: s.start)
    return [Segment(time, time, " ".join(s.label for s in own)) for time, own in times]


def difference(
    old: Sequence[Segment], new: Sequence[Segment]
) -> tuple[list[Segment], list[Segment]]:
    """Those removed, and those added. Programs such as ELAN round every time to a millisecond."""
    if old == new:
        return [], []
    edges = [1000 * time for segment in new for time in (segment.start, segment.end)]
    is_rounded = len(edges) > 4 and all(abs(edge - round(edge)) < 1e-6 for edge in edges)
    slack = _HALF_MS if is_rounded else SAME_TIME
    starts, kept, added = [segment.start for segment in old], set(), []
    for one in new:
        near = range(
            bisect.bisect(starts, one.start - slack), bisect.bisect(starts, one.start + slack)
        )
        same = {i for i in near if old[i].label == one.label and abs(old[i].end - one.end) < slack}
        kept |= same
        added += [] if same else [one]
    return [segment for index, segment in enumerate(old) if index not in kept], added


REMOVED_POINT = "(point removed)"


def changes(old: Sequence[Segment], new: Sequence[Segment]) -> list[Segment]:
    """What, laid over `old`, gives `new`."""
    removed, added = difference(old, new)
    times = {segment.start for segment in added}
    points = [
        replace(s, label=REMOVED_POINT) for s in removed if not s.duration and s.start not in times
    ]
    emptied = [
        replace(part, label="") for s in removed if s.duration for part in _outside(s, added)
    ]
    return sorted([*added, *points, *emptied], key=lambda segment: segment.start)


def amended(grid: TextGrid, decisions: Sequence[Decision]) -> TextGrid:
    """With these changes of labels, the earliest first. A tier that it lacks is added."""
    tiers = by_name(grid.tiers)
    for (name, *_), run in itertools.groupby(decisions, lambda d: (d.name, d.when, d.after)):
        new = [Segment(one.place.start, one.place.end, one.text) for one in run]
        new.sort(key=lambda segment: segment.start)
        tier = tiers.get(name) or Tier(name, [], not new[0].duration)
        lay = _with_points if tier.is_points else _with_intervals
        tiers[name] = replace(tier, segments=sorted(lay(tier.segments, new), key=lambda s: s.start))
    return replace(grid, tiers=list(tiers.values()))


def _with_points(old: Sequence[Segment], new: Sequence[Segment]) -> Iterator[Segment]:
    yield from (s for s in old if all(abs(s.start - n.start) > SAME_TIME for n in new))
    yield from (s for s in new if s.label != REMOVED_POINT)


def _with_intervals(old: Sequence[Segment], new: Sequence[Segment]) -> Iterator[Segment]:
    yield from new
    for segment in old:
        parts = _outside(segment, new)
        # Where an aligner has since moved a replaced phone, its edges must not stay as phones.
        if 2 * sum(p.duration for p in parts) >= segment.duration or not segment.label.strip():
            yield from parts


def _outside(segment: Segment, others: Sequence[Segment]) -> list[Segment]:
    """The parts of it that none of the others, which are in order, covers."""
    parts, start = [], segment.start
    for index in range(bisect.bisect(others, start, key=lambda s: s.end), len(others)):
        if others[index].start >= segment.end:
            break
        parts.append(replace(segment, start=start, end=max(others[index].start, start)))
        start = others[index].end
    parts.append(replace(segment, start=min(start, segment.end)))
    return [part for part in parts if part.duration > SAME_TIME]
