"""Praat's TextGrids: read in all four of Praat's forms, and written with `praatio`.

The forms hold one sequence of numbers and strings, so a single reader serves them all. The
libraries read neither the binary form nor the chronological one.
"""

import math
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import decode_text, read_bytes, write_bytes
from pyvot.core.time import Seconds, Segment

MAX_TEXTGRID_BYTES = 200 * 2**20
_BINARY_MARK = b"ooBinaryFile"
_TOKEN = re.compile(
    r'"((?:[^"]+|"")*+)"|![^\n]*|\[[^\]\n]*\]|(?<![\w.])([-+]?\.?\d[\d.,]*(?:[eE][-+]?\d+)?)'
)


@dataclass
class Tier:
    name: str
    segments: list[Segment] = field(default_factory=list)
    """A point is a segment that ends where it starts."""
    is_points: bool = False


@dataclass
class TextGrid:
    start: Seconds
    end: Seconds
    tiers: list[Tier]


class _TextValues:
    def __init__(self, text: str):
        self._tokens = (m for m in _TOKEN.finditer(text) if m.lastindex)

    def string(self, _size: int = 2) -> str:
        return next(self._tokens)[1].replace('""', '"')

    def time(self) -> float:
        return float(next(self._tokens)[2].replace(",", "."))

    def count(self) -> int:
        return int(next(self._tokens)[2])

    def has_tiers(self) -> bool:
        return True

    def has_more(self) -> bool:
        return next(self._tokens, None) is not None


class _BinaryValues:
    def __init__(self, data: bytes):
        self._data, self._at = data, len(_BINARY_MARK)

    def _take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise EOFError
        return self._data[self._at - size : self._at]

    def string(self, size: int = 2) -> str:
        length = int.from_bytes(self._take(size))
        if length < 256**size - 1:
            return self._take(length).decode("latin-1")
        # The length counts characters, some of which take two UTF-16 units.
        units = (self._take(2) for _ in range(int.from_bytes(self._take(size))))
        return "".join(
            (u + self._take(2 * (0xD8 <= u[0] < 0xDC))).decode("utf-16-be") for u in units
        )

    def time(self) -> float:
        return struct.unpack(">d", self._take(8))[0]

    def count(self) -> int:
        return int.from_bytes(self._take(4))

    def has_tiers(self) -> bool:
        return self._take(1) != b"\0"


def read_textgrid(path: Path) -> TextGrid:
    data = read_bytes(path, MAX_TEXTGRID_BYTES)
    is_binary = data.startswith(_BINARY_MARK)
    values = _BinaryValues(data) if is_binary else _TextValues(decode_text(data, path))
    kind, grid = "", TextGrid(0, 0, [])
    try:
        kind = values.string(1)
        kind = values.string() if kind.startswith("ooTextFile") else kind
        if "TextGrid" in kind:
            return _read_body(values, "chronological" in kind, grid)
        problem = f"is a Praat {kind[:30]}, not a TextGrid"
    except _Backwards as error:
        raise PyvotError(f"{path}: {error}. Mend that time in a text editor.") from None
    except (StopIteration, EOFError):
        problem = f"is cut off{_place(grid)}" if kind else "is empty, or not a TextGrid"
    except (ValueError, TypeError, AttributeError, LookupError):
        problem = f"is damaged{_place(grid)}: its times or counts do not fit"
        problem = problem if kind else "is not a TextGrid"
    raise PyvotError(f"{path}: {problem}. Open the TextGrid in Praat and save it again.")


class _Backwards(Exception):
    """An interval that ends before it starts."""


def _place(grid: TextGrid) -> str:
    """How far reading got."""
    if not grid.tiers:
        return " before its first tier"
    tier = grid.tiers[-1]
    place = f" in tier {len(grid.tiers)} '{tier.name[:40]}'"
    if not tier.segments:
        return place
    kind = "point" if tier.is_points else "interval"
    return f"{place}, after {kind} {len(tier.segments)} at {tier.segments[-1].end:g} s"


def _read_body(
    values: _TextValues | _BinaryValues, chronological: bool, grid: TextGrid
) -> TextGrid:
    """Fills in `grid`, so that after a fault it shows the place."""

    def read_item(tier: Tier) -> None:
        start = values.time()
        end = start if tier.is_points else values.time()
        if not -math.inf < start <= end < math.inf:
            raise _Backwards(
                f"in tier '{tier.name[:40]}', interval {len(tier.segments) + 1} runs backwards, "
                f"from {start:g} to {end:g} s"
            )
        tier.segments.append(Segment(start, end, values.string()))

    grid.start, grid.end = values.time(), values.time()
    if not -math.inf < grid.start <= grid.end < math.inf:
        raise ValueError
    for _ in range(values.count() if values.has_tiers() else 0):
        is_points = {"IntervalTier": False, "TextTier": True}[values.string(1)]
        grid.tiers.append(Tier(values.string(), [], is_points))
        values.time(), values.time()
        for _ in range(0 if chronological else values.count()):
            read_item(grid.tiers[-1])
    while chronological:
        try:
            number = values.count()
        except StopIteration:
            break
        read_item(grid.tiers[number - 1])
    if not chronological and isinstance(values, _TextValues) and values.has_more():
        raise ValueError
    return grid


def write_textgrid(path: Path, grid: TextGrid) -> None:
    write_bytes(path, textgrid_bytes(grid))


def textgrid_bytes(grid: TextGrid) -> bytes:
    from praatio.utilities.textgrid_io import getTextgridAsStr

    start = min([grid.start, *(s.start for tier in grid.tiers for s in tier.segments)])
    end = max([grid.end, *(s.end for tier in grid.tiers for s in tier.segments)])
    tiers = [
        {
            "class": "TextTier" if tier.is_points else "IntervalTier",
            "name": tier.name,
            "xmin": start,
            "xmax": end,
            "entries": _points(tier.segments) if tier.is_points else _intervals(tier.segments),
        }
        for tier in grid.tiers
    ]
    content = {"xmin": start, "xmax": end, "tiers": tiers}
    text = getTextgridAsStr(content, "long_textgrid", True, minimumIntervalLength=None)
    return text.encode(errors="surrogateescape")


def _points(points: Sequence[Segment]) -> list[tuple[Seconds, str]]:
    """Praat keeps one point at a time, so points that coincide share a label."""
    labels: dict[Seconds, list[str]] = {}
    for point in points:
        labels.setdefault(point.start, []).append(point.label)
    return [(time, " ".join(labels[time])) for time in sorted(labels)]


def _intervals(segments: Sequence[Segment]) -> list[tuple[Seconds, Seconds, str]]:
    return [(segment.start, segment.end, segment.label) for segment in disjoint(segments)]


def disjoint(segments: Sequence[Segment]) -> list[Segment]:
    """Intervals cannot overlap: the earlier one wins."""
    entries, free_from = [], -math.inf
    for segment in sorted(segments, key=lambda s: s.start):
        if segment.end > (start := max(segment.start, free_from)):
            is_whole = start == segment.start
            entries.append(segment if is_whole else Segment(start, segment.end, segment.label))
            free_from = segment.end
    return entries
