"""Which errors frame dropping causes: He et al.'s Figure 6, and confusion matrices."""

from collections import Counter

import numpy as np

from pyvot.phones import manner_of
from pyvot.plotting import draw_matrix
from pyvot.report.findings import Findings
from pyvot.scoring.sctk import Score
from pyvot.studies.landmark_tables import Results

SHOWN = {"keep_copy": "landmarks only*", "keep_copy_control0": "random frames"}


def errors_by_manner(score: Score, kind: str) -> dict[str, float]:
    """Insertions or deletions of each manner, over its number of occurrences in the reference."""
    occurrences, errors = Counter[str](), Counter[str]()
    for (reference, hypothesis), count in score.confusions.items():
        manner = manner_of(reference or hypothesis).value
        occurrences[manner] += count * bool(reference)
        errors[manner] += count * (not (reference if kind == "insertions" else hypothesis))
    return {
        manner: errors[manner] / total for manner, total in sorted(occurrences.items()) if total
    }


def report(results: Results, findings: Findings) -> None:
    title = "Extra insertions and deletions by manner, per occurrence (Figure 6)"
    with findings.figure("landmarks_figure6", title, 3) as figure:
        for axes, kind in zip(figure.subplots(1, 2), ("insertions", "deletions"), strict=True):
            systems = [(model, name) for model in results for name in SHOWN]
            for index, (model, name) in enumerate(systems):
                before, after = (
                    errors_by_manner(results[model][n].score, kind) for n in ("baseline", name)
                )
                extra = [after[manner] - before[manner] for manner in before]
                places = np.arange(len(extra)) + 0.8 * ((index + 0.5) / len(systems) - 0.5)
                axes.bar(places, extra, 0.8 / len(systems), label=f"{model}, {SHOWN[name]}")
                for manner, value in zip(before, extra, strict=True):
                    findings.metric(f"{model}_{name}", f"extra_{kind}_{manner}", value)
            axes.set_xticks(range(len(before)), list(before), rotation=35, ha="right")
            axes.set_title(kind.capitalize())
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)

    model, own = list(results.items())[-1]
    phones = sorted(
        {p for p, _ in own["baseline"].score.confusions if p}, key=lambda p: (manner_of(p), p)
    )
    title = f"Confusions of {model}: rows are the reference, and the last column is deletion"
    with findings.figure("landmarks_confusions", title, 3.2) as figure:
        for axes, (name, label) in zip(
            figure.subplots(1, 3), {"baseline": "baseline", **SHOWN}.items(), strict=True
        ):
            counts = np.array(
                [[own[name].score.confusions[a, b] for b in (*phones, "")] for a in phones], float
            )
            draw_matrix(
                axes,
                counts / counts.sum(axis=1, keepdims=True).clip(1),
                [*phones, "-"],
                cmap="Blues",
                vmax=1,
            )
            axes.tick_params(labelsize=4, length=0)
            axes.set_title(label)
