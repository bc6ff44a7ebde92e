"""Figure 1 of Dusan and Rabiner, for any recording."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pyvot.core.arrays import Floats
from pyvot.core.time import SAMPLE_RATE, Seconds, Segment
from pyvot.phonetics.boundaries import Transitions
from pyvot.phonetics.detection import inner_boundaries, nearest_pairs
from pyvot.report.plotting import BLUE, GREEN, ORANGE, RED, draw_phones

MATCH_WITHIN: Seconds = 0.05
"""The paper does not say how far a detection may lie from its boundary; 97% are within 40 ms."""


def draw_transitions(
    figure: Figure,
    samples: Floats,
    found: Transitions,
    phones: Sequence[Segment],
    start: Seconds,
    end: Seconds,
) -> None:
    """The waveform and the detections; with phones, also the missed and the inserted boundaries."""
    end = min(end, len(samples) / SAMPLE_RATE)
    detected = [time for time in found.boundaries.tolist() if start <= time <= end]
    rows = [("detected", GREEN, detected)]
    if phones:
        reference = [time for time in inner_boundaries(phones) if start <= time <= end]
        pairs = nearest_pairs(reference, detected, MATCH_WITHIN)
        rows.append(("missed", RED, [t for i, t in enumerate(reference) if i not in pairs]))
        rows.append(
            ("inserted", ORANGE, [t for j, t in enumerate(detected) if j not in pairs.values()])
        )
    wave, *panels = figure.subplots(1 + len(rows), sharex=True)
    shown = np.arange(round(start * SAMPLE_RATE), round(end * SAMPLE_RATE))
    wave.plot(shown / SAMPLE_RATE, samples[shown], color="black", linewidth=0.5)
    wave.set(yticks=[], xlim=(start, end))
    draw_phones(wave, [phone for phone in phones if start <= phone.middle <= end])
    inside = (found.times >= start) & (found.times <= end)
    for axes, (name, colour, times) in zip(panels, rows, strict=True):
        axes.plot(found.times[inside], found.measure[inside], color=BLUE)
        axes.vlines(times, 0, 1, colour, linewidth=1, transform=axes.get_xaxis_transform())
        axes.set(ylabel=f"STM\n{name}", yticks=[])
    panels[-1].set_xlabel("Seconds")
