"""The figures of a comparison: its verdicts, its costs, and its errors by class."""

import itertools
import statistics
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from pyvot.evaluation.changes import Contrast
from pyvot.evaluation.classes import KINDS, class_changes, confusion_matrix
from pyvot.evaluation.rows import Row
from pyvot.evaluation.sctk import Score
from pyvot.phonetics.articulation import Feature
from pyvot.report import text
from pyvot.report.plotting import COLOURS, GREEN, GREY, RED
from pyvot.report.verdicts import marks

PAPER_WIDTH = 6.5
"""In inches: the text of a one-column page."""
PANELS_ACROSS = 3
_MARKERS = "o^vDPX<>hpd"
_VERDICT_COLOURS = {"better": GREEN, "worse": RED}


def changes_height(rows: Sequence[Row]) -> float:
    return 0.9 + 0.19 * len(marks(rows))


def draw_changes(figure: Figure, rows: Sequence[Row]) -> None:
    """A forest plot. A hollow mark is a test against a control or another idea."""
    axes, shown = figure.subplots(), marks(rows)
    axes.axvline(0, color=GREY, linewidth=0.7)
    for place, mark in enumerate(shown):
        colour = _VERDICT_COLOURS.get(mark.style.split()[0], "#444444")
        if mark.style == "off":
            axes.text(0, place, f" {mark.text}", va="center", style="italic", color=colour)
            continue
        axes.plot(mark.ends, [place, place], color=colour)
        face = "white" if "control" in mark.style else colour
        axes.plot(mark.value, place, "o", color=colour, markerfacecolor=face, markersize=5)
    labels = [m.label if "control" in m.style else f"{m.group} {m.label}".strip() for m in shown]
    axes.set_yticks(range(len(shown)), labels)
    for label, mark in zip(axes.get_yticklabels(), shown, strict=True):
        label.set_color("#555555" if "control" in mark.style else "black")
    axes.tick_params(axis="y", length=0)
    axes.spines.left.set_visible(False)
    what = f"Change in {rows[0].counted.rate} (points), with 95% interval"
    axes.set(xlabel=what + _synthetic(rows[0]), ylim=(len(shown) - 0.4, -0.6))


def costs_height(rows: Sequence[Row]) -> float:
    panels, series = len({row.model for row in rows}), len(_styles(rows))
    return 0.5 + 2.5 * -(-panels // PANELS_ACROSS) + 0.18 * -(-series // 3)


def draw_costs(figure: Figure, rows: Sequence[Row]) -> None:
    """A panel for each model, a curve for each sweep, and a mark for each other row.

    A bar is the interval of the change, laid on the baseline's dashed line. So one that clears the
    line is a verdict.
    """
    models, styles = list(dict.fromkeys(row.model for row in rows)), _styles(rows)
    across, key = min(len(models), PANELS_ACROSS), {}
    for index, model in enumerate(models):
        axes = figure.add_subplot(-(-len(models) // across), across, index + 1)
        own = [row for row in rows if row.model == model and row.applied]
        for name, style in styles.items():
            if points := [row for row in own if _series(row) == name]:
                key[name] = _draw_series(axes, points, style, is_labelled=len(models) == 1)
        axes.set(title=model * (len(models) > 1), xlim=(0, 1.12 * axes.get_xlim()[1]))
        axes.set_ylim(_range_of(own))
        axes.set_xlabel("CPU seconds to decode")
        axes.set_ylabel(f"{rows[0].counted.rate} (%)" * (index % across == 0))
    figure.suptitle(text.tested(rows[0]) + _synthetic(rows[0]), size="medium")
    figure.legend(list(key.values()), list(key), loc="outside lower center", ncols=3)


def _series(row: Row) -> str:
    return row.sweep + "*" * row.uses_test_labels if row.sweep else row.label


def _styles(rows: Sequence[Row]) -> dict[str, dict[str, Any]]:
    """Colour and shape both differ, so that the figure survives printing in grey."""
    looks = zip(itertools.cycle(COLOURS), itertools.cycle(_MARKERS))
    styles: dict[str, dict[str, Any]] = {}
    for row in (row for row in rows if row.applied and _series(row) not in styles):
        colour, marker = next(looks) if row.verdict else ("black", "s")
        styles[_series(row)] = {"color": colour, "marker": marker, "markersize": 5}
    return styles


def _draw_series(axes: Axes, rows: Sequence[Row], style: dict[str, Any], is_labelled: bool) -> Any:
    rows = sorted(rows, key=lambda row: row.decode_seconds)
    for row, label in zip(rows, _point_labels(rows), strict=True):
        place = (row.decode_seconds, row.per)
        if not row.verdict:
            axes.axhline(row.per, color="black", linewidth=0.7, linestyle="--", zorder=1)
        if ends := _bar(row):
            axes.vlines(row.decode_seconds, *ends, style["color"], linewidth=0.8, alpha=0.55)
        if row.chosen:
            axes.plot(*place, "o", color=style["color"], markerfacecolor="none", markersize=11)
        if row.sweep and is_labelled:
            offset = {"textcoords": "offset points", "size": 7, "color": style["color"]}
            axes.annotate(label, place, (5, 5), **offset)
    times, rates = [row.decode_seconds for row in rows], [row.per for row in rows]
    return axes.plot(times, rates, linestyle="-" if rows[1:] else "", **style)[0]


def _point_labels(rows: Sequence[Row]) -> Iterator[str]:
    return (row.strategy.removeprefix(row.sweep).strip(" _=") for row in rows)


def _bar(row: Row) -> tuple[float, float] | None:
    if row.change is None or row.change_low is None or row.change_high is None:
        return None
    return row.per - row.change + row.change_low, row.per - row.change + row.change_high


def _range_of(rows: Sequence[Row]) -> tuple[float, float]:
    """Every point, and the bars as far as a typical one reaches, so that one cannot squash all."""
    rates, bars = [row.per for row in rows], list(filter(None, map(_bar, rows)))
    reach = 1.5 * statistics.median([(high - low) / 2 for low, high in bars] or [0])
    ends = [*rates, *itertools.chain(*bars)]
    low, high = max(min(ends), min(rates) - reach), min(max(ends), max(rates) + reach)
    margin = max(0.06 * (high - low), 0.2)
    return low - margin, high + margin


def classes_height(contrasts: Sequence[Contrast], feature: Feature) -> float:
    count = len(class_changes(contrasts[0].baseline, contrasts[0].score, feature))
    return 1.5 + count * (0.16 + 0.06 * len(contrasts))


def draw_classes(figure: Figure, contrasts: Sequence[Contrast], feature: Feature) -> None:
    """The baseline's errors in each class, then each system's extra ones: He et al.'s figure 6."""
    changes = [class_changes(one.baseline, one.score, feature) for one in contrasts]
    spoken = [one for one in changes[0] if one.before.spoken]
    names, places = [one.name for one in spoken], np.arange(len(spoken))
    first, *panels = figure.subplots(1, 1 + len(KINDS), sharey=True)
    left, stacked, bars = np.zeros(len(spoken)), [], list[Any]()
    for kind, shade, axes in zip(KINDS, ("#444444", "#999999", "#d0d0d0"), panels, strict=True):
        rates = [100 * getattr(one.before, kind) / one.before.spoken for one in spoken]
        stacked.append(first.barh(places, rates, 0.7, left, color=shade, label=kind))
        left, thickness, bars = left + rates, 0.8 / len(contrasts), []
        for index, (found, own) in enumerate(zip(contrasts, changes, strict=True)):
            extra = [one.points(kind) or 0 for one in own if one.name in names]
            shifted = places - 0.4 + thickness * (index + 0.5)
            bars.append(axes.barh(shifted, extra, thickness, label=text.marked(found.row)))
        axes.axvline(0, color=GREY, linewidth=0.7)
        axes.set_title(f"Extra {kind}")
        axes.tick_params(axis="y", length=0)
        if axes is not panels[0]:
            axes.sharex(panels[0])
    panels[0].autoscale(axis="x")
    first.set_yticks(places, [f"{one.name} ({one.before.spoken})" for one in spoken])
    first.set(title=f"Errors of {contrasts[0].row.baseline}", ylim=(len(spoken) - 0.5, -0.5))
    panels[1].set_xlabel("For each 100 phones of the class" + _synthetic(contrasts[0].row))
    figure.legend(handles=[*stacked, *bars], loc="outside lower center", ncols=2 + (len(bars) > 3))


def draw_confusions(figure: Figure, score: Score, feature: Feature | None = None) -> None:
    """Each row as shares of its sum. The scale is a square root, so that rare errors show."""
    labels, counts = confusion_matrix(score, feature)
    shares = 100 * counts / counts.sum(axis=1, keepdims=True).clip(1)
    axes, size = figure.subplots(), min(8.0, 290 / len(counts))
    cells = axes.pcolormesh(shares, cmap="Blues", norm=PowerNorm(0.5, 0, 100))
    middles = np.arange(len(counts)) + 0.5
    axes.set_xticks(middles, [*labels, "deleted"], rotation=90, size=size)
    axes.set_yticks(middles, [*labels, "inserted"], size=size)
    axes.set(xlabel="Recognised", ylabel="Spoken", aspect="equal", ylim=(len(counts), 0))
    axes.tick_params(length=0)
    for (row, column), count in np.ndenumerate(counts) if feature else ():
        colour = "white" if shares[row, column] > 35 else "black"
        axes.text(column + 0.5, row + 0.5, f"{count or ''}", ha="center", va="center", c=colour)
    figure.colorbar(cells, label="% of the row", shrink=0.6, ticks=[0, 1, 5, 10, 25, 50, 100])


def _synthetic(row: Row) -> str:
    return " (synthetic speech)" * row.synthetic
