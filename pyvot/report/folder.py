"""A folder of results: the page, and its tables as TSV and LaTeX."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from pyvot.core import conf
from pyvot.core.files import write_lines, write_text
from pyvot.evaluation.rows import Row
from pyvot.evaluation.units import Unit
from pyvot.io.tables import write_rows
from pyvot.report.findings import Block, Findings
from pyvot.report.html import render_page
from pyvot.report.latex import latex_table

Output = Callable[[str], Path]
"""From a file's name in the folder to where it is written."""
TABLE_FORMAT = 2
PAGE = "report.html"
_CAUTIONS = (
    *("SYNTHETIC", "INCOMPLETE", "failed", "at the edge"),
    *("too narrow", "missing", "differs from", "valid only"),
)


def write_results(path: Path, columns: Sequence[str], rows: Sequence[Row], unit: Unit) -> None:
    """A table such as `per.tsv`, under the names that the unit gives its columns."""

    def cells(row: Row) -> dict[str, str]:
        found = row.to_dict() | {"per": f"{row.per:.2f}", "format": TABLE_FORMAT}
        found |= {"system": row.strategy, "missing": row.failed}
        given = (column for column in columns if found[column] is not None)
        return {unit.column(name): conf.format_value(found[name]) for name in given}

    write_rows(path, [*map(unit.column, columns)], map(cells, rows))


def write_page(
    output: Output,
    title: str,
    notes: Sequence[str],
    sections: Sequence[Findings],
    synthetic: bool = False,
) -> None:
    """Warnings open the page, and the other notes end its first section."""
    cautions = list(dict.fromkeys(note for word in _CAUTIONS for note in notes if word in note))
    for note in (note for note in notes if note not in cautions):
        sections[0].text(note)
    for table in (b for section in sections for b in section.blocks if b.kind == "table"):
        write_table(output, table.name, table.columns, table.rows)
        marked = replace(table, title=table.title + " (synthetic speech)" * synthetic)
        write_lines(output(f"tables/{table.name}.tex"), latex_table(marked))
    opening = [Block("warning", note) for note in cautions]
    write_text(output(PAGE), render_page(title, opening, sections))


def write_table(
    output: Output, name: str, columns: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    named = (dict(zip(columns, row, strict=True)) for row in rows)
    write_rows(output(f"tables/{name}.tsv"), columns, named)


def figure_file(output: Output, name: str) -> Path:
    """The PNG file's path. The SVG and PDF copies are outputs too."""
    png, *_ = (output(f"figures/{name}.{kind}") for kind in ("png", "svg", "pdf"))
    return png
