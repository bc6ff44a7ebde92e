"""The report: verdicts first, then the evidence."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from pyvot.comparison.rows import Row
from pyvot.delimited import write_rows
from pyvot.files import write_lines, write_text
from pyvot.report import text
from pyvot.report.findings import Block, Findings, current_studies
from pyvot.report.html import render_page
from pyvot.report.latex import latex_table
from pyvot.report.text import fixed, format_p, interval, percent
from pyvot.steps.scoring.provenance import Provenance, describe_versions
from pyvot.steps.scoring.results import collect_results
from pyvot.workflow.plan import BASELINE
from pyvot.workflow.records import read_record
from pyvot.workflow.step import Step
from pyvot.workflow.work_folder import RESULTS

FEW_SPEAKERS = 6
"""With fewer, no exact test over speakers can reach p < 0.05."""
CAUTIONS = ("SYNTHETIC", "INCOMPLETE", "failed")
PUBLISHED = [
    ("He et al., GMM (tri2)", "baseline", "23.8"),
    ("He et al., GMM (tri2)", "half the frames dropped", "24.3"),
    ("He et al., DNN", "baseline", "22.7"),
    ("He et al., DNN", "half the frames dropped", "23.2"),
    ("He et al., DNN", "hybrid, 54% dropped*", "22.8"),
    ("Stouten and Van hamme", "baseline", "26.70"),
    ("Stouten and Van hamme", "VOT rescoring", "26.53"),
]


def write_report() -> Path:
    rows, studies = collect_results(), current_studies()
    step = Step("report", RESULTS, [RESULTS / "per.json", RESULTS / "provenance.json", *studies])
    page = step.output("report.html")
    if step.is_current():
        return page
    with step.running("writing the report"):
        from pyvot.report.examples import examples

        record = read_record(RESULTS / "provenance.json", Provenance)
        corpus, test = record.corpus, [row for row in rows if row.set == "test"]
        sections = [_verdicts(test, corpus.sizes["test"]), _error_rates(rows, step)]
        sections += [read_record(path, Findings) for path in studies]
        sections += [examples(test, step), _provenance(record)]
        opening = [
            Block("warning" if any(word in note for word in CAUTIONS) else "note", note)
            for note in text.notes(rows, corpus.notes)
            if note != text.LABELS_NOTE
        ]
        for table in (b for section in sections for b in section.blocks if b.kind == "table"):
            _write_table(step, table, corpus.synthetic)
        write_text(page, render_page(f"Phone recognition on {corpus.name}", opening, sections))
    return page


def _write_table(step: Step, table: Block, synthetic: bool) -> None:
    rows = (dict(zip(table.columns, row, strict=True)) for row in table.rows)
    write_rows(step.output(f"tables/{table.name}.tsv"), table.columns, rows)
    marked = dataclasses.replace(table, title=table.title + " (synthetic speech)" * synthetic)
    write_lines(step.output(f"tables/{table.name}.tex"), latex_table(marked))


def _verdicts(test: Sequence[Row], size: str) -> Findings:
    found, rows = Findings("Verdicts"), []
    for row in sorted((r for r in test if r.strategy != BASELINE), key=lambda r: r.strategy):
        change = (fixed(row.change, signed=True), interval(row), format_p(row.p_holm))
        rows.append([row.label, row.model, row.verdict, *change, percent(row.drop_rate, 0)])
    if not rows:
        found.text("Only the baseline was run. Add others with --strategies.")
        return found
    found.table(
        "verdicts",
        "Each strategy against the baseline, on the test set",
        "Strategy | Model | Verdict | Change in PER (points) | 95% interval | Corrected p | "
        "Frames dropped (%)",
        rows,
        "The verdict is SCTK's matched-pairs test at 0.05, with Holm's correction for the "
        "strategies tried on that model. The interval is a paired bootstrap over speakers, "
        f"uncorrected. {text.LABELS_NOTE}",
    )
    caution = (
        " With so few speakers the intervals are likely too narrow, and SCTK's Wilcoxon test "
        "gives too small a p. No detectable difference does not mean no difference."
    )
    found.text(f"The test set has {size}." + caution * (int(size.split()[0]) < FEW_SPEAKERS))
    return found


def _error_rates(rows: Sequence[Row], step: Step) -> Findings:
    from pyvot.report.figures import draw_changes

    found, cells = Findings("Error rates"), []
    if tried := [row for row in rows if row.set == "test" and row.change_low is not None]:
        names, models = {row.label for row in tried}, {row.model for row in tried}
        height = 1 + len(names) * (0.2 + 0.08 * len(models))
        title = "Changes from the baseline, with 95% intervals"
        found.figure(step.output("figures/changes.png"), title, height, draw_changes, tried)
    for row, dev in text.with_dev(rows):
        weights = (f"{row.lm_weight:g}", row.rescorer_weights)
        p_values = map(format_p, (row.p_mapsswe, row.p_wilcoxon, row.p_sign, row.p_mcnemar))
        cells.append([row.model, row.label, fixed(dev), fixed(row.per), *weights, *p_values])
    found.table(
        "per",
        "Phone error rate (%), and p-values against the baseline",
        "Model | Strategy | Dev | Test | LM weight | Other weights | Matched pairs | Wilcoxon | "
        "Sign | McNemar",
        cells,
        f"Weights are chosen on dev, so dev figures are optimistic. {text.LABELS_NOTE}",
    )
    found.table(
        "published",
        "The papers' own figures, on full TIMIT",
        "Source | System | PER (%)",
        PUBLISHED,
        "He et al.'s dropping figures are worked out from the relative changes in their Table IV.",
    )
    return found


def _provenance(record: Provenance) -> Findings:
    def details(title: str, groups: dict[str, list[str]]) -> Block:
        parts = ("\n".join([f"# {name}", *lines]) for name, lines in groups.items())
        return Block("details", "\n\n".join(parts), title)

    found = Findings("Provenance")
    sizes = "; ".join(f"{name}: {size}" for name, size in record.corpus.sizes.items())
    found.text(f"Corpus: {record.corpus.source} ({sizes}).")
    found.text(f"Run {record.run_id}, tabulated with {describe_versions(record.versions)}.")
    found.blocks.append(details("Every setting and seed", record.settings))
    if record.made_by:
        found.blocks.append(details("The versions that did each step", record.made_by))
    return found
