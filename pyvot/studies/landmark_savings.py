"""Landmarks without the answer: how well they are found, and what they really save."""

from collections.abc import Mapping, Sequence

from pyvot.audio import read_audio
from pyvot.landmarks.detector import LandmarkDetector
from pyvot.landmarks.rules import KINDS, Landmark, distinct_times, landmarks_by_utterance
from pyvot.landmarks.transitions import stm_landmarks
from pyvot.report.findings import Findings, fixed, percent
from pyvot.report.results import add_verdicts, compare
from pyvot.scoring.events import Detection
from pyvot.segments import read_ctm
from pyvot.settings import LandmarkStudyConfig
from pyvot.steps.align import aligned_times
from pyvot.steps.cues import detector_file
from pyvot.steps.first_pass import first_pass_times
from pyvot.steps.recogniser import Recogniser
from pyvot.studies import landmark_conditions as plan
from pyvot.studies.context import COMPARISON_COLUMNS, Context, comparison_cells
from pyvot.studies.landmark_tables import Results, increment
from pyvot.studies.sweep import Outcome, scoring_seconds

AIM_INCREMENT = 2.0
Marks = Mapping[str, Sequence[Landmark]]


def report(
    context: Context, results: Results, config: LandmarkStudyConfig, findings: Findings
) -> None:
    findings.heading("Without the test set's labels")
    _detection(context, findings)
    costs = {
        model: _savings(context, model, own, config, findings) for model, own in results.items()
    }
    with findings.figure("landmarks_compute", "PER against measured scoring time", 3.6) as figure:
        for axes, model in zip(
            figure.subplots(1, len(results), squeeze=False)[0], results, strict=True
        ):
            for family, marker in (
                ("baseline", "s"),
                ("regular", "o-"),
                ("budget", "^"),
                ("hybrid", "D"),
            ):
                names = [name for name in costs[model] if name.startswith(family)]
                axes.plot(
                    [100 * costs[model][n] for n in names],
                    [results[model][n].per for n in names],
                    marker,
                    label=family,
                )
                for name in names if family in ("budget", "hybrid") else ():
                    label = (
                        name.split("_")[2 if family == "budget" else 1]
                        + "*" * results[model][name].effort.uses_labels
                    )
                    place = (100 * costs[model][name], results[model][name].per)
                    axes.annotate(
                        label, place, (4, 0), textcoords="offset points", size=6.5, va="center"
                    )
            axes.set(
                title=model,
                xlabel="Scoring time, landmarks included (% of baseline)",
                ylabel="Test PER (%)",
            )
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _detection(context: Context, findings: Findings) -> None:
    experiment, data, runner = context.experiment(), context.data("test"), context.runner
    truth = landmarks_by_utterance(context.reference("test"))
    detector = LandmarkDetector.load(detector_file(experiment, runner))
    sources: dict[str, Marks] = {
        "aligned": landmarks_by_utterance(
            read_ctm(aligned_times(experiment, data, runner.workers))
        ),
        "first-pass": landmarks_by_utterance(
            read_ctm(first_pass_times(experiment, data, runner)[0])
        ),
        "detected": {
            name: detector.detect(place.load())[0] for name, place in data.feature_index.items()
        },
        "stm": {name: stm_landmarks(read_audio(data.audio[name]))[0] for name in truth},
    }

    def detection(found: Marks, kind: str = "") -> Detection:
        def times(marks: Sequence[Landmark]) -> list[float]:
            return distinct_times(mark for mark in marks if kind in ("", mark.kind))

        return Detection.of((times(truth[name]), times(found.get(name, ()))) for name in truth)

    rows = []

    def add(source: str, kind: str, found: Detection) -> None:
        values = {"precision": found.precision, "recall": found.recall, "f1": found.f1}
        for metric, value in values.items():
            findings.metric(source, f"{metric}_20ms{f'_{kind}' if kind else ''}", value)
        rows.append(
            [
                source + "*" * (source == "aligned"),
                kind or "any",
                found.reference,
                *(fixed(v, 3) for v in values.values()),
            ]
        )

    for source, found in sources.items():
        add(source, "", detection(found))
    by_kind = {kind: detection(sources["detected"], kind) for kind in KINDS}
    add(
        "detected",
        "typed",
        Detection(
            *(
                sum(getattr(d, n) for d in by_kind.values())
                for n in ("matched", "reference", "detected")
            )
        ),
    )
    for kind, found_kind in by_kind.items():
        add("detected", kind, found_kind)
    findings.table(
        "landmarks_detection",
        "Landmarks found within 20 ms on the test speakers, matched one to one",
        ("Source", "Kind", "Landmarks", "Precision", "Recall", "F1"),
        rows,
        "'any' asks only for the time, and counts coinciding landmarks once; 'typed' asks for the "
        "kind too.",
    )


def _savings(
    context: Context,
    model: str,
    own: Mapping[str, Outcome],
    config: LandmarkStudyConfig,
    findings: Findings,
) -> dict[str, float]:
    """Returns each strategy's scoring time as a share of the baseline's."""

    def best_on_dev(prefix: str) -> str:
        return min(
            (name for name in own if name.startswith(prefix)),
            key=lambda name: own[name].dev_error_rate,
        )

    rival_of = {f"hybrid_{source}": "regular_1/2_copy" for source in plan.SOURCES}
    rival_of |= {
        best_on_dev(f"budget_{p}_{s}"): f"regular_{p}_copy"
        for p in plan.BUDGETS
        for s in ("detected", "stm")
    }
    names = ["baseline", *(f"regular_{pattern}_copy" for pattern in plan.PATTERNS), *rival_of]
    strategies = plan.conditions(model, config)
    recogniser = Recogniser.prepare(context.experiment(model), context.data("test"), context.runner)
    seconds = scoring_seconds(
        recogniser, {n: recogniser.with_strategy(strategies[n], context.runner) for n in names}
    )
    costs = {name: spent / seconds["baseline"] for name, spent in seconds.items()}
    compared = {
        name: compare(own[rival].score, own[name].score) for name, rival in rival_of.items()
    }
    add_verdicts(list(compared.values()))

    rows = []
    for name in names:
        outcome = own[name]
        share = outcome.effort.scored / max(outcome.effort.frames, 1)
        findings.metric(f"{model}_{name}", "frames_scored", share)
        findings.metric(f"{model}_{name}", "relative_scoring_time", costs[name])
        cells = (
            comparison_cells(compared[name]) if name in compared else [""] * len(COMPARISON_COLUMNS)
        )
        figures = (
            percent(share, 0),
            percent(costs[name], 0),
            fixed(outcome.per),
            fixed(increment(outcome.per, own["baseline"].per)),
        )
        rows.append([name.replace("_", " ") + "*" * outcome.effort.uses_labels, *figures, *cells])
    findings.table(
        f"landmarks_savings_{model}",
        f"What dropping saves with {model}, and how it compares with regular dropping",
        ("Strategy", "Frames scored (%)", "Time (%)", "PER", "Increment (%)", *COMPARISON_COLUMNS),
        rows,
        f"The baseline takes {1000 * seconds['baseline']:.1f} ms per second of speech. Hybrids are "
        "compared with regular 1/2, and budgets with regular dropping at their own rate. A "
        "budget's weight is chosen on dev.",
    )
    detecting = own["hybrid_detected"].effort
    findings.metric(
        "detected",
        f"seconds_per_second_{model}",
        100 * detecting.cue_seconds / max(detecting.frames, 1),
    )

    chosen = best_on_dev("budget_1/2")
    change = increment(own[chosen].per, own["baseline"].per)
    findings.metric(f"{model}_label_free_half", "relative_per_change", change / 100)
    findings.text(
        f"The aim, with {model}: drop half the frames with no labels, at under {AIM_INCREMENT:g}% "
        "relative PER, and beat regular dropping. The best such strategy on dev is "
        f"{chosen.replace('_', ' ')}. On test its increment is {change:+.1f}%, which "
        f"{'meets' if change < AIM_INCREMENT else 'misses'} the first part. Against regular "
        f"dropping the verdict is: {compared[chosen]['verdict']}."
    )
    return costs
