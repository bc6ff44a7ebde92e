"""The report's opening: every verdict, as a forest plot and as tables."""

from collections.abc import Sequence
from dataclasses import replace

from pyvot.evaluation.names import BASELINE, POOLED
from pyvot.evaluation.rows import Row
from pyvot.evaluation.verdict import UNDECIDED, Judgement
from pyvot.report import text
from pyvot.report.findings import Block, Findings, Mark
from pyvot.report.text import fixed, format_p, interval, percent

_COLUMNS = "Verdict | Change in {} (points) | 95% interval | Detectable (points) | Corrected p"
_METHOD = (
    "Verdict, interval and p come from one t test over speakers, corrected (Bonferroni) for the "
    "strategies tried with that model. Detectable is the true change that it would find 80% of "
    "the time."
)


def verdicts(rows: Sequence[Row]) -> Findings:
    found, rate = Findings("Verdicts"), rows[0].counted.rate
    columns = _COLUMNS.format(rate)
    tried = sorted((row for row in rows if row.strategy != BASELINE), key=lambda row: row.strategy)
    if not tried:
        found.text("Only the baseline was run. Add others with --strategies.")
    sets = [own for name in (POOLED, "test") if (own := text.in_set(tried, name))]
    for own in sets:
        title = f"Change in {rate} in points, with 95% intervals, over {text.tested(own[0])}"
        note = "Left is better. An interval that crosses zero is no detectable difference."
        note += f" {text.LABELS_NOTE}" * any(row.uses_test_labels for row in own)
        found.blocks.append(Block("forest", title=title, marks=_marks(own), note=note))
    for own in sets:
        suffix, over = "_folds" * (own[0].set == POOLED), f"over {text.tested(own[0])}"
        labels = f" {text.LABELS_NOTE}" * any(row.uses_test_labels for row in own)
        found.table(
            f"verdicts{suffix}",
            f"Each strategy against the baseline, {over}",
            f"Strategy | Model | {columns} | Frames dropped (%)",
            ([row.label, row.model, *_cells(row), percent(row.drop_rate, 0)] for row in own),
            _METHOD + labels,
        )
        if controlled := [row for row in own if row.against_control]:
            found.table(
                f"controls{suffix}",
                f"Each strategy against its control, {over}",
                f"Strategy | Model | {columns} | {rate} (%) | Control's {rate} (%)",
                (
                    [
                        r.label,
                        r.model,
                        *_cells(r.against_control),
                        fixed(r.per),
                        fixed(r.control_per),
                    ]
                    for r in controlled
                ),
                "A control makes the same changes in places picked at random." + labels,
            )
    return found


def _cells(found: Judgement | None) -> list[str]:
    found = found or Judgement()
    change, detectable = fixed(found.change, 2, signed=True), fixed(found.detectable, 2)
    return [found.verdict or "", change, interval(found), detectable, format_p(found.p_corrected)]


def _marks(rows: Sequence[Row]) -> list[Mark]:
    marks = []
    for row in rows:
        marks.append(_mark(row.label, row.model, row, ""))
        if row.is_rescoring_off and not row.change:  # Its narrow interval says nothing of the cue.
            marks[-1] = replace(marks[-1], text="weight 0 on dev")
        if against := row.against_control:
            marks.append(_mark(row.label, f"{row.model}, against its control", against, " control"))
    return marks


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
