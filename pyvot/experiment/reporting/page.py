"""The report: verdicts first, then the evidence."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from pyvot.core.files import write_lines, write_text
from pyvot.core.records import read_record
from pyvot.evaluation.names import BASELINE, POOLED
from pyvot.evaluation.rows import Row
from pyvot.experiment.options import unit_of_run
from pyvot.experiment.reporting.changes import changes
from pyvot.experiment.scoring.provenance import Provenance, describe_versions
from pyvot.experiment.scoring.results import collect_results, result_files
from pyvot.experiment.stamps import read_stamp, stamp_path
from pyvot.experiment.step import Step
from pyvot.experiment.studies.findings import current_studies
from pyvot.experiment.work_folder import RESULTS
from pyvot.io.tables import write_rows
from pyvot.report import text
from pyvot.report.findings import Block, Findings
from pyvot.report.latex import latex_table
from pyvot.report.text import fixed, format_p
from pyvot.report.verdicts import verdicts

CAUTIONS = ("SYNTHETIC", "INCOMPLETE", "failed", "at the edge")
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
    rows, studies = collect_results(unit := unit_of_run()), current_studies()
    step = Step("report", RESULTS, [*result_files(unit), *studies])
    page = step.output("report.html")
    if step.is_current():
        return page
    with step.running("writing the report"):
        from pyvot.experiment.reporting.examples import examples
        from pyvot.report.html import render_page

        record = read_record(result_files(unit)[1], Provenance)
        corpus, sections = record.corpus, [verdicts(rows), _error_rates(rows, step)]
        if any(row.strategy != BASELINE for row in rows):
            sections.append(changes(rows, step))
        sections += map(_study, studies)
        sections += [examples(text.in_set(rows, "test"), step), _provenance(record)]
        notes = [note for note in text.notes(rows, corpus.notes) if note != text.LABELS_NOTE]
        opening = [Block("warning", note) for note in notes if any(w in note for w in CAUTIONS)]
        for note in (note for note in notes if not any(w in note for w in CAUTIONS)):
            sections[0].text(note)
        for table in (b for section in sections for b in section.blocks if b.kind == "table"):
            _write_table(step, table, corpus.synthetic)
        write_text(
            page, render_page(f"{unit.title} recognition on {corpus.name}", opening, sections)
        )
    return page


def _write_table(step: Step, table: Block, synthetic: bool) -> None:
    rows = (dict(zip(table.columns, row, strict=True)) for row in table.rows)
    write_rows(step.output(f"tables/{table.name}.tsv"), table.columns, rows)
    marked = dataclasses.replace(table, title=table.title + " (synthetic speech)" * synthetic)
    write_lines(step.output(f"tables/{table.name}.tex"), latex_table(marked))


def _study(path: Path) -> Findings:
    found, stamp = read_record(path, Findings), read_stamp(stamp_path(path.parent, "study"))
    if stamp and stamp.outdated:
        fix = f"Redo it with --stage 8 --studies {stamp.kind.removeprefix('study_')}."
        found.blocks.insert(0, Block("warning", f"This study {stamp.outdated}. {fix}"))
    return found


def _error_rates(rows: Sequence[Row], step: Step) -> Findings:
    from pyvot.report.figures import draw_costs

    found, unit = Findings("Error rates"), rows[0].counted
    tests = "Matched pairs | Wilcoxon | Sign | McNemar"
    for name, rates, weights in (
        ("test", "Dev | Test", "Weights are chosen on dev, so dev figures are optimistic."),
        (POOLED, "Folds", "Each fold chooses its own weights, and these are their means."),
    ):
        cells = []
        for row in text.in_set(rows, name):
            per = [text.dev_cell(rows, row)] * (name == "test") + [fixed(row.per)]
            chosen = (f"{row.lm_weight:g}", f"{row.insertion_penalty:g}", _other_weights(row))
            p_values = map(format_p, (row.p_mapsswe, row.p_wilcoxon, row.p_sign, row.p_mcnemar))
            cells.append([row.model, row.label, *per, *chosen, *p_values])
        if cells:
            found.table(
                unit.rate.lower() + "_folds" * (name == POOLED),
                f"{unit.title} error rate (%){' over folds' * (name == POOLED)}, "
                "and SCTK's p-values",
                f"Model | Strategy | {rates} | LM weight | Penalty | Other weights | {tests}",
                cells,
                f"{weights} SCTK's tests are against the baseline, uncorrected. Matched pairs and "
                "McNemar ask only about these speakers, and Wilcoxon and sign whether most "
                f"speakers move the same way. {text.LABELS_NOTE}",
            )
    title = f"{unit.rate} against time from features to lattice, cues and rescoring included"
    found.figure(
        step.output("figures/costs.png"), title, 3.6, draw_costs, text.in_set(rows, "test")
    )
    found.table(
        "published",
        "The papers' own figures, on full TIMIT",
        "Source | System | PER (%)",
        PUBLISHED,
        "He et al.'s dropping figures are worked out from the relative changes in their Table IV.",
    )
    return found


def _other_weights(row: Row) -> str:
    landmarks = f" landmarks={row.landmark_weight:g}" * ("landmark-weight" in row.settings)
    return (row.rescorer_weights + landmarks).strip()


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
