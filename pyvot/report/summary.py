"""A baseline and the systems compared with it, as one table for a screen or for a paper."""

from collections.abc import Sequence

from pyvot.evaluation.names import NOT_APPLIED
from pyvot.evaluation.rows import Row
from pyvot.evaluation.verdict import UNDECIDED, Judgement
from pyvot.report import text
from pyvot.report.findings import Block
from pyvot.report.text import fixed
from pyvot.report.verdicts import method

_SHORT: dict[str, str] = {UNDECIDED: "undecided"}


def for_screen(
    rows: Sequence[Row], dev: Sequence[str], corpus: str = "", timed: bool = True
) -> Block:
    """`rows` begin with the baseline, and `dev` has the error rate of each on dev, as text."""
    first, lines = rows[0], []
    columns = ["strategy", "dev" * any(dev), first.set, "dropped", *["seconds"] * timed]
    if not first.is_decoded:
        columns = ["system", first.counted.rate, "errors", "sub", "del", "ins"]
    for row, dev_per in zip(rows, dev, strict=True):
        own = [dev_per, fixed(row.per), f"{row.drop_rate:.0%}"]
        own += [fixed(row.decode_seconds, 2)] * timed
        if not row.is_decoded:
            counts = (row.errors, row.substitutions, row.deletions, row.insertions)
            own = [fixed(row.per, 2), *map(str, counts)]
        lines.append([text.marked(row), *own, *text.judgement_cells(row)])
        for title, rival in row.rivals.items():
            rates = ["", fixed(rival.per), "", *[""] * timed]
            lines.append([f"  {title}", *rates, *text.judgement_cells(rival)])
    columns += text.JUDGEMENT_HEADER
    return Block("table", title=_title(first, corpus), columns=columns, rows=lines)


def for_paper(rows: Sequence[Row]) -> Block:
    """It fits a page, and its caption says all that a reader must know."""
    first, lines = rows[0], []
    costs = ["Dropped (%)", "CPU s"] * first.is_decoded
    for row in rows:
        own = [text.percent(row.drop_rate, 0), fixed(row.decode_seconds, 2)][: len(costs)]
        lines.append([text.marked(row) + text.remark(row), *own, fixed(row.per), *_cells(row)])
        for title, rival in row.rivals.items():
            short = title.replace("its control (", "").removesuffix(")")
            lines.append([f"  {short}", *[""] * len(costs), fixed(rival.per), *_cells(rival)])
    columns = ["System", *costs, f"{first.counted.rate} (%)", "Change", "95% interval", "Verdict"]
    notes = [f"Changes are in points, from {first.label}.", method(rows)]
    if any(_SHORT[UNDECIDED] in line for line in lines):
        notes.append(f"Undecided means {UNDECIDED}.")
    if any(row.rivals for row in rows):
        notes.append("An indented row has a control's error rate, and the change from that.")
    if failed := [f"{row.failed} for {row.label}" for row in rows if row.failed]:
        notes.append(f"Utterances without a hypothesis count as deletions: {', '.join(failed)}.")
    note = " ".join([*notes, *text.caption_notes(rows)])
    return Block("table", title=_title(first), columns=columns, rows=lines, note=note)


def _cells(found: Judgement) -> list[str]:
    if text.is_off(found):
        return ["", "", NOT_APPLIED]
    verdict = found.verdict or ""
    return [fixed(found.change, 2, signed=True), text.interval(found), _SHORT.get(verdict, verdict)]


def _title(row: Row, corpus: str = "") -> str:
    where = f" of {row.model} on {corpus or row.corpus}" * row.is_decoded
    return f"{row.counted.title} error rate (%){where}, {text.tested(row)}"
