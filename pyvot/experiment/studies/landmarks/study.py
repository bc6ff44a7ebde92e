"""He et al.'s study, then the same idea without the test set's labels."""

from pyvot.experiment.settings import LandmarkStudyConfig
from pyvot.experiment.studies.context import Context
from pyvot.experiment.studies.landmarks import figures, folds, label_free, tables
from pyvot.experiment.studies.landmarks.conditions import ERRORS_SHOWN, Results, run_conditions
from pyvot.experiment.studies.landmarks.measures import extra_errors
from pyvot.report.findings import Findings
from pyvot.report.text import COMPARISON_NOTE

MIN_PHONES_TO_TELL = 5000
"""With fewer, even a paired test cannot see the changes of under a point that the paper reports."""


def run(context: Context) -> Findings:
    findings = Findings("Acoustic landmarks")
    config = context.experiment().config(LandmarkStudyConfig)
    results = run_conditions(context.models, context.allow_commands, config, context.runner)
    for model, own in results.items():
        for name, found in own.items():
            findings.metric(f"{model}_{name}", "phone_error_rate", found.score.error_rate)
            findings.metric(f"{model}_{name}", "drop_rate", found.effort.drop_rate)
            if name.startswith("hybrid"):
                findings.metric(f"{model}_{name}", "landmark_weight", found.effort.landmark_weight)
            findings.metric(f"{model}_{name}", "uses_test_labels", found.effort.uses_labels)
    if config.scope == "tables":
        return findings

    kept = results[context.models[0]]["keep_copy"]
    share = 1 - kept.effort.drop_rate
    findings.metric("reference", "landmark_frame_share", share)
    findings.text(
        "This study repeats the experiments of He et al. (2018). A title ends with the matching "
        f"table or figure of their paper. {context.reference_note} Landmarks taken from the "
        f"reference use the test set's labels, and are marked *. At a width of {config.width:g} "
        f"they cover {share:.1%} of the test frames, against 18.5 to 20.5% in the paper. Every "
        "strategy's weights are tuned on the dev set. An increment is the relative change in "
        f"PER from the baseline, in percent. {COMPARISON_NOTE}"
    )
    if kept.score.reference_length < MIN_PHONES_TO_TELL:
        findings.text(
            f"This test set has {kept.score.reference_length} phones from "
            f"{len(kept.score.by_speaker)} speakers. That is too small to tell changes of about a "
            "point from chance, so only the large effects below mean anything."
        )
    title = "Over-weighting landmark frames* (Figure 3)"
    findings.figure(context.picture("landmarks_figure3"), title, 2.8, figures.weights, results)
    tables.weights(results, findings)
    title = "Replacement methods and patterns (Figures 4 and 5)"
    findings.figure(context.picture("landmarks_figures4_5"), title, 3, figures.patterns, results)
    tables.against_controls(results, config.seeds, findings)
    if "dnn" in results:
        tables.near_best_hybrid(results["dnn"], findings)
    _errors(context, results, findings)

    findings.heading("Without the test set's labels")
    tables.detection(label_free.detection(context), findings)
    savings = {m: label_free.savings(context, m, own, config) for m, own in results.items()}
    for model, saved in savings.items():
        tables.savings(model, results[model], saved, findings)
    path, title = (
        context.picture("landmarks_compute"),
        ("PER against the measured time of acoustic scoring"),
    )
    findings.figure(path, title, 3.6, figures.costs, results, savings)
    if config.folds:
        findings.heading("Cross-validation")
        tables.cross_validation(
            folds.cross_validate(context, context.folds or config.folds), findings
        )
    return findings


def _errors(context: Context, results: Results, findings: Findings) -> None:
    extra = {
        (kind, model, name): extra_errors(own["baseline"].score, own[name].score, kind)
        for kind in ("insertions", "deletions")
        for model, own in results.items()
        for name in ERRORS_SHOWN
    }
    for (kind, model, name), by_manner in extra.items():
        for manner, value in by_manner.items():
            findings.metric(f"{model}_{name}", f"extra_{kind}_{manner}", value)
    title = "Extra insertions and deletions by manner, per occurrence (Figure 6)"
    findings.figure(context.picture("landmarks_figure6"), title, 3, figures.errors, extra)
    model, own = list(results.items())[-1]
    title = f"Confusions of {model}: rows are the reference, and the last column is deletion"
    findings.figure(context.picture("landmarks_confusions"), title, 3.2, figures.confusions, own)
