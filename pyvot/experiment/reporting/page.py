"""The report: verdicts first, then the evidence."""

from collections.abc import Sequence
from pathlib import Path

from pyvot.core.records import read_record
from pyvot.evaluation.names import POOLED
from pyvot.evaluation.rows import Row
from pyvot.experiment.options import unit_of_run
from pyvot.experiment.reporting.changes import contrasts_of
from pyvot.experiment.reporting.console import meanings_of
from pyvot.experiment.scoring.provenance import Provenance, describe_versions
from pyvot.experiment.scoring.results import collect_results, result_files
from pyvot.experiment.stamps import read_stamp, stamp_path
from pyvot.experiment.step import Step
from pyvot.experiment.studies.findings import current_studies
from pyvot.experiment.work_folder import RESULTS, is_from_kaldi
from pyvot.report import text
from pyvot.report.findings import Block, Findings
from pyvot.report.folder import PAGE, figure_file, write_page
from pyvot.report.text import fixed
from pyvot.report.verdicts import verdicts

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
    page = step.output(PAGE)
    if step.is_current():
        return page
    with step.running("writing the report"):
        from pyvot.experiment.reporting.examples import examples
        from pyvot.report.sections import evidence, write_forest

        record = read_record(result_files(unit)[1], Provenance)
        corpus, sections = record.corpus, [verdicts(rows), *_glossary(rows)]
        sections.append(_error_rates(rows, step))
        write_forest(rows, step.output)
        sections += [*evidence(contrasts_of(rows), step.output), *map(_study, studies)]
        sections += [examples(text.in_set(rows, "test"), step), _provenance(record)]
        option = f"--folds {text.SUGGESTED_FOLDS}" * (not is_from_kaldi())
        notes = [n for n in text.notes(rows, corpus.notes, option) if n not in text.footnotes(rows)]
        title = f"{unit.title} recognition on {corpus.name}"
        write_page(step.output, title, notes, sections, corpus.synthetic)
    return page


def _study(path: Path) -> Findings:
    found, stamp = read_record(path, Findings), read_stamp(stamp_path(path.parent, "study"))
    if stamp and stamp.outdated:
        fix = f"Run it again with --stage 8 --studies {stamp.kind.removeprefix('study_')}."
        found.blocks.insert(0, Block("warning", f"This study {stamp.outdated}. {fix}"))
    return found


def _glossary(rows: Sequence[Row]) -> list[Findings]:
    terms = [Block("term", meaning, name) for name, meaning in meanings_of(rows).items()]
    return [Findings("Models and strategies", terms)] * bool(terms)


def _error_rates(rows: Sequence[Row], step: Step) -> Findings:
    from pyvot.report.plots import costs_height, draw_costs
    from pyvot.report.sections import SCTK_COLUMNS, SCTK_NOTE, pooled_or_test, sctk_cells

    found, unit = Findings("Error rates"), rows[0].counted
    for name, rates, weights in (
        (
            "test",
            "Dev | Test",
            "The language model (LM) weight, insertion penalty and other weights were tuned on "
            "the dev set, so its error rates are optimistic.",
        ),
        (POOLED, "Folds", "Each fold chooses its own weights, and these are their means."),
    ):
        cells = []
        for row in text.in_set(rows, name):
            per = [text.dev_cell(rows, row)] * (name == "test") + [fixed(row.per)]
            chosen = (f"{row.lm_weight:g}", f"{row.insertion_penalty:g}", _other_weights(row))
            cells.append([row.model, row.label, *per, *chosen, *sctk_cells(row)])
        if cells:
            found.table(
                unit.rate.lower() + "_folds" * (name == POOLED),
                f"{unit.title} error rate (%){' over folds' * (name == POOLED)}, "
                "and SCTK's p-values",
                f"Model | Strategy | {rates} | LM weight | Penalty | Other weights | "
                + SCTK_COLUMNS,
                cells,
                " ".join([weights, SCTK_NOTE, *text.footnotes(rows)]),
            )
    # A control's time includes running the strategy, to see what it would have changed.
    shown = [row for row in pooled_or_test(rows) if not row.is_control]
    title = f"{unit.rate} against decoding time"
    found.figure(figure_file(step.output, "costs"), title, costs_height(shown), draw_costs, shown)
    found.text(
        "The time runs from features to lattice, and includes finding landmarks and rescoring. A "
        "bar is the 95% interval of the change from the baseline."
        + " A ring marks a sweep's best point on the dev set."
        * any(row.chosen for row in shown)
    )
    if any(row.drop_rate for row in shown) and not any("beam=" in row.settings for row in shown):
        found.text(
            "A narrower beam also saves time. To compare with it, add the strategy narrow_beam."
        )
    found.table(
        "published",
        "For reference: the published error rates of these methods, on full TIMIT",
        "Source | System | PER (%)",
        PUBLISHED,
        "These cannot be compared with results on another corpus. He et al. (2018) dropped "
        "frames, and Stouten and Van hamme (2009) rescored by VOT. The figures for dropping are "
        "computed from the relative changes in He et al.'s Table IV.",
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
    found.text(f"The corpus is {record.corpus.source} ({sizes}).")
    found.text(
        f"This is run {record.run_id}. Its tables were made with "
        f"{describe_versions(record.versions)}."
    )
    found.blocks.append(details("Every setting and seed", record.settings))
    if record.made_by:
        found.blocks.append(details("The versions that did each step", record.made_by))
    return found
