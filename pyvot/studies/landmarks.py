"""He et al.'s study, then the same idea without the test set's labels."""

from collections.abc import Sequence

from pyvot.report.findings import Findings
from pyvot.studies import landmark_errors, landmark_folds, landmark_savings, landmark_tables
from pyvot.studies.context import Context
from pyvot.studies.landmark_conditions import conditions
from pyvot.studies.sweep import sweep
from pyvot.workflow.stamps import write_json

MIN_PHONES_TO_TELL = 5000
"""With fewer, even a paired test cannot see the changes of under a point that the paper reports."""


def models_used(models: Sequence[str]) -> list[str]:
    """The paper's two, of those that were asked for; else the best there is."""
    return [model for model in ("tri2", "dnn") if model in models] or [models[-1]]


def run(context: Context, findings: Findings) -> None:
    config = context.experiment().config("landmark-study")
    results = {}
    for model in context.models:
        named = conditions(model, config)
        outcomes = sweep(context, model, list(dict.fromkeys(named.values())))
        results[model] = {name: outcomes[strategy] for name, strategy in named.items()}
        for name, outcome in results[model].items():
            findings.metric(f"{model}_{name}", "phone_error_rate", outcome.score.error_rate)
            findings.metric(f"{model}_{name}", "drop_rate", outcome.drop_rate)
            findings.metric(f"{model}_{name}", "uses_test_labels", outcome.effort.uses_labels)
    scores = {
        f"{m}_{name}": outcome.score.sgml for m in results for name, outcome in results[m].items()
    }
    write_json(context.step.output(landmark_folds.SCORES_FILE), {"scores": scores})
    if config.scope == "tables":
        return

    kept = results[context.models[0]]["keep_copy"]
    findings.metric("reference", "landmark_frame_share", 1 - kept.drop_rate)
    findings.text(
        f"{context.reference_note} Landmarks taken from it use the test set's labels, and are "
        f"marked *. At a width of {config.width:g} frames they mark {1 - kept.drop_rate:.1%} of "
        "the test frames (the paper: 18.5 to 20.5%). Every strategy has its own LM weight from "
        "dev. An increment is the relative change in PER from the baseline, in percent."
    )
    if kept.score.reference_length < MIN_PHONES_TO_TELL:
        findings.text(
            f"This test set has {kept.score.reference_length} phones from "
            f"{len(kept.score.by_speaker)} speakers. That is too small to tell changes of about a "
            "point from chance, so only the large effects below mean anything."
        )
    landmark_tables.report(results, config, findings)
    landmark_errors.report(results, findings)
    landmark_savings.report(context, results, config, findings)
    if config.folds:
        landmark_folds.report(context, config, findings)
