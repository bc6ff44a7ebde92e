"""He et al.'s Tables II to V, and ours."""

from collections.abc import Mapping

import numpy as np

from pyvot.evaluation.verdict import compare, compare_all
from pyvot.experiment.studies.landmarks import conditions as plan
from pyvot.experiment.studies.landmarks.conditions import Outcomes, Results, controls_of
from pyvot.experiment.studies.landmarks.folds import CrossValidation
from pyvot.experiment.studies.landmarks.label_free import Savings
from pyvot.experiment.studies.landmarks.measures import increment
from pyvot.phonetics.detection import Detection
from pyvot.report.findings import Findings
from pyvot.report.text import (
    COMPARISON_COLUMNS,
    comparison_cells,
    fixed,
    format_p,
    interval,
    percent,
)

AIM_INCREMENT = 2.0
# The paper's increments for the strategy / its control: GMM and DNN, then the same over ten folds.
NETWORKS = ("dnn", "encoder")
"""These are shown beside the paper's DNN, and other models beside its GMM."""
PUBLISHED = {
    "keep_fill_0": ("51.7 / 77.7", "118.5 / 124.2", "46.5 / 84.6", "139 / 154"),
    "keep_copy": ("47.7 / 84.9", "29.3 / 69.3", "41.5 / 93.5", "29.3 / 80.9"),
    "drop_fill_0": ("7.56 / 1.26", "6.61 / 3.96", "5.33 / 2.68", "11.1 / 7.53"),
    "drop_copy": ("7.5 / 3.3", "7.1 / 4.0", "5.83 / 1.14", "6.44 / 3.85"),
    "hybrid_1/2": ("1.26 / 3.78", "0.44 / 3.98", "1.84 / 1.81", "1.84 / 4.20"),
    "hybrid_2/3": ("2.94 / 2.1", "0.44 / 2.21", "2.86 / 2.58", "1.90 / 4.12"),
    "hybrid_4/5": ("12.1 / 10.1", "3.08 / 6.17", "8.10 / 6.91", "5.86 / 7.04"),
}
PUBLISHED_TABLE_V = ("1.42 / 0.84 / 0.93", "0.88 / 0.44 / 0.88", "0.62 / 0.40 / 0.40")
TITLES = {
    "keep": "Keeping only landmarks*, against as many random frames (Table II)",
    "drop": "Dropping the landmarks*, against as many random frames (Table III)",
    "hybrid": "The hybrid*, against regular dropping (Table IV)",
}


def weights(results: Results, findings: Findings) -> None:
    rows, pairs = [], []
    for model, own in results.items():
        for weight in plan.WEIGHTS:
            shown = [own["baseline"], own[f"weight{weight:g}_control"], own[f"weight{weight:g}"]]
            rows.append([model, f"{weight:g}", *(fixed(found.per) for found in shown)])
            pairs.append((shown[0].score, shown[2].score))
    findings.table(
        "landmarks_weights",
        "Over-weighting landmarks*, against the baseline",
        f"Model | Weight | Baseline PER | Random frames | Landmarks | {COMPARISON_COLUMNS}",
        (row + comparison_cells(c) for row, c in zip(rows, compare_all(pairs), strict=True)),
        "The paper found small gains, at 1.5 for its GMM and 3 to 4 for its DNN, none of them "
        "significant.",
    )


def against_controls(results: Results, seeds: int, findings: Findings) -> None:
    for number, (prefix, title) in enumerate(TITLES.items(), 2):
        rows, pairs = [], {}
        for model, name in ((m, n) for m in results for n in PUBLISHED if n.startswith(prefix)):
            ours, baseline = results[model][name], results[model]["baseline"].score
            controls = [results[model][control] for control in controls_of(name, seeds)]
            controls.sort(key=lambda control: control.per)
            theirs = np.array([increment(control.score, baseline) for control in controls])
            spread = f" ± {theirs.std(ddof=1):.1f}" if len(theirs) > 1 else ""
            dropped = " / ".join(percent(one.effort.drop_rate, 0) for one in (ours, controls[0]))
            both = f"{increment(ours.score, baseline):.1f} / {theirs.mean():.1f}{spread}"
            paper = PUBLISHED[name][model in NETWORKS]
            weight = f", weight {ours.effort.landmark_weight:g} from dev" * (prefix == "hybrid")
            rows.append([model, name.removeprefix(f"{prefix}_") + weight, dropped, both, paper])
            pairs[f"{model}_{name}"] = (controls[len(controls) // 2].score, ours.score)
        compared = compare_all(pairs.values())
        for system, found in zip(pairs, compared, strict=True):
            findings.metric(system, "p_mapsswe_vs_rival", found.p_mapsswe)
        findings.table(
            f"landmarks_table{number}",
            title,
            f"Model | Variant | Dropped (%) | Increment (%) | Paper | {COMPARISON_COLUMNS}",
            (row + comparison_cells(c) for row, c in zip(rows, compared, strict=True)),
            "Each pair of figures is for the landmarks / for the control. A random control is "
            "given as its mean and standard deviation over seeds, and its median seed is "
            "tested. Verdicts are corrected for the number of rows.",
        )


def near_best_hybrid(own: Outcomes, findings: Findings) -> None:
    rows, baseline = [], own["baseline"].score
    for pattern, paper in zip(plan.TABLE_V_PATTERNS, PUBLISHED_TABLE_V, strict=True):
        found = [own[f"hybrid_{pattern}_weight{weight:g}"] for weight in plan.TABLE_V_WEIGHTS]
        increments = [fixed(increment(one.score, baseline)) for one in found]
        middle = interval(compare(baseline, found[1].score))
        rows.append([percent(found[0].effort.drop_rate), *increments, paper, middle])
    tried = " | ".join(f"Weight {weight:g}" for weight in plan.TABLE_V_WEIGHTS)
    columns = f"Dropped (%) | {tried} | Paper | 95% interval at 4 (points)"
    title = "Increments (%) near the paper's best hybrid*, DNN (Table V)"
    findings.table("landmarks_table5", title, columns, rows)


def detection(detections: Mapping[tuple[str, str], Detection], findings: Findings) -> None:
    rows = []
    for (source, kind), found in detections.items():
        values = {"precision": found.precision, "recall": found.recall, "f1": found.f1}
        for metric, value in values.items():
            findings.metric(source, f"{metric}_20ms_{kind}".rstrip("_"), value)
        shown = (fixed(value, 3) for value in values.values())
        rows.append([source + "*" * (source == "aligned"), kind or "any", found.reference, *shown])
    findings.table(
        "landmarks_detection",
        "Landmarks found within 20 ms on the test speakers, matched one to one",
        "Source | Kind | Landmarks | Precision | Recall | F1",
        rows,
        "In the rows 'any', a match needs only the right time, and landmarks that coincide "
        "count once. In the row 'typed', it needs the right kind too.",
    )


def savings(model: str, own: Outcomes, saved: Savings, findings: Findings) -> None:
    rows, baseline = [], own["baseline"].score
    for name, time in saved.relative_time.items():
        found, against = own[name], comparison_cells(saved.against_regular.get(name))
        share = found.effort.scored / max(found.effort.frames, 1)
        findings.metric(f"{model}_{name}", "frames_scored", share)
        findings.metric(f"{model}_{name}", "relative_scoring_time", time)
        label = name.replace("_", " ") + "*" * found.effort.uses_labels
        errors = map(fixed, (found.per, increment(found.score, baseline)))
        rows.append([label, percent(share, 0), percent(time, 0), *errors, *against])
    findings.table(
        f"landmarks_savings_{model}",
        f"What dropping saves with {model}, and how it compares with regular dropping",
        f"Strategy | Frames scored (%) | Time (%) | PER | Increment (%) | {COMPARISON_COLUMNS}",
        rows,
        f"The baseline takes {1000 * saved.baseline_seconds:.1f} ms per second of speech. A "
        "hybrid drops frames regularly but keeps the landmarks, and is compared with dropping "
        "every second frame. A budget drops a fixed share, away from likely landmarks, and is "
        "compared with regular dropping at that rate. Its landmark weight is tuned on the dev "
        "set.",
    )
    effort, change = own["hybrid_detected"].effort, increment(own[saved.best_half].score, baseline)
    cost = 100 * effort.cue_seconds / max(effort.frames, 1)
    findings.metric("detected", f"seconds_per_second_{model}", cost)
    findings.metric(f"{model}_label_free_half", "relative_per_change", change / 100)
    findings.text(
        f"The aim is to drop half of the frames without using labels, raise the PER of {model} "
        f"by under {AIM_INCREMENT:g}% relative, and beat regular dropping. The best such "
        f"strategy on the dev set is {saved.best_half.replace('_', ' ')}. On the test set its "
        f"increment is {change:+.1f}%, which {'meets' if change < AIM_INCREMENT else 'misses'} "
        "that limit. Against regular dropping, the verdict is "
        f"{saved.against_regular[saved.best_half].verdict}."
    )


def cross_validation(found: CrossValidation, findings: Findings) -> None:
    rows = []
    for one in found.contrasts:
        sides, system = np.array(one.increments), f"{one.model}_{one.name}"
        for name, side in zip([one.name, *controls_of(one.name, seeds=1)], sides, strict=True):
            findings.metric(f"{one.model}_{name}", "cv_relative_per_change", side.mean() / 100)
        findings.metric(system, "cv_p_t_test", one.p_t_test)
        findings.metric(system, "cv_p_mapsswe", one.p_mapsswe)
        findings.metric(system, "cv_p_corrected", one.p_corrected)
        means = " / ".join(f"{side.mean():.1f} ± {side.std(ddof=1):.1f}" for side in sides)
        tests = [format_p(one.p_t_test), format_p(one.p_paired_t), *comparison_cells(one)]
        paper = PUBLISHED[one.name][2 + (one.model in NETWORKS)]
        rows.append([one.model, one.name.replace("_", " ", 1), means, paper, *tests])
    for model, score in found.baselines.items():
        findings.metric(f"{model}_baseline", "cv_phone_error_rate", score.error_rate)
    findings.table(
        "landmarks_folds",
        f"Tables II to IV over {found.folds} folds*: landmarks against their controls",
        f"Model | Strategy | Increment (%) | Paper | p t-test | p paired t | {COMPARISON_COLUMNS}",
        rows,
        "Increments are for the landmarks / for the control, as the mean and standard deviation "
        "over folds. The paper uses the two-sample t-test. The columns after the t-tests pool "
        f"all {found.speakers} speakers. Each fold takes its dev set from its own training "
        "speakers.",
    )
