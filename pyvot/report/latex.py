"""Tables as LaTeX, for a paper. They need the `booktabs` package."""

import re
from collections.abc import Iterator

from pyvot.evaluation.names import NOT_APPLIED
from pyvot.report.findings import Block

_SPECIAL = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}",
    "±": r"$\pm$", "×": r"$\times$", "†": r"\dag{}",
}  # fmt: skip


def is_numeric(table: Block, column: int) -> bool:
    cells = {row[column] for row in table.rows} - {""}
    numbers = {cell for cell in cells if re.match(r"[<(]?[+-]?\d", cell)}
    return numbers == cells or (bool(numbers) and cells - numbers == {NOT_APPLIED})


def latex_table(table: Block) -> Iterator[str]:
    def escaped(text: str) -> str:
        return "".join(_SPECIAL.get(character, character) for character in text)

    def cell(text: str) -> str:
        """A hyphen is no minus sign. A control's row keeps its indent."""
        signed = re.sub(r"(^|[( =])-(?=\d)", r"\1$-$", escaped(text.lstrip()))
        return r"\quad " * text.startswith(" ") + signed

    def line(cells: list[str]) -> str:
        return " & ".join(map(cell, cells)) + r" \\"

    alignment = "".join("lr"[is_numeric(table, i)] for i in range(len(table.columns)))
    caption = escaped(f"{table.title}. {table.note}".strip())
    yield from (r"\begin{table}", r"\centering\small", rf"\caption{{{caption}}}")
    yield from (rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line(table.columns), r"\midrule")
    yield from map(line, table.rows)
    yield from (r"\bottomrule", r"\end{tabular}", r"\end{table}")
