"""Writing a study's summary: a table, and its figures."""

from collections.abc import Sequence
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.io.overwrite_guard import OverwriteGuard
from pyvot.io.tables import table_bytes
from pyvot.lab.results.figures import draw_categories, draw_speakers
from pyvot.lab.results.statistics import ALL, STATISTICS, summary_rows, values_of
from pyvot.lab.results.tokens import read_tokens

MOST_PRINTED = 24
_MEASURES = {"vot_ms": "VOT (ms)", "vot_aw_ms": "VOT by Abramson and Whalen's rule (ms)"}


def write_summary(
    table: Path, folder: Path, column: str = "vot_ms", by: Sequence[str] = ()
) -> tuple[str, list[str]]:
    """Summarise `column` of a measured table, split also by the columns `by`.

    Gives the rows for all speakers as text, and notes for the user.
    """
    if folder.is_file() or (folder.suffix and not folder.is_dir()):
        raise PyvotError(f"{folder}: -o names the folder for the summary. Give a folder.")
    path, notes = folder / "summary.csv", list[str]()
    if path.exists() and path.samefile(table):
        raise PyvotError(f"{path}: is the input, and is never overwritten. Choose another output.")
    by = [name for name in dict.fromkeys(by) if name not in ("speaker", "phone")]
    tokens = read_tokens(table, column, by, notes)
    if not (count := len(values_of(tokens))):
        raise PyvotError(f"{table}: no row with the status ok has a {column}. Check the table.")
    rows = summary_rows(tokens, by)
    if OverwriteGuard(folder).write({path: table_bytes(path, list(rows[0]), rows)}):
        raise PyvotError(
            f"{path}: has been changed, and is never overwritten. Choose another output."
        )
    figures, measure = {"categories": draw_categories}, _MEASURES.get(column, column)
    if len({token.speaker for token in tokens}) > 1:
        figures["speakers"] = draw_speakers
    for name, draw in figures.items():
        draw(folder / f"{name}.png", tokens, measure)
    names = " and ".join(f"{name}.pdf" for name in figures)
    notes += [
        f"The summary counts {count} of {len(tokens)} stops: those with a value and the status ok.",
        f"Wrote summary.csv to {folder}, with {names} (also as PNG).",
    ]
    if len(figures) == 1 and not tokens[0].speaker:
        notes.append("To summarise each speaker too, measure again with --speaker-from.")
    return _as_text([row for row in rows if row["speaker"] == ALL], by), notes


def _as_text(rows: Sequence[dict[str, str]], by: Sequence[str]) -> str:
    if len(rows) > MOST_PRINTED:
        rows = [row for row in rows if row["phone"] == ALL][:MOST_PRINTED]
    names = ["laryngeal_class", "phone", *by, *STATISTICS]
    lines = [names, *([row[name] for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    pads = [str.rjust if name in STATISTICS else str.ljust for name in names]
    return "\n".join(
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, line, widths, strict=True))
        for line in lines
    )
