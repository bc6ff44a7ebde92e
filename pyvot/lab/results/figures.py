"""The distributions of a study's stops, by category and by speaker."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pyvot.lab.results.statistics import LARYNGEAL_CLASSES, grouped, in_order, values_of
from pyvot.lab.results.tokens import Token
from pyvot.report import plotting

WIDTH, ROW_HEIGHT = 6.5, 0.3
"""In inches."""
MOST_ROWS, MOST_DOTS = 36, 400
SMOOTHING = 1 / 70
"""The kernel's deviation, as a share of the axis. It is the same for every row."""
_COLOURS = dict(
    zip(
        LARYNGEAL_CLASSES,
        (
            plotting.PURPLE,
            plotting.BLUE,
            plotting.SKY,
            plotting.GREEN,
            plotting.ORANGE,
            plotting.RED,
        ),
        strict=True,
    )
)
_MARKERS = dict(zip(LARYNGEAL_CLASSES, "voDsP^", strict=True))


def draw_categories(path: Path, tokens: Sequence[Token], measure: str) -> None:
    """For each phone: its density, its tokens, and a bar from quartile to quartile."""
    tokens = in_order(token for token in tokens if token.value is not None)
    rows = grouped(tokens, lambda t: " ".join([t.phone or "all stops", *t.group]))
    if len(rows) > MOST_ROWS:
        rows = grouped(tokens, lambda t: " ".join([t.laryngeal_class or "other", *t.group]))
    low, high = min(values_of(tokens)), max(values_of(tokens))
    spread, rng = max((high - low) * SMOOTHING, 1e-3), np.random.default_rng(0)
    edges = np.arange(low - 4 * spread, high + 4 * spread, spread / 4)
    kernel = np.exp(-0.5 * np.square(np.arange(-12, 13) / 4))
    with _axes(path, {name: len(own) for name, own in rows.items()}, tokens, measure, 1.25) as axes:
        for place, own in enumerate(rows.values()):
            values, colour = (
                np.array(values_of(own)),
                _COLOURS.get(own[0].laryngeal_class, plotting.GREY),
            )
            density = np.convolve(np.histogram(values, edges)[0], kernel)[12:-12]
            top, centres = place - 0.55 * density / density.max(), edges[1:] - spread / 8
            axes.fill_between(centres, place, top, density > 0, color=colour, alpha=0.55, lw=0)
            shown = rng.permutation(values)[:MOST_DOTS]
            axes.plot(
                shown, place + rng.uniform(0.12, 0.32, len(shown)), ".", color=colour, ms=2.5, mew=0
            )
            first, median, third = np.percentile(values, (25, 50, 75))
            axes.plot([first, third], [place, place], color="black", lw=1.6, solid_capstyle="butt")
            axes.plot(median, place, "o", color="black", mfc="white", ms=4)


def draw_speakers(path: Path, tokens: Sequence[Token], measure: str) -> None:
    """Each speaker's median and quartiles, for each class."""
    tokens = in_order(token for token in tokens if token.value is not None)
    rows = dict(
        sorted(grouped(tokens, lambda t: " ".join([t.speaker or "unnamed", *t.group])).items())
    )
    classes = list(grouped(tokens, lambda token: token.laryngeal_class))
    offsets = dict(
        zip(classes, 0.5 * (np.arange(len(classes)) + 0.5) / len(classes) - 0.25, strict=True)
    )
    with _axes(path, {name: len(own) for name, own in rows.items()}, tokens, measure, 0.9) as axes:
        for place, own in enumerate(rows.values()):
            for name, alike in grouped(own, lambda token: token.laryngeal_class).items():
                first, median, third = np.percentile(values_of(alike), (25, 50, 75))
                height, colour = place + offsets[name], _COLOURS.get(name, plotting.GREY)
                axes.plot([first, third], [height, height], color=colour)
                axes.plot(median, height, _MARKERS.get(name, "o"), color=colour, ms=4)


@contextmanager
def _axes(
    path: Path, counts: dict[str, int], tokens: Sequence[Token], measure: str, scale: float
) -> Iterator[Axes]:
    """With a labelled row for each count. It is saved as `path`, and as a PDF beside it."""
    with plotting.drawing(
        path, min(1.2 + scale * ROW_HEIGHT * len(counts), 60), WIDTH, [".pdf"]
    ) as figure:
        figure.set_dpi(300 if len(counts) <= MOST_ROWS else 150)
        axes = figure.subplots()
        yield axes
        if measure.startswith("VOT"):
            axes.axvline(0, color=plotting.GREY, lw=0.6, zorder=0)
        axes.set_yticks(range(len(counts)), [f"{name[:40]} ({n})" for name, n in counts.items()])
        axes.set(xlabel=measure, ylim=(len(counts) - 0.4, -0.8))
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        names = (name for name, _ in itertools.groupby(t.laryngeal_class for t in tokens) if name)
        key = [
            Line2D(
                [],
                [],
                ls="",
                marker=_MARKERS.get(n, "o"),
                ms=5,
                color=_COLOURS.get(n, plotting.GREY),
                label=n,
            )
            for n in names
        ]
        if key:
            figure.legend(handles=key, loc="outside upper center", ncols=min(len(key), 6))
