"""Stouten and Van hamme's Figures 5 to 8."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pyvot.core.arrays import Floats
from pyvot.experiment.studies.vot.tokens import (
    SYSTEMS,
    Token,
    agreement,
    of,
    vots,
    without_fallbacks,
)
from pyvot.phonetics.phones import OPPOSITE_VOICING, STOPS
from pyvot.phonetics.vot.histograms import BIN_CENTRES_MS, vot_bin


def accuracy(figure: Figure, forced: Sequence[Token]) -> None:
    panels, limits, clean = figure.subplots(1, 3, sharey=True), range(41), without_fallbacks(forced)
    curves = {
        "By system": {system: agreement(forced, system) for system in SYSTEMS},
        "By stop": {f"/{stop}/": agreement(of(forced, stop)) for stop in STOPS},
        "By stop, without fallbacks": {f"/{stop}/": agreement(of(clean, stop)) for stop in STOPS},
    }
    for axes, (title, groups) in zip(panels, curves.items(), strict=True):
        for label, found in groups.items():
            axes.plot(limits, [100 * found.within(limit) for limit in limits], label=label)
        axes.set(title=title, xlabel="Absolute error (ms)")
        axes.legend(loc="lower right")
    panels[0].set_ylabel("%")


def contexts(figure: Figure, forced: Sequence[Token]) -> None:
    by_context, histogram = figure.subplots(1, 2, width_ratios=[3, 2])
    for index, right in enumerate(("", "ih", "aa", "eh")):
        found = {x: v for x, stop in enumerate("pbtdkg") if len(v := vots(of(forced, stop, right)))}
        places = [x + 0.18 * (index - 1.5) for x in found]
        means, deviations = ([f(v) for v in found.values()] for f in (np.mean, np.std))
        by_context.errorbar(places, means, deviations, fmt="o", label=right or "any")
    by_context.set_xticks(range(6), list("pbtdkg"))
    by_context.set_ylabel("VOT (ms), mean and standard deviation")
    by_context.legend(ncols=4, loc="upper center", bbox_to_anchor=(0.5, 1.12))
    right = "eh" if len(of(forced, STOPS, "eh")) >= 100 else ""
    for stops in ("bdg", "ptk"):
        bins = vot_bin(vots(of(forced, stops, right)) / 1000)
        shares = np.bincount(bins, minlength=len(BIN_CENTRES_MS)) / max(len(bins), 1)
        histogram.bar(BIN_CENTRES_MS, shares, 5, alpha=0.6, label=" ".join(stops))
    title = f"Before /{right}/" if right else "Any context (too few before /eh/)"
    histogram.set(xlabel="VOT (ms)", title=title)
    histogram.legend()


def ratios(figure: Figure, tokens: Sequence[Token], log_ratios: Floats) -> None:
    columns = figure.subplots(2, 3, sharex=True, sharey=True).T
    for column, voiceless in zip(columns, "ptk", strict=True):
        for axes, stop in zip(column, (voiceless, OPPOSITE_VOICING[voiceless]), strict=True):
            own = np.array([token.context.stop == stop for token in tokens], bool)
            axes.axhline(0, color="grey", linewidth=0.6)
            axes.plot(vots(tokens)[own], log_ratios[own], "o", alpha=0.5)
            axes.set_title(f"/{stop}/")
    figure.supxlabel("VOT (ms)", size=9)
    figure.supylabel("log10 ratio", size=9)
