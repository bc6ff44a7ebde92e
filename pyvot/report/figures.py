"""The report's own pictures."""

import itertools
from collections.abc import Mapping, Sequence

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pyvot.core.arrays import Floats
from pyvot.core.time import FRAME_SHIFT, Seconds, Segment
from pyvot.evaluation.rows import Row
from pyvot.phonetics.landmarks.rules import KINDS, MANNER_CHANGE, Landmark
from pyvot.report import plotting

SECONDS_SHOWN = 2.2
MARKERS = "os^vDP*X<>hpd+x1234"


def draw_costs(figure: Figure, rows: Sequence[Row]) -> None:
    """A colour for each model, and a mark for each strategy."""
    axes, models = figure.subplots(), list(dict.fromkeys(row.model for row in rows))
    markers = dict(zip(dict.fromkeys(row.label for row in rows), itertools.cycle(MARKERS)))
    colours = dict(zip(models, plotting.COLOURS, strict=False))
    for row in rows:
        axes.plot(
            row.decode_seconds, row.per, marker=markers[row.label], color=colours[row.model], ms=6
        )
    rate = f"Test {rows[0].counted.rate} (%)"
    axes.set(xlabel="CPU seconds to decode the test set", ylabel=rate, xlim=(0, None))
    key: list[Artist] = [Patch(color=colour, label=model) for model, colour in colours.items()]
    key += [
        Line2D([], [], ls="", marker=m, ms=6, color=plotting.GREY, label=n)
        for n, m in markers.items()
    ]
    figure.legend(handles=key, loc="outside right upper", ncols=1 + len(key) // 20)


def draw_example(
    figure: Figure,
    samples: Floats,
    phones: Sequence[Segment],
    stops: Sequence[tuple[Seconds, Seconds]],
    landmarks: Sequence[Landmark],
    dropped: Mapping[str, Floats],
) -> None:
    """`stops` are bursts with their voicing onsets; `dropped`, each strategy's frames' starts."""
    rows = (*KINDS, MANNER_CHANGE)
    ratios = [9, len(rows) * 0.62, max(len(dropped), 1) * 0.7]
    sound, marks, drops = figure.subplots(3, sharex=True, height_ratios=ratios)
    plotting.draw_spectrogram(sound, samples)
    plotting.draw_phones(sound, phones)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    for burst, voicing in stops:
        sound.vlines([burst, voicing], 0, 8, [plotting.ORANGE, plotting.GREEN], linewidth=1.2)
        vot = f"{1000 * (voicing - burst):.0f}"
        sound.text((burst + voicing) / 2, 7.2, vot, ha="center", size=7, bbox=box)
    kinds = [rows.index(mark.kind) for mark in landmarks]
    marks.plot([mark.time for mark in landmarks], kinds, "o", color=plotting.BLUE)
    marks.set_yticks(range(len(rows)), rows, size=7)
    marks.set_ylim(len(rows) - 0.4, -0.6)
    for row, starts in enumerate(dropped.values()):
        spans = [(start, FRAME_SHIFT) for start in starts]
        drops.broken_barh(spans, (row - 0.35, 0.7), color=plotting.RED, linewidth=0)
    drops.set_yticks(range(len(dropped)), list(dropped), size=7)
    drops.set(xlim=(0, min(SECONDS_SHOWN, phones[-1].end if phones else 1)), xlabel="Seconds")
