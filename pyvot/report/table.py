"""A table of numbers that a notebook can show, and that converts for other programs."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, overload

from pyvot.core.errors import PyvotError
from pyvot.core.files import write_text
from pyvot.report import text
from pyvot.report.findings import Block
from pyvot.report.html import render_blocks
from pyvot.report.latex import latex_table
from pyvot.report.terminal import as_text

PathLike = str | os.PathLike[str]
MOST_SHOWN = 60


@dataclass(frozen=True, repr=False)
class Table(Sequence[dict[str, Any]]):
    """A sequence of rows, each a dict by column."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, index: slice) -> "Table": ...
    def __getitem__(self, index: int | slice) -> "dict[str, Any] | Table":
        if isinstance(index, slice):
            return Table(self.title, self.columns, self.rows[index], self.note)
        return dict(zip(self.columns, self.rows[index], strict=True))

    def to_frame(self) -> Any:
        """A pandas data frame."""
        return data_frame(list(self), self.columns)

    def to_latex(self, path: PathLike | None = None) -> str:
        """A `booktabs` table, which is also written to `path` if there is one."""
        return as_latex(self.block(), path)

    def block(self, name: str = "") -> Block:
        columns = [column.replace("_", " ") for column in self.columns]
        rows = [list(self._cells(row)) for row in self.rows]
        return Block("table", "", self.title, "", name, columns, rows, self.note)

    def _cells(self, row: Sequence[Any]) -> Iterator[str]:
        for column, value in zip(self.columns, row, strict=True):
            is_signed = column.startswith(("change", "extra"))
            if isinstance(value, int | float):
                yield text.fixed(value, 2 * isinstance(value, float), is_signed)
            else:
                yield "" if value is None else str(value)

    def _beginning(self) -> Block:
        more = f"The first {MOST_SHOWN} of {len(self)} rows. " * (len(self) > MOST_SHOWN)
        return Table(self.title, self.columns, self.rows[:MOST_SHOWN], more + self.note).block()

    def __repr__(self) -> str:
        return as_text(self._beginning())

    def _repr_html_(self) -> str:
        return render_blocks([self._beginning()])


def data_frame(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] | None = None) -> Any:
    try:
        import pandas
    except ImportError:
        raise PyvotError("A data frame needs pandas. Install it with: pip install pandas") from None
    return pandas.DataFrame(rows, columns=columns)


def as_latex(table: Block, path: PathLike | None) -> str:
    latex = "".join(f"{line}\n" for line in latex_table(table))
    if path is not None:
        write_text(Path(path).expanduser(), latex)
    return latex
