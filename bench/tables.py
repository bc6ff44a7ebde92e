"""The manual's measured tables, which the benchmarks write.

A benchmark names its tables, and hands each one over when it has the figures::

    @makes("encoder_errors")
    def encoder_errors(bench: Bench) -> None:
        bench.table("encoder_errors", ["Corpus", "PER, %"], [["TIMIT sample", per], ...])

It is listed in `bench/catalogue.py`, and the README or a page of `docs/` marks the table's place::

    <!-- table: encoder_errors -->
    <!-- end of table -->

`python -m bench --write encoder_errors` then replaces whatever is between those two lines, on every
page that has them. A float is written with one decimal, an int with commas and None as an empty
cell. Give a string for any other form.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import TypeVar

from pyvot.core.files import read_text, write_text

Function = TypeVar("Function", bound=Callable[..., None])
_START = re.compile(r"^<!-- table: (\w+) -->$", re.MULTILINE)
_END = "<!-- end of table -->"


def makes(*names: str) -> Callable[[Function], Function]:
    """Declares a benchmark's tables, so that they can be listed without running it."""

    def declare(function: Function) -> Function:
        vars(function)["tables"] = names
        return function

    return declare


def tables_of(function: Callable[..., None]) -> tuple[str, ...]:
    return getattr(function, "tables", ())


def markdown(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Short rows are filled with empty cells."""
    lines = [[*map(_cell, row), *[""] * (len(header) - len(row))] for row in (header, *rows)]
    if any(len(line) > len(header) for line in lines):
        raise ValueError(f"A row has more cells than the header {header}.")
    first, *rest = (f"| {' | '.join(line)} |" for line in lines)
    return "\n".join([first, "|" + "---|" * len(header), *rest])


def _cell(value: object) -> str:
    if isinstance(value, Real):
        return format(value, "," if isinstance(value, Integral) else ",.1f").replace("-", "−")
    text = "" if value is None else str(value).replace("|", r"\|")
    return re.sub(r"(?<!\w)-(?=\d)", "−", text)


def pages(root: Path) -> list[Path]:
    return [root / "README.md", *sorted(root.glob("docs/**/*.md"))]


def marked(page: Path) -> dict[str, list[slice]]:
    """Where the text of each table is, between its markers."""
    text, places = read_text(page), dict[str, list[slice]]()
    for start in _START.finditer(text):
        end = text.find(_END, start.end())
        if end < 0 or _START.search(text, start.end(), end):
            raise SystemExit(f"{page}: the table {start[1]} needs a line {_END} after it.")
        places.setdefault(start[1], []).append(slice(start.end(), end))
    return places


def rewrite(root: Path, name: str, table: str) -> None:
    """Puts the table wherever the manual under `root` marks its place."""
    places = {page: own for page in pages(root) if (own := marked(page).get(name))}
    if not places:
        raise SystemExit(f"No page has the line <!-- table: {name} -->. Add it to docs/results.md.")
    for page, own in places.items():
        text = read_text(page)
        for place in reversed(own):
            text = f"{text[: place.start]}\n\n{table}\n\n{text[place.stop :]}"
        write_text(page, text)
