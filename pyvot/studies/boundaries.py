"""Dusan and Rabiner's experiment, with the breakdown that they leave as future work."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from pyvot.audio import read_audio
from pyvot.boundaries.picture import MATCH_WITHIN, draw_transitions
from pyvot.boundaries.transitions import VARIANTS, find_transitions
from pyvot.landmarks.detector import LandmarkDetector
from pyvot.landmarks.rules import distinct_times
from pyvot.phones import manner_of
from pyvot.report.findings import Findings, fixed, percent
from pyvot.scoring.events import TOLERANCE, Detection, inner_boundaries, nearest_pairs
from pyvot.segments import FRAME_SHIFT, Seconds, Segment, read_ctm
from pyvot.steps.align import aligned_times
from pyvot.steps.cues import detector_file
from pyvot.studies.context import Context, best_gmm

models_used = best_gmm

TRANSITIONS_SHOWN = 20
Reference = Mapping[str, Sequence[Segment]]
Systems = Mapping[str, Mapping[str, list[Seconds]]]


def run(context: Context, findings: Findings) -> None:
    data, reference, experiment = (
        context.data("test"),
        context.reference("test"),
        context.experiment(),
    )
    detector = LandmarkDetector.load(detector_file(experiment, context.runner))
    aligned = read_ctm(aligned_times(experiment, data, context.runner.workers))
    systems: dict[str, dict[str, list[Seconds]]] = {
        name: {} for name in (*VARIANTS, "aligned", "detected")
    }
    for name in reference:
        samples = read_audio(data.audio[name])
        for system, variant in VARIANTS.items():
            systems[system][name] = find_transitions(samples, variant).boundaries.tolist()
        systems["aligned"][name] = inner_boundaries(aligned.get(name, []))
        marks = (
            detector.detect(data.feature_index[name].load())[0]
            if name in data.feature_index
            else []
        )
        systems["detected"][name] = distinct_times(m for m in marks if m.kind not in ("V", "G"))

    findings.text(
        f"On the test speakers. {context.reference_note} 'paper' and 'tuned' are peaks of the "
        f"spectral transition measure; 'aligned' is {context.models[0]}'s forced alignment, which "
        "uses the test transcripts; 'detected' is the landmark detector's closures and releases, "
        "which do not aim at boundaries between vowels and glides."
    )
    _detection(reference, systems, findings)
    _deviations(reference, systems, findings)
    _by_transition(reference, systems, findings)
    name = next(iter(reference))
    with findings.figure(
        "boundaries_figure1", f"The paper's detector on {name} (Figure 1)", 4.6
    ) as figure:
        samples = read_audio(data.audio[name])
        draw_transitions(figure, samples, find_transitions(samples), reference[name], 0, 1.5)


def _detection(reference: Reference, systems: Systems, findings: Findings) -> None:
    rows = []
    for system, times in systems.items():
        found = Detection.of((inner_boundaries(reference[name]), times[name]) for name in reference)
        values = {
            "precision": found.precision,
            "recall": found.recall,
            "f1": found.f1,
            "r_value": found.r_value,
        }
        for metric, value in values.items():
            findings.metric(system, f"{metric}_20ms", value)
        rows.append(
            [system + "*" * (system == "aligned"), *(fixed(value, 3) for value in values.values())]
        )
    columns = ("System", "Precision", "Recall", "F1", "R-value")
    findings.table(
        "boundaries_f1",
        "One-to-one matches within 20 ms",
        columns,
        rows,
        "* Uses the test transcripts.",
    )


def _deviations(reference: Reference, systems: Systems, findings: Findings) -> None:
    truth = {name: inner_boundaries(phones) for name, phones in reference.items()}
    total, rows, shares = sum(map(len, truth.values())), [], {}
    steps = np.arange(round(MATCH_WITHIN / FRAME_SHIFT) + 1)
    for system, times in systems.items():
        pairs = [
            (truth[n][i], times[n][j])
            for n in truth
            for i, j in nearest_pairs(truth[n], times[n], MATCH_WITHIN).items()
        ]
        # As in the paper, in whole frames.
        frames = np.array([round(abs(found - true) / FRAME_SHIFT) for true, found in pairs], int)
        shares[system] = np.bincount(frames, minlength=len(steps)) / max(len(pairs), 1)
        inserted = sum(map(len, times.values())) - len(pairs)
        rates = {
            "detected": len(pairs) / total,
            "missed": 1 - len(pairs) / total,
            "inserted": inserted / total,
        }
        for metric, rate in rates.items():
            findings.metric(system, f"{metric}_rate", rate)
        rows.append(
            [
                system,
                *map(percent, rates.values()),
                *(percent(s, 0) for s in shares[system].cumsum()[:5]),
            ]
        )
    findings.table(
        "boundaries_table1",
        "Boundaries detected, missed and inserted (Table 1), and how close the detected ones are "
        "(%)",
        (
            "System",
            "Detected",
            "Missed",
            "Inserted",
            *(f"Within {10 * step} ms" for step in steps[:5]),
        ),
        [*rows, ["the paper, TIMIT's training set", "84.6", "15.4", "28.2", 27, 70, 89, 95, 97]],
        f"Rates are of the {total} reference boundaries. A detection counts if within "
        f"{1000 * MATCH_WITHIN:.0f} ms.",
    )
    with findings.figure(
        "boundaries_deviations", "Deviation of detected boundaries (Figures 3 and 4)", 2.8
    ) as figure:
        histogram, cumulative = figure.subplots(1, 2)
        for index, (system, share) in enumerate(shares.items()):
            histogram.bar(10 * steps + 2 * (index - 1.5), 100 * share, 2, label=system)
            cumulative.plot(10 * steps, 100 * share.cumsum(), "o-")
        histogram.set(xlabel="Absolute deviation (ms)", ylabel="%")
        cumulative.set(xlabel="Absolute deviation (ms)", ylabel="Cumulative %")
        histogram.legend()


def _by_transition(reference: Reference, systems: Systems, findings: Findings) -> None:
    totals, hits = Counter[str](), {system: Counter[str]() for system in systems}
    inserted_in, seconds_in = Counter[str](), dict[str, float]()
    for name, phones in reference.items():
        manners = [manner_of(phone.label).value for phone in phones]
        kinds, truth = (
            [f"{a} to {b}" for a, b in pairwise(manners)],
            inner_boundaries(phones),
        )
        totals.update(kinds)
        for system, times in systems.items():
            hits[system].update(
                kinds[index] for index in nearest_pairs(truth, times[name], TOLERANCE)
            )
        matched = set(nearest_pairs(truth, systems["paper"][name], MATCH_WITHIN).values())
        spurious = [
            time for index, time in enumerate(systems["paper"][name]) if index not in matched
        ]
        inserted_in.update(manners[index] for index in np.searchsorted(truth, spurious))
        for manner, phone in zip(manners, phones, strict=True):
            seconds_in[manner] = seconds_in.get(manner, 0) + phone.duration
    rows = []
    for kind, count in totals.most_common(TRANSITIONS_SHOWN):
        rows.append([kind, count, *(percent(hits[system][kind] / count, 0) for system in systems)])
        for system in systems:
            findings.metric(
                system, f"recall_20ms_{kind.replace(' ', '_')}", hits[system][kind] / count
            )
    title = "Boundaries found within 20 ms (%), for the commonest transitions"
    findings.table("boundaries_transitions", title, ("Transition", "Count", *systems), rows)
    rates = [
        [manner, count, fixed(count / max(seconds_in[manner], 0.01))]
        for manner, count in inserted_in.most_common()
    ]
    findings.table(
        "boundaries_insertions",
        "Where the paper's detector inserts boundaries",
        ("Inside", "Count", "Per second"),
        rates,
    )
