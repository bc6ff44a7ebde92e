"""He et al.'s Figures 3 to 6, and ours."""

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyvot.experiment.studies.landmarks import conditions as plan
from pyvot.experiment.studies.landmarks.conditions import ERRORS_SHOWN, Outcomes, Results
from pyvot.experiment.studies.landmarks.label_free import Savings
from pyvot.experiment.studies.landmarks.measures import increment
from pyvot.phonetics.phones import manner_of
from pyvot.report.plotting import draw_matrix


def _panels(
    figure: Figure, results: Results, **labels: str
) -> Iterator[tuple[Axes, str, Outcomes]]:
    panels = figure.subplots(1, len(results), squeeze=False)[0]
    for axes, (model, own) in zip(panels, results.items(), strict=True):
        axes.set(title=model, **labels)
        yield axes, model, own


def weights(figure: Figure, results: Results) -> None:
    tried = sorted([1.0, *plan.WEIGHTS])
    for axes, _, own in _panels(figure, results, xlabel="Weight", ylabel="Test PER (%)"):
        for suffix, label in (("", "landmarks"), ("_control", "as many random frames")):
            pers = [own.get(f"weight{weight:g}{suffix}", own["baseline"]).per for weight in tried]
            axes.plot(tried, pers, "o-", label=label)
        axes.legend()


def patterns(figure: Figure, results: Results) -> None:
    rates = [0, *(100 * float(Fraction(pattern)) for pattern in plan.PATTERNS)]
    labels = {"xlabel": "Frames dropped (%)", "ylabel": "PER increment (%)"}
    for axes, _, own in _panels(figure, results, **labels):
        for kind, how in [*(("regular", how) for how in plan.REPLACEMENTS), ("random", "copy")]:
            scores = (own[f"{kind}_{pattern}_{how}"].score for pattern in plan.PATTERNS)
            increments = [0, *(increment(score, own["baseline"].score) for score in scores)]
            axes.plot(rates, increments, "o-", label=f"{kind}, {how}")
        axes.legend()


def errors(figure: Figure, extra: Mapping[tuple[str, str, str], Mapping[str, float]]) -> None:
    """`extra` is by kind of error, model and condition, and then by manner."""
    for axes, kind in zip(figure.subplots(1, 2), ("insertions", "deletions"), strict=True):
        systems = {key[1:]: by_manner for key, by_manner in extra.items() if key[0] == kind}
        for index, ((model, name), by_manner) in enumerate(systems.items()):
            places = np.arange(len(by_manner)) + 0.8 * ((index + 0.5) / len(systems) - 0.5)
            label = f"{model}, {ERRORS_SHOWN[name]}"
            axes.bar(places, list(by_manner.values()), 0.8 / len(systems), label=label)
        axes.set_xticks(range(len(by_manner)), list(by_manner), rotation=35, ha="right")
        axes.set_title(kind.capitalize())
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def confusions(figure: Figure, own: Outcomes) -> None:
    spoken = {phone for phone, _ in own["baseline"].score.confusions if phone}
    phones, shown = sorted(spoken, key=lambda p: (manner_of(p), p)), {"baseline": "baseline"}
    for axes, (name, label) in zip(
        figure.subplots(1, 3), (shown | ERRORS_SHOWN).items(), strict=True
    ):
        pairs = own[name].score.confusions
        counts = np.array([[pairs[a, b] for b in (*phones, "")] for a in phones], float)
        shares = counts / counts.sum(axis=1, keepdims=True).clip(1)
        draw_matrix(axes, shares, [*phones, "-"], cmap="Blues", vmax=1)
        axes.tick_params(labelsize=4, length=0)
        axes.set_title(label)


def costs(figure: Figure, results: Results, savings: Mapping[str, Savings]) -> None:
    markers = {"baseline": "s", "regular": "o-", "budget": "^", "hybrid": "D"}
    xlabel = "Scoring time, landmarks included (% of baseline)"
    for axes, model, own in _panels(figure, results, xlabel=xlabel, ylabel="Test PER (%)"):
        for family, marker in markers.items():
            times = savings[model].relative_time.items()
            places = {n: (100 * time, own[n].per) for n, time in times if n.startswith(family)}
            axes.plot(*zip(*places.values(), strict=True), marker, label=family)
            for name, place in places.items() if family in ("budget", "hybrid") else ():
                source = name.split("_")[2 if family == "budget" else 1]
                label = source + "*" * own[name].effort.uses_labels
                axes.annotate(
                    label, place, (4, 0), textcoords="offset points", size=6.5, va="center"
                )
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
