"""What a study hands to the report: paragraphs, tables, figures and metrics."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyvot.workflow.stamps import Step, write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Block = dict[str, Any]


def table_block(
    name: str, title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], note: str = ""
) -> Block:
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    return {
        "kind": "table",
        "name": name,
        "title": title,
        "columns": list(columns),
        "rows": cells,
        "note": note,
    }


class Findings:
    """Collects in reading order, and saves into a running step's folder."""

    def __init__(self, step: Step, title: str):
        self._step, self._title = step, title
        self._blocks: list[Block] = []
        self._metrics: list[tuple[str, str, float]] = []

    def metric(self, system: str, metric: str, value: float | None) -> None:
        """One row of `results/metrics.tsv`. Rates are fractions."""
        is_new = (system, metric) not in {row[:2] for row in self._metrics}
        if is_new and value is not None and math.isfinite(value):
            self._metrics.append((system, metric, round(float(value), 5)))

    def heading(self, text: str) -> None:
        self._blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        self._blocks.append({"kind": "text", "text": text})

    def table(
        self,
        name: str,
        title: str,
        columns: Sequence[str],
        rows: Iterable[Sequence[object]],
        note: str = "",
    ) -> None:
        self._blocks.append(table_block(name, title, columns, rows, note))

    @contextmanager
    def figure(self, name: str, title: str, height: float = 3.2) -> Iterator["Figure"]:
        from pyvot.plotting import drawing

        path = self._step.output(f"{name}.png")
        with drawing(path, height) as figure:
            yield figure
        self._blocks.append({"kind": "figure", "title": title, "path": str(path)})

    def save(self) -> Path:
        path = self._step.output("findings.json")
        write_json(path, {"title": self._title, "blocks": self._blocks, "metrics": self._metrics})
        return path


def percent(share: float | None, decimals: int = 1) -> str:
    return "" if share is None or not math.isfinite(share) else f"{100 * share:.{decimals}f}"


def fixed(value: float | None, decimals: int = 1, signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return ""
    return f"{value:{'+' if signed else ''}.{decimals}f}"
