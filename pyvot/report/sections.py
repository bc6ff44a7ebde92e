"""The sections that the recipe's report and `pyvot compare`'s have in common."""

from collections.abc import Sequence

from pyvot.evaluation.changes import Contrast
from pyvot.evaluation.classes import KINDS, class_changes, has_classes
from pyvot.evaluation.names import POOLED
from pyvot.evaluation.rows import Row
from pyvot.evaluation.units import PHONES
from pyvot.phonetics.articulation import FEATURES
from pyvot.report import errors, plots, text
from pyvot.report.findings import Block, Findings
from pyvot.report.folder import Output, figure_file, write_table
from pyvot.report.panels import changes
from pyvot.report.plotting import COLOURS, drawing

SCTK_COLUMNS = "Matched pairs | Wilcoxon | Sign | McNemar"
SCTK_NOTE = (
    "The last four columns are p-values against the baseline from NIST's scoring toolkit, SCTK. "
    "They are not corrected for multiple comparisons, and do not decide the verdict. The "
    "matched-pairs and McNemar tests apply only to these speakers. The Wilcoxon and sign tests "
    "ask whether most speakers change in the same direction."
)


def sctk_cells(row: Row) -> list[str]:
    if not row.applied:
        return [row.status, "", "", ""]
    return [*map(text.format_p, (row.p_mapsswe, row.p_wilcoxon, row.p_sign, row.p_mcnemar))]


def pooled_or_test(rows: Sequence[Row]) -> list[Row]:
    """The rows over folds if an idea has any, and else those on test."""
    pooled = text.in_set(rows, POOLED)
    return pooled if any(row.verdict for row in pooled) else text.in_set(rows, "test")


def write_forest(rows: Sequence[Row], output: Output) -> None:
    """For a paper. The page draws its own, which fits any screen."""
    if tried := [row for row in pooled_or_test(rows) if row.verdict and not row.is_control]:
        path, height = output("figures/verdicts.svg"), plots.changes_height(tried)
        pdf = output("figures/verdicts.pdf").suffix
        with drawing(path, height, plots.PAPER_WIDTH, also=[pdf]) as figure:
            plots.draw_changes(figure, tried)


def evidence(contrasts: Sequence[Contrast], output: Output) -> list[Findings]:
    """What changed for each speaker and symbol, and for phones in each class."""
    if not contrasts:
        return []
    is_phonetic = contrasts[0].row.counted == PHONES and has_classes(contrasts[0].baseline)
    return [changes(contrasts, output), *([_classes(contrasts, output)] if is_phonetic else [])]


def _classes(contrasts: Sequence[Contrast], output: Output) -> Findings:
    found, rows = Findings("Errors by class"), pooled_or_test([one.row for one in contrasts])
    found.text(errors.CLASS_NOTE)
    _write_classes(contrasts, output)
    last = [one for one in contrasts if one.row in rows and one.row.model == rows[-1].model]
    row = last[0].row
    where = f"{row.model}, " * row.is_decoded + text.tested(row)
    worth_drawing = [one for one in last if one.row.applied and one.row.chosen is not False]
    if drawn := sorted(worth_drawing, key=lambda one: one.row.is_control)[: len(COLOURS)]:
        for feature in FEATURES:
            path, title = figure_file(output, feature), f"Errors by {feature} ({where})"
            height = plots.classes_height(drawn, feature)
            found.figure(path, title, height, plots.draw_classes, drawn, feature)
    path, title = figure_file(output, "confusions"), f"Confusions of {row.baseline} ({where})"
    found.figure(path, title, 6, plots.draw_confusions, last[0].baseline)
    matrix = errors.confusions(row.baseline, last[0].baseline)
    write_table(output, "confusion_matrix", matrix.columns, matrix.rows)
    for one in (one for one in contrasts if one.row in rows and one.row.applied):
        tables = [errors.by_class(one, feature).block() for feature in FEATURES]
        summary = "errors by manner, place and voicing"
        found.blocks.append(Block("panel", summary, text.system(one.row), parts=tables))
    return found


def _write_classes(contrasts: Sequence[Contrast], output: Output) -> None:
    columns = ["model", "strategy", "set", "feature", "class", "spoken", *KINDS]
    lines = [
        (row.model, row.strategy, row.set, feature, one.name, *one.after, *one.before[1:])
        for row, baseline, score in contrasts
        for feature in FEATURES
        for one in class_changes(baseline, score, feature)
    ]
    write_table(output, "classes", [*columns, *(f"baseline_{kind}" for kind in KINDS)], lines)
