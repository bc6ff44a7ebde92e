"""Dusan and Rabiner's experiment, with the breakdown that they leave as future work."""

from collections import defaultdict
from collections.abc import Mapping

from pyvot.experiment.studies.boundaries import figures
from pyvot.experiment.studies.boundaries.measures import Agreement, agreement, find_boundaries
from pyvot.experiment.studies.context import Context, Phones
from pyvot.io.audio import read_audio
from pyvot.phonetics.boundaries import find_transitions
from pyvot.phonetics.phones import manner_of
from pyvot.report.boundaries import MATCH_WITHIN, draw_transitions
from pyvot.report.findings import Findings
from pyvot.report.text import fixed, percent

TRANSITIONS_SHOWN = 20
Systems = Mapping[str, Agreement]


def run(context: Context) -> Findings:
    findings, reference = Findings("Phone boundaries"), context.phones("reference", "test")
    systems = {n: agreement(reference, b) for n, b in find_boundaries(context, reference).items()}
    findings.text(
        "This study repeats the experiment of Dusan and Rabiner (2006) on the test speakers. A "
        f"title ends with the matching table or figure of their paper. {context.reference_note} "
        "The systems 'paper' and 'tuned' take peaks of the spectral transition measure, with "
        f"the paper's settings and with tuned ones. 'aligned' is {context.models[0]}'s forced "
        "alignment, which uses the test transcripts. 'detected' takes the landmark detector's "
        "closures and releases, so it misses boundaries between vowels and glides."
    )
    _detection(systems, findings)
    _table_1(systems, findings)
    title = "Deviation of detected boundaries (Figures 3 and 4)"
    path = context.picture("boundaries_deviations")
    findings.figure(path, title, 2.8, figures.deviations, systems)
    _by_transition(reference, systems, findings)
    name, phones = next(iter(reference.items()))
    samples = read_audio(context.data("test").audio[name])
    path = context.picture("boundaries_figure1")
    title = f"The paper's detector on {name} (Figure 1)"
    shown = (samples, find_transitions(samples), phones)
    findings.figure(path, title, 4.6, draw_transitions, *shown, 0, 1.5)
    return findings


def _detection(systems: Systems, findings: Findings) -> None:
    rows, metrics = [], ("precision", "recall", "f1", "r_value")
    for system, found in systems.items():
        values = [getattr(found.close, metric) for metric in metrics]
        for metric, value in zip(metrics, values, strict=True):
            findings.metric(system, f"{metric}_20ms", value)
        rows.append([system + "*" * (system == "aligned"), *(fixed(value, 3) for value in values)])
    title, columns = (
        ("Boundaries found within 20 ms, matched one to one"),
        "System | Precision | Recall | F1 | R-value",
    )
    findings.table(
        "boundaries_f1", title, columns, rows, "* This system uses the test transcripts."
    )


def _table_1(systems: Systems, findings: Findings) -> None:
    rows = []
    for system, found in systems.items():
        total, recall = found.loose.reference, found.loose.recall
        inserted = (found.loose.detected - found.loose.matched) / total
        rates = {"detected": recall, "missed": 1 - recall, "inserted": inserted}
        for metric, rate in rates.items():
            findings.metric(system, f"{metric}_rate", rate)
        within = (percent(share, 0) for share in found.deviations.cumsum()[:5])
        rows.append([system, *map(percent, rates.values()), *within])
    reaches = " | ".join(f"Within {10 * frames} ms" for frames in range(5))
    findings.table(
        "boundaries_table1",
        "Boundaries detected, missed and inserted (Table 1), and how close the detected ones are "
        "(%)",
        f"System | Detected | Missed | Inserted | {reaches}",
        [*rows, ["the paper, TIMIT's training set", "84.6", "15.4", "28.2", 27, 70, 89, 95, 97]],
        f"The rates are shares of the {total} reference boundaries. A detection counts if it is "
        f"within {1000 * MATCH_WITHIN:.0f} ms.",
    )


def _by_transition(reference: Phones, systems: Systems, findings: Findings) -> None:
    seconds, rows = defaultdict[str, float](float), []
    for phone in (phone for phones in reference.values() for phone in phones):
        seconds[manner_of(phone.label).value] += phone.duration
    for kind, count in systems["paper"].transitions.most_common(TRANSITIONS_SHOWN):
        recalls = {name: found.found_by_transition[kind] / count for name, found in systems.items()}
        rows.append([kind, count, *(percent(recall, 0) for recall in recalls.values())])
        for system, recall in recalls.items():
            findings.metric(system, f"recall_20ms_{kind.replace(' ', '_')}", recall)
    title = "Boundaries found within 20 ms (%), for the commonest transitions"
    columns = " | ".join(["Transition", "Count", *systems])
    findings.table("boundaries_transitions", title, columns, rows)
    inserted = systems["paper"].inserted_by_manner.most_common()
    rows = [[manner, n, fixed(n / max(seconds[manner], 0.01))] for manner, n in inserted]
    title = "Where the paper's detector inserts boundaries"
    findings.table("boundaries_insertions", title, "Inside | Count | Per second", rows)
