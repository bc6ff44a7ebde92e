"""The report's opening: every verdict, as a forest plot and as tables."""

from collections.abc import Sequence

from pyvot.evaluation.names import NOT_APPLIED, POOLED
from pyvot.evaluation.rows import Row
from pyvot.evaluation.verdict import UNDECIDED, Judgement
from pyvot.report import text
from pyvot.report.findings import Block, Findings, Mark
from pyvot.report.text import fixed, format_p, interval, percent

_COLUMNS = "Verdict | Change in {} (points) | 95% interval | Detectable (points) | Corrected p"
_CONTROLS = (
    "A control shows whether it matters where a strategy acts. The regular control scores as "
    "many frames as the strategy, at even intervals. The random control drops and weights "
    "frames at random places, and is easier to beat."
)


def verdicts(rows: Sequence[Row]) -> Findings:
    found, rate = Findings("Verdicts"), rows[0].counted.rate
    name = f"{rows[0].counted.singular} error rate"
    tried = [row for row in rows if row.verdict]
    if rows[0].is_decoded:  # A sweep's points stay in their order.
        tried.sort(key=lambda row: row.sweep or row.strategy)
    if not tried:
        found.text("Only the baseline was run. Add others with --strategies.")
    sets = [own for one in (POOLED, "test") if (own := text.in_set(tried, one))]
    for own in ([row for row in own if not row.is_control] or own for own in sets):
        title = f"Change in {name} ({rate}), in percentage points, over {text.tested(own[0])}"
        note = (
            "Left is better. A line is the 95% interval, and an arrow means that it runs off "
            "the scale. If the interval includes zero there is no detectable difference, and "
            "'within' says how large a change could be missed."
        )
        note = " ".join([note, *text.footnotes(own)])
        found.blocks.append(Block("forest", title=title, marks=marks(own), note=note))
    for own in sets:
        _against_baseline(own, found)
        _against_rivals(own, found)
    return found


def method(rows: Sequence[Row]) -> str:
    counts = sorted({row.comparisons for row in rows if row.comparisons and row.applied} or {1})
    span = " to ".join(map(str, sorted({counts[0], counts[-1]})))
    how = f"corrected (Bonferroni) for {span} comparisons"
    how = "as a single comparison" if counts == [1] else how
    return f"Verdicts, p-values and intervals come from a t test over speakers, {how}."


def _against_baseline(rows: Sequence[Row], found: Findings) -> None:
    first = rows[0]
    columns = f"Strategy | Model | {_COLUMNS.format(first.counted.rate)} | Frames dropped (%)"
    cells = [[text.marked(r), r.model, *_cells(r), percent(r.drop_rate, 0)] for r in rows]
    if not first.is_decoded:
        columns = f"System | {_COLUMNS.format(first.counted.rate)}"
        cells = [[row.label, *_cells(row)] for row in rows]
    power = "'Detectable' is the size of change that this test would find 80% of the time."
    each = "strategy against the baseline" if first.is_decoded else f"against {first.baseline}"
    found.table(
        "verdicts" + "_folds" * (first.set == POOLED),
        f"Each {each}, over {text.tested(first)}",
        columns,
        cells,
        " ".join([method(rows), power, *text.caption_notes(rows)]),
    )


def _against_rivals(rows: Sequence[Row], found: Findings) -> None:
    first, rate = rows[0], rows[0].counted.rate
    both = [(row, rival) for row in rows for rival in row.rivals.values()]
    for name, kind, note, own in (
        ("controls", "Control", [_CONTROLS], [(r, one) for r, one in both if one is not r.against]),
        ("rivals", "Rival", [], [(r, one) for r, one in both if one is r.against]),
    ):
        cells = [
            [text.marked(r), r.model, *_cells(one), fixed(r.per), fixed(one.per), one.name]
            for r, one in own
        ]
        if cells:
            found.table(
                name + "_folds" * (first.set == POOLED),
                f"Each strategy against its {kind.lower()}, over {text.tested(first)}",
                f"Strategy | Model | {_COLUMNS.format(rate)} | {rate} (%) | "
                f"{kind}'s {rate} (%) | {kind}",
                cells,
                " ".join([*note, *text.caption_notes([row for row, _ in own])]),
            )


def _cells(found: Judgement) -> list[str]:
    if text.is_off(found):
        return [NOT_APPLIED, "", "", "", ""]
    change, detectable = fixed(found.change, 2, signed=True), fixed(found.detectable, 2)
    verdict = f"{found.verdict}{text.remark(found)}"
    return [verdict, change, interval(found), detectable, format_p(found.p_corrected)]


def marks(rows: Sequence[Row]) -> list[Mark]:
    """A group for each strategy if there are several models, and a mark for each test."""
    found, has_models = [], len({row.model for row in rows}) > 1
    for row in rows:
        group, label = (text.marked(row), row.model) if has_models else ("", text.marked(row))
        off = Mark(label, 0, style="off", group=group, text=NOT_APPLIED, hint=text.OFF_NOTE)
        found.append(_mark(group, label + text.remark(row), row, "") if row.applied else off)
        found += [_mark(group, title, rival, " control") for title, rival in row.rivals.items()]
    return found


def _mark(group: str, label: str, found: Judgement, style: str) -> Mark:
    change, is_decided = found.change or 0.0, found.verdict != UNDECIDED
    undecided = f"within ±{found.within:.2f}" if found.within else "cannot tell"
    return Mark(
        label=label,
        value=change,
        low=found.change_low,
        high=found.change_high,
        style=(f"{found.verdict}" if is_decided else "undecided") + style,
        group=group,
        text=f"{found.verdict}, {change:+.2f}" if is_decided else undecided,
        hint=f"{change:+.2f} {interval(found)}: {text.verdict(found)}",
    )
