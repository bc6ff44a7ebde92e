"""Tables and paragraphs that fit a terminal of 100 columns."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from pyvot.evaluation.names import POOLED
from pyvot.evaluation.rows import Row
from pyvot.evaluation.verdict import UNDECIDED
from pyvot.report import summary, text
from pyvot.report.findings import Block
from pyvot.report.latex import is_numeric

WIDTH = 100
_UNDECIDED = re.compile(rf"^{UNDECIDED} \((±.*)\)$")
_SHORTER_VERDICTS = (UNDECIDED, r"within \1")
_SHORT_VERDICT_NOTE = "'within ±x' means no detectable difference, though x points could be missed."


def wrapped(paragraph: str, first: str = "", rest: str = "") -> list[str]:
    """Its lines, after the prefixes `first` and `rest`. Paths and options are never broken."""
    whole = textwrap.TextWrapper(WIDTH, first, rest, break_long_words=False, break_on_hyphens=False)
    return whole.wrap(paragraph)


def as_text(*tables: Block, notes: Sequence[str] = ()) -> str:
    """Tables with the same kinds of columns, aligned with each other, and then the notes.

    If they are too wide, the longest verdict is shortened. A name that still does not fit gets a
    line of its own.
    """
    lines = [line for table in tables for line in (table.columns, *table.rows)]
    whole = Block("table", rows=[row for table in tables for row in table.rows])
    sides = ["<>"[is_numeric(whole, index)] for index in range(len(lines[0]))]
    full, longest = lines, max(len(line[0]) for line in lines)
    for form in _SHORTER_VERDICTS:
        if _room_for_names(lines) < longest:
            lines = [[*line[:-1], _UNDECIDED.sub(form, line[-1])] for line in full]
    if any(line[-1].startswith("within ±") for line in lines):
        notes = [_SHORT_VERDICT_NOTE, *notes]
    rows, parts = _aligned(lines, sides), []
    for table in tables:
        body = [next(rows) for _ in range(1 + len(table.rows))]
        parts.append("\n".join([*wrapped(table.title), *body, *wrapped(table.note)]))
    return "\n".join(["\n\n".join(parts), *(line for n in notes for line in wrapped(n, "", "  "))])


def _widths(lines: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*lines, strict=True)]


def _room_for_names(lines: Sequence[Sequence[str]]) -> int:
    return WIDTH - sum(width + 2 for width in _widths(lines)[1:])


def _aligned(lines: Sequence[Sequence[str]], sides: Sequence[str]) -> Iterator[str]:
    widths, room = _widths(lines), _room_for_names(lines)
    if room >= len(lines[0][0]):  # A confusion matrix may be too wide whatever is done.
        widths[0] = max(len(line[0]) for line in lines if len(line[0]) <= room)
    for name, *rest in lines:
        above = textwrap.wrap(name, WIDTH) if len(name) > widths[0] else []
        cells = zip(["" if above else name, *rest], sides, widths, strict=True)
        row = "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells)
        yield "\n".join([*above, row.rstrip()])


def format_results(
    rows: Sequence[Row],
    corpus: str,
    corpus_notes: Sequence[str],
    meanings: Mapping[str, str] | None = None,
) -> str:
    """The recipe's results: a table for each model on test and over folds, a key, and the notes.

    `meanings` says in a sentence what a model or strategy is, by its name.
    """
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in (*text.in_set(rows, "test"), *text.in_set(rows, POOLED)):
        groups.setdefault((row.set, row.model), []).append(row)
    tables = [
        summary.for_screen(own, [text.dev_cell(rows, row) for row in own], corpus, timed=False)
        for own in groups.values()
    ]
    key = _columns_explained(rows) | dict(meanings or {})
    notes = [line for note in text.notes(rows, corpus_notes) for line in wrapped(note, "", "  ")]
    parts = (as_text(*tables), "\n".join(_key(key)), "\n".join(notes))
    return "\n\n".join(filter(None, parts))


def _columns_explained(rows: Sequence[Row]) -> dict[str, str]:
    if not any(row.verdict for row in rows):
        return {}
    found = {
        "dev, test": "Weights are tuned on the dev speakers, and judged on the test speakers.",
        "dropped": "The share of frames that the acoustic model did not have to score.",
        "change": "The error rate minus the baseline's, in points. Negative is better.",
        "verdict": "Better or worse if significant. If not, ± is the change that could be missed.",
    }
    if any(row.rivals for row in rows):
        found["against ..."] = "The other system's error rate, and the strategy's change from it."
    return found


def _key(meanings: Mapping[str, str]) -> Iterator[str]:
    width = min(max(map(len, meanings), default=0), 20) + 2
    for name, meaning in meanings.items():
        yield from wrapped(meaning, f"{name}  ".ljust(width), " " * width)
