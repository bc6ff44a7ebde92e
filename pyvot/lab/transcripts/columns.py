"""Tables of times and words, as ELAN, Praat, Audacity and spreadsheets export them."""

import csv
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.lab.transcripts.cues import CLOCK, Cue, seconds
from pyvot.lab.transcripts.elan import is_speech_tier

_TIME = re.compile(rf"{CLOCK}|(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d\d?)?")
_START, _END = (
    re.compile(r"begin|start|tmin|xmin|onset|from"),
    re.compile(r"end|stop|tmax|xmax|offset|to\b"),
)
_SPEAKER = re.compile(r"speaker|participant|talker|who|name|tier")
_TEXT = re.compile(r"text|transcri|annotation|utterance|words?|sentence|content|label|value")
_OTHER = re.compile(r"file|duration|id\b|index|number|line|confidence")
_NO_ROW = re.compile(r'[\s,;"]*$|"?#(?!N/A|[A-Z/0]+[!?])|\\')
"""Blank, a comment that is no spreadsheet's error, or the frequencies of an Audacity label."""
_UNITS = (1, 1e-3, 1 / SAMPLE_RATE, 1e-7)
"""Seconds, milliseconds, samples, and HTK's."""

Row = Sequence[str]


def column_cues(
    text: str, path: Path, duration: Seconds, left_out: Counter[str]
) -> list[Cue] | None:
    """None unless most lines have two times. The recording's `duration` tells their unit."""
    lines = [line for line in text.split("\n") if not _NO_ROW.match(line)]
    for mark in "\t;,|":
        rows = [_cells(line, mark) for line in lines]
        timed = [row for row in rows if len(row) > 2 and _count_times(row) >= 2]
        if not timed:
            continue
        first = rows.index(timed[0])
        # Above the rows there may be a title and a header, in which no cell is a time.
        while first and len(rows[first - 1]) > 2 and _count_times(rows[first - 1]):
            first -= 1
        above = (row for row in rows[:first] if any(_START.match(cell.lower()) for cell in row))
        header = next((row for row in above if len(row) > 2), [])
        body = [row for row in rows[first:] if row != header]
        is_table = mark == "\t" or path.suffix.lower() == ".csv" or len(timed) == len(rows) > 1
        is_regular = 2 * sum(len(row) > 2 for row in body) > len(body) and first < 6
        if header or (is_table and is_regular):
            return _cues(path, [name.lower() for name in header], header, body, duration, left_out)
    return None


def _cells(line: str, mark: str) -> list[str]:
    """ELAN leaves a quotation mark in the words as it is, and spreadsheets do not."""
    try:
        cells = next(csv.reader([line], delimiter=mark, strict=True, skipinitialspace=True))
    except csv.Error:
        cells = line.split(mark)
    plain = (unicodedata.normalize("NFKC", cell).strip() for cell in cells)
    return [
        own if _TIME.fullmatch(own) else cell.strip()
        for own, cell in zip(plain, cells, strict=True)
    ]


def _count_times(row: Row) -> int:
    return sum(bool(_TIME.fullmatch(cell)) for cell in row)


def _cues(
    path: Path,
    names: Row,
    header: Row,
    rows: Sequence[Row],
    duration: Seconds,
    left_out: Counter[str],
) -> list[Cue]:
    if stray := next((row for row in rows if _count_times(row) < 2), None):
        raise PyvotError(
            f"{path}: the row '{' '.join(stray)[:60]}' lacks a start or an end. Add it."
        )
    columns = [list(column) for column in itertools.zip_longest(*rows, fillvalue="")]
    names = [*names, *[""] * len(columns)][: len(columns)]
    numeric = [i for i, column in enumerate(columns) if _count_times(column) == len(rows)]
    starts, ends = _times(path, names, {i: columns[i] for i in numeric}, duration)
    others = [
        i
        for i, own in enumerate(columns)
        if i not in numeric and any(own) and not _OTHER.match(names[i])
    ]
    others = [i for i in others if not re.search(r"\.(eaf|wav)$", columns[i][0], re.IGNORECASE)]
    named = [i for i in others if _SPEAKER.match(names[i])]
    texts = [i for i in others if _TEXT.match(names[i]) and i not in named][:1]
    if not texts and header and not named:  # ELAN's column for each tier.
        kept = [i for i in others if is_speech_tier(names[i])]
        left_out.update(f"column '{header[i]}'" for i in others if i not in kept)
        return [
            Cue(header[i], *own) for i in kept for own in zip(columns[i], starts, ends, strict=True)
        ]
    after = [i for i in others if i > numeric[0] and i not in named]
    before = [i for i in others if i not in named][-1:] * (numeric[-1] == len(columns) - 1)
    if not (texts := texts or after or before):
        raise PyvotError(f"{path}: has times but no words. Add a column of what is said.")
    # Of several, the words are the first that is not much shorter than the longest.
    texts = [i for i in texts if any(cell.count(" ") > 1 for cell in columns[i])] or texts
    sizes = [sum(map(len, columns[i])) for i in texts]
    text = next(i for i, size in zip(texts, sizes, strict=True) if 2 * size >= max(sizes))
    labels = named or [i for i in others if i < text]
    labels.sort(key=lambda i: names[i] != "tier")
    cues = []
    for index, own in enumerate(zip(columns[text], starts, ends, strict=True)):
        who = [columns[i][index] for i in labels if columns[i][index]]
        if who and not is_speech_tier(who[0]):
            left_out[f"tier '{who[0]}'"] += 1
        else:
            cues.append(Cue(who[-1] if who else "", *own))
    return cues


def _times(
    path: Path, names: Row, columns: dict[int, list[str]], duration: Seconds
) -> tuple[list[Seconds], list[Seconds]]:
    """The first two columns, written alike, of which the second is never earlier."""
    values = {i: list(map(seconds, column)) for i, column in columns.items()}
    pairs = list(itertools.combinations(columns, 2))
    named = [
        (a, b)
        for a, b in itertools.permutations(columns, 2)
        if _START.match(names[a]) and _END.match(names[b])
    ]

    def form(index: int) -> int:
        text = "".join(columns[index])
        return 2 if ":" in text else 0 if text.isdecimal() else 1

    alike = [(a, b) for a, b in pairs if form(a) == form(b)]
    loose = [(a, b) for a, b in pairs if form(a) + form(b) == 1 and len(columns) < 4]
    for a, b in [pair for pair in named if pair in alike] or named or [*alike, *loose]:
        if values[a] != values[b] and all(
            x <= y for x, y in zip(values[a], values[b], strict=True)
        ):
            units = (
                _UNITS if form(a) + form(b) == 0 else _UNITS[: 1 + (max(values[b]) > 50 * duration)]
            )
            unit = next((u for u in units if max(values[b]) * u <= 2 * duration + 1), units[-1])
            return [t * unit for t in values[a]], [t * unit for t in values[b]]
    raise PyvotError(
        f"{path}: has no two columns that could be each row's start and end. Export both, and "
        "check that no row ends before it starts."
    )
