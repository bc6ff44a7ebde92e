"""What a study hands to the report: paragraphs, tables, figures and metrics."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Concatenate, Literal, ParamSpec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Data = ParamSpec("Data")


@dataclass(frozen=True)
class Mark:
    """A bar, or a row of a forest plot."""

    label: str
    value: float
    low: float | None = None
    high: float | None = None
    style: str = ""
    group: str = ""
    text: str = ""
    hint: str = ""

    @property
    def ends(self) -> tuple[float, float]:
        return (self.value,) * 2 if self.low is None or self.high is None else (self.low, self.high)


@dataclass(frozen=True)
class Block:
    kind: Literal[
        "heading",
        "text",
        "note",
        "term",
        "warning",
        "details",
        "table",
        "figure",
        "forest",
        "bars",
        "panel",
    ]
    text: str = ""
    title: str = ""
    path: str = ""
    """A figure's. The fields below are a table's."""
    name: str = ""
    columns: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    note: str = ""
    marks: list[Mark] = field(default_factory=list)
    """A chart's. The fields below are a panel's, which folds away."""
    parts: list["Block"] = field(default_factory=list)
    is_open: bool = False


@dataclass(frozen=True)
class Findings:
    """A section of the report, collected in reading order."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    metrics: list[tuple[str, str, float]] = field(default_factory=list)

    def metric(self, system: str, metric: str, value: float | None) -> None:
        """One row of `results/metrics.tsv`. Rates are fractions."""
        is_new = (system, metric) not in {row[:2] for row in self.metrics}
        if is_new and value is not None and math.isfinite(value):
            self.metrics.append((system, metric, round(float(value), 5)))

    def heading(self, text: str) -> None:
        self.blocks.append(Block("heading", text))

    def text(self, text: str) -> None:
        self.blocks.append(Block("text", text))

    def table(
        self, name: str, title: str, columns: str, rows: Iterable[Sequence[object]], note: str = ""
    ) -> None:
        """`columns` are separated by bars."""
        cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
        self.blocks.append(Block("table", "", title, "", name, columns.split(" | "), cells, note))

    def figure(
        self,
        path: Path,
        title: str,
        height: float,
        draw: Callable[Concatenate["Figure", Data], None],
        *data: Data.args,
        **named: Data.kwargs,
    ) -> None:
        """The page shows the PNG file at `path`. An SVG and a PDF file are left beside it."""
        from pyvot.report.plotting import FOR_PAPERS, drawing

        with drawing(path, height, also=FOR_PAPERS) as figure:
            draw(figure, *data, **named)
        self.blocks.append(Block("figure", title=title, path=str(path)))
