"""He et al.'s Figures 3 to 5 and Tables II to V."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from pyvot.report.findings import Findings, fixed, percent
from pyvot.report.results import Row, add_verdicts, compare, interval
from pyvot.settings import LandmarkStudyConfig
from pyvot.studies import landmark_conditions as plan
from pyvot.studies.context import COMPARISON_COLUMNS, comparison_cells
from pyvot.studies.sweep import Outcome

Results = Mapping[str, Mapping[str, Outcome]]
"""By model, then by condition."""

# The paper's increments on its default split, for the landmark strategy and its rival: GMM, DNN.
PUBLISHED = {
    "keep_fill_0": ("51.7 / 77.7", "118.5 / 124.2"),
    "keep_copy": ("47.7 / 84.9", "29.3 / 69.3"),
    "drop_fill_0": ("7.56 / 1.26", "6.61 / 3.96"),
    "drop_copy": ("7.5 / 3.3", "7.1 / 4.0"),
    "hybrid_1/2": ("1.26 / 3.78", "0.44 / 3.98"),
    "hybrid_2/3": ("2.94 / 2.1", "0.44 / 2.21"),
    "hybrid_4/5": ("12.1 / 10.1", "3.08 / 6.17"),
}
PUBLISHED_TABLE_V = ("1.42 / 0.84 / 0.93", "0.88 / 0.44 / 0.88", "0.62 / 0.40 / 0.40")


def rivals_of(name: str, seeds: int) -> list[str]:
    """What a landmark strategy is compared with: its random controls, or a regular pattern."""
    if name.startswith("hybrid"):
        return [f"regular_{plan.HYBRIDS[name.removeprefix('hybrid_')]}_copy"]
    return [f"{name}_control{seed}" for seed in range(seeds)]


def increment(per: float, baseline: float) -> float:
    return 100 * (per - baseline) / baseline if baseline else np.nan


def report(results: Results, config: LandmarkStudyConfig, findings: Findings) -> None:
    _weights(results, findings)
    _replacements(results, findings)
    for table, title, prefix in (
        ("table2", "Keeping only landmarks*, against as many random frames (Table II)", "keep"),
        ("table3", "Dropping the landmarks*, against as many random frames (Table III)", "drop"),
        ("table4", "The hybrid*, against regular dropping (Table IV)", "hybrid"),
    ):
        _against_rivals(results, config.seeds, findings, table, title, prefix)
    if "dnn" in results:
        _table_5(results["dnn"], findings)


def _weights(results: Results, findings: Findings) -> None:
    with findings.figure(
        "landmarks_figure3", "Over-weighting landmark frames* (Figure 3)", 2.8
    ) as figure:
        for axes, (model, own) in zip(
            figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True
        ):
            weights = sorted([1.0, *plan.WEIGHTS])
            for suffix, label in (("", "landmarks"), ("_control", "as many random frames")):
                axes.plot(
                    weights,
                    [own.get(f"weight{w:g}{suffix}", own["baseline"]).per for w in weights],
                    "o-",
                    label=label,
                )
            axes.set(title=model, xlabel="Weight", ylabel="Test PER (%)")
            axes.legend()
    rows: list[tuple[list[object], Row]] = []
    for model, own in results.items():
        for weight in plan.WEIGHTS:
            marked, control = own[f"weight{weight:g}"], own[f"weight{weight:g}_control"]
            cells: list[object] = [
                model,
                f"{weight:g}",
                *(fixed(o.per) for o in (own["baseline"], control, marked)),
            ]
            rows.append((cells, compare(own["baseline"].score, marked.score)))
    add_verdicts([row for _, row in rows])
    findings.table(
        "landmarks_weights",
        "Over-weighting landmarks*, against the baseline",
        ("Model", "Weight", "Baseline PER", "Random frames", "Landmarks", *COMPARISON_COLUMNS),
        [[*cells, *comparison_cells(row)] for cells, row in rows],
        "The paper found small gains, at 1.5 for its GMM and 3 to 4 for its DNN, none of them "
        "significant.",
    )


def _replacements(results: Results, findings: Findings) -> None:
    rates = [0, *(100 * float(Fraction(pattern)) for pattern in plan.PATTERNS)]
    with findings.figure(
        "landmarks_figures4_5", "Replacement methods and patterns (Figures 4 and 5)", 3
    ) as figure:
        for axes, (model, own) in zip(
            figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True
        ):
            for kind, how in [*(("regular", how) for how in plan.REPLACEMENTS), ("random", "copy")]:
                pers = (own[f"{kind}_{pattern}_{how}"].per for pattern in plan.PATTERNS)
                axes.plot(
                    rates,
                    [0, *(increment(per, own["baseline"].per) for per in pers)],
                    "o-",
                    label=f"{kind}, {how}",
                )
            axes.set(title=model, xlabel="Frames dropped (%)", ylabel="PER increment (%)")
            axes.legend()


def _against_rivals(
    results: Results, seeds: int, findings: Findings, table: str, title: str, prefix: str
) -> None:
    rows: list[tuple[list[object], Row, str]] = []
    for model, own in results.items():
        for name in (name for name in PUBLISHED if name.startswith(prefix)):
            rivals = sorted(
                (own[rival] for rival in rivals_of(name, seeds)), key=lambda outcome: outcome.per
            )
            theirs = np.array([increment(rival.per, own["baseline"].per) for rival in rivals])
            spread = f" ± {theirs.std(ddof=1):.1f}" if len(theirs) > 1 else ""
            cells: list[object] = [model, name.removeprefix(f"{prefix}_")]
            cells += [f"{percent(own[name].drop_rate, 0)} / {percent(rivals[0].drop_rate, 0)}"]
            cells += [
                f"{increment(own[name].per, own['baseline'].per):.1f} / {theirs.mean():.1f}{spread}"
            ]
            row = compare(rivals[len(rivals) // 2].score, own[name].score)
            findings.metric(f"{model}_{name}", "p_mapsswe_vs_rival", row["p_mapsswe"])
            rows.append((cells, row, PUBLISHED[name][model == "dnn"]))
    add_verdicts([row for _, row, _ in rows])
    findings.table(
        f"landmarks_{table}",
        title,
        ("Model", "Variant", "Dropped (%)", "Increment (%)", "Paper", *COMPARISON_COLUMNS),
        [[*cells, published, *comparison_cells(row)] for cells, row, published in rows],
        "Pairs are landmarks / rival. A random rival is the mean and deviation over its seeds, and "
        "is tested at its median seed. p is corrected (Holm) for the rows of this table.",
    )


def _table_5(own: Mapping[str, Outcome], findings: Findings) -> None:
    rows = []
    for pattern, published in zip(plan.TABLE_V_PATTERNS, PUBLISHED_TABLE_V, strict=True):
        outcomes = [own[f"hybrid_{pattern}_weight{weight:g}"] for weight in plan.TABLE_V_WEIGHTS]
        changes = [compare(own["baseline"].score, outcome.score) for outcome in outcomes]
        increments = [fixed(increment(outcome.per, own["baseline"].per)) for outcome in outcomes]
        rows.append([percent(outcomes[0].drop_rate), *increments, published, interval(changes[1])])
    columns = (
        "Dropped (%)",
        *(f"Weight {w:g}" for w in plan.TABLE_V_WEIGHTS),
        "Paper",
        "95% interval at 4 (points)",
    )
    findings.table(
        "landmarks_table5",
        "Increments (%) near the paper's best hybrid*, DNN (Table V)",
        columns,
        rows,
    )
