"""A picture of one measured stop."""

from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.lab.measure.stops import Stop
from pyvot.phonetics.vot.estimators import Estimate
from pyvot.phonetics.vot.reassignment import reassigned_spectrogram
from pyvot.report.plotting import GREEN, GREY, ORANGE, draw_energy, drawing

MARGIN: Seconds = 0.06


def draw_stop(path: Path, stop: Stop, samples: Floats, offset: Seconds, estimate: Estimate) -> None:
    times = offset + np.arange(len(samples)) / SAMPLE_RATE
    marks = {"burst": (estimate.burst, ORANGE), "voicing": (estimate.voicing, GREEN)}
    shown = [t for t in (stop.start, stop.end, estimate.burst, estimate.voicing) if t is not None]
    low, high = max(min(shown) - MARGIN, times[0]), min(max(shown) + MARGIN, times[-1])
    with drawing(path, 5, 7) as figure:
        wave, spectrum, *detectors = figure.subplots(4, sharex=True, height_ratios=[2, 3, 1, 1])
        wave.plot(times, samples, color="black", linewidth=0.6)
        wave.axvspan(stop.start, stop.end, color=GREY, alpha=0.15, linewidth=0)
        draw_energy(spectrum, reassigned_spectrogram(np.diff(samples), 128), times[0], times[-1])
        for axes, (name, (time, colour)) in zip(detectors, marks.items(), strict=True):
            axes.plot(*estimate.curves[name], color=colour)
            axes.set(ylabel=name, yticks=[])
            for panel in (wave, spectrum, axes) if time is not None else ():
                panel.axvline(time, color=colour, linewidth=1, linestyle="--")
        result = (
            ""
            if estimate.vot_ms is None
            else f"VOT {estimate.vot_ms:.1f} ms, confidence {estimate.confidence:.2f}, "
        )
        wave.set(title=f"{stop.audio.name}  {stop.phone}  {result}{estimate.status}", yticks=[])
        detectors[-1].set(
            xlim=(low, max(high, low + 0.01)), xlabel="Seconds; the interval given is shaded"
        )
