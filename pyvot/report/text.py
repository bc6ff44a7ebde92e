"""Figures and results as text, for the terminal and for the cells of tables."""

import math
from collections.abc import Sequence

from pyvot.comparison.rows import Row
from pyvot.comparison.verdict import Comparison
from pyvot.scoring.sctk import SMALLEST_P

COMPARISON_COLUMNS = "Change (points) | 95% interval | p pairs | p Wilcoxon | Corrected p | Verdict"
LABELS_NOTE = "* Uses the test set's own labels, so it could not be had on new speech."
SYNTHETIC_NOTE = (
    "These results are on SYNTHETIC speech: they show that the recipe works, not what helps. "
    "For real speech use --corpus timit-sample (free) or --corpus /path/to/TIMIT."
)


def percent(share: float | None, decimals: int = 1) -> str:
    return fixed(None if share is None else 100 * share, decimals)


def fixed(value: float | None, decimals: int = 1, signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return ""
    return f"{value:{'+' if signed else ''}.{decimals}f}"


def format_p(p: float | None) -> str:
    return "" if p is None else "<0.001" if p <= SMALLEST_P else f"{p:.3f}"


def interval(found: Comparison) -> str:
    low, high = (fixed(end, signed=True) for end in (found.change_low, found.change_high))
    return f"({low}, {high})" if low else ""


def comparison_cells(found: Comparison | None) -> list[str]:
    found = found or Comparison()
    p_values = map(format_p, (found.p_mapsswe, found.p_wilcoxon, found.p_holm))
    return [fixed(found.change, 2, signed=True), interval(found), *p_values, found.verdict or ""]


def aligned(lines: Sequence[Sequence[str]], sides: str) -> list[str]:
    """`sides` has a `<` or a `>` for each column."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    cells = (zip(line, sides, widths, strict=True) for line in lines)
    return ["  ".join(f"{c:{side}{width}}" for c, side, width in line).rstrip() for line in cells]


def with_dev(rows: Sequence[Row]) -> list[tuple[Row, float]]:
    """Each test row, and the PER that it has on dev."""
    dev = {(row.model, row.strategy): row.per for row in rows if row.set == "dev"}
    return [(row, dev[row.model, row.strategy]) for row in rows if row.set == "test"]


def format_results(rows: Sequence[Row], corpus: str, corpus_notes: Sequence[str]) -> str:
    """One line for each model and strategy."""
    header = "model,strategy,dev,test,dropped,p pairs,corrected,p Wilcoxon,against baseline"
    lines = [header.split(",")]
    for row, dev in with_dev(rows):
        rates = (fixed(dev), fixed(row.per), f"{row.drop_rate:.0%}")
        p_values = map(format_p, (row.p_mapsswe, row.p_holm, row.p_wilcoxon))
        lines.append([row.model, row.label, *rates, *p_values, row.verdict or ""])
    table = [f"Phone error rate (%) on {corpus}", *aligned(lines, "<<>>>>>><")]
    return "\n".join([*table, *notes(rows, corpus_notes)])


def notes(rows: Sequence[Row], corpus_notes: Sequence[str]) -> list[str]:
    found = [LABELS_NOTE] if any(row.uses_test_labels for row in rows) else []
    found += [
        f"{row.failed} {row.set} utterance(s) failed to decode with {row.model} and "
        f"{row.strategy}, and count as deletions."
        for row in rows
        if row.failed
    ]
    return [*found, *([SYNTHETIC_NOTE] if any(row.synthetic for row in rows) else corpus_notes)]
