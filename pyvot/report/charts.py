"""Small charts as SVG inside the page. Their widths are in percent, so they fit any screen."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from html import escape

from matplotlib.ticker import MaxNLocator

from pyvot.report.findings import Block, Mark

MARGIN = 4
"""In percent of a forest plot's width, on each side."""
WIDEST = 3
"""The axis ends at this many typical reaches, so that one disaster does not squash the rest."""
BARS_HEIGHT = 96


def forest(block: Block) -> Iterator[str]:
    reaches = [max(map(abs, mark.ends)) for mark in block.marks]
    limit = max(WIDEST * statistics.median([r for r in reaches if r > 0.25] or [0]), 1)
    ends = [min(max(end, -limit), limit) for mark in block.marks for end in mark.ends]
    low, high = min(*ends, -limit / 10), max(*ends, limit / 10)

    def x(value: float) -> str:
        share = (min(max(value, low), high) - low) / (high - low)
        return f"{MARGIN + (100 - 2 * MARGIN) * share:.1f}%"

    ticks = [t + 0.0 for t in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)]
    labels = (f'<text x="{x(t)}" y="16">{t:+g}</text>' for t in ticks if t and low <= t <= high)
    axis = f'<svg class="axis">{"".join(labels)}<text x="{x(0)}" y="16">0</text></svg>'
    yield f'<div class="forest"><div><span></span><span></span>{axis}</div>'
    group = ""
    for mark in block.marks:
        if mark.group != group:
            yield f'<div class="group"><b>{escape(group := mark.group)}</b></div>'
        figure = "".join(_interval(mark, x, low, high))
        yield (
            f'<div class="{escape(mark.style)}"><span>{escape(mark.label)}</span>'
            f'<span class="said">{escape(mark.text)}</span><svg role="img">{figure}</svg></div>'
        )
    yield "</div>"


def _interval(mark: Mark, x: Callable[[float], str], low: float, high: float) -> Iterator[str]:
    first, last = mark.ends
    yield f"<title>{escape(mark.hint)}</title>"
    yield f'<line class="zero" x1="{x(0)}" x2="{x(0)}" y1="0" y2="100%"/>'
    if mark.style == "off":
        return
    yield f'<line x1="{x(first)}" x2="{x(last)}" y1="50%" y2="50%"/>'
    if low <= mark.value <= high:
        yield f'<circle cx="{x(mark.value)}" cy="50%" r="4"/>'
    for is_beyond, end, side in ((first < low, low, -1), (last > high, high, 1)):
        if is_beyond:
            yield f'<svg x="{x(end)}" y="50%"><path d="M0 -5l{8 * side} 5l{-8 * side} 5z"/></svg>'


def bars(marks: Sequence[Mark]) -> Iterator[str]:
    """Up or down from a line of no change."""
    top, bottom = max(0, *(m.value for m in marks)), min(0, *(m.value for m in marks))
    scale, width = BARS_HEIGHT / ((top - bottom) or 1), 100 / len(marks)
    yield f'<svg class="bars" role="img" height="{BARS_HEIGHT + 2}">'
    for index, mark in enumerate(marks):
        y, height = 1 + scale * (top - max(mark.value, 0)), scale * abs(mark.value)
        place = f'x="{width * (index + 0.1):.2f}%" width="{width * 0.8:.2f}%"'
        yield (
            f'<rect class="{escape(mark.style)}" {place} y="{y:.1f}" height="{height:.1f}">'
            f"<title>{escape(mark.label)}: {mark.value:+.1f}</title></rect>"
        )
    level = f"{1 + scale * top:.1f}"
    yield f'<line class="zero" x1="0" x2="100%" y1="{level}" y2="{level}"/></svg>'
