"""The effect of lattice rescorers on PER, for the VOT and consonant studies."""

from collections.abc import Mapping

from pyvot.report.findings import Findings, percent
from pyvot.report.results import add_verdicts, compare
from pyvot.scoring.sctk import Score
from pyvot.steps.decode_dir import DecodeDir
from pyvot.strategies.config import Strategy
from pyvot.studies.context import COMPARISON_COLUMNS, Context, comparison_cells


def report_rescoring(
    context: Context, findings: Findings, table: str, strategies: Mapping[str, Strategy], note: str
) -> dict[str, Score]:
    """Returns the test scores, the baseline's among them."""
    scores = context.decode_and_score({"baseline": Strategy(), **strategies})
    compared = {name: compare(scores["baseline"], scores[name]) for name in strategies}
    add_verdicts(list(compared.values()))
    rows = [
        ["baseline", "", percent(scores["baseline"].error_rate, 2), *[""] * len(COMPARISON_COLUMNS)]
    ]
    findings.metric("baseline", "phone_error_rate", scores["baseline"].error_rate)
    for name, row in compared.items():
        weights = DecodeDir(context.decode_folder("test", name)).summary["weights"]
        chosen = ", ".join(f"{rescorer} {weight:g}" for rescorer, weight in weights.items())
        rows.append([name, chosen, percent(scores[name].error_rate, 2), *comparison_cells(row)])
        findings.metric(name, "phone_error_rate", scores[name].error_rate)
        for metric in ("p_mapsswe", "p_wilcoxon"):
            findings.metric(name, metric, row[metric])
        for rescorer, weight in weights.items():
            findings.metric(name, f"{rescorer}_weight", weight)
    columns = ("Strategy", "Weights from dev", "Test PER (%)", *COMPARISON_COLUMNS)
    findings.table(table, f"Lattice rescoring with {context.models[0]}", columns, rows, note)
    return scores
