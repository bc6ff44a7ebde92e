"""A picture of each measured stop."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pyvot.core.parallel import parallel_map
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.io.audio import read_audio
from pyvot.lab.measure.measurement import Measurement
from pyvot.phonetics.vot.reassignment import reassigned_spectrogram
from pyvot.report.plotting import GREEN, GREY, ORANGE, draw_energy, drawing

MARGIN: Seconds = 0.06
_COLOURS = {"burst": ORANGE, "voicing": GREEN}


def draw_stops(paths: Sequence[Path], stops: Sequence[Measurement], workers: int = 1) -> int:
    """Draw the stops that have the detectors' curves, each to its path, and return how many."""
    items = [
        (path, one)
        for path, one in zip(paths, stops, strict=True)
        if (one.automatic or one.estimate).curves
    ]
    parallel_map(lambda item: draw_stop(*item), items, workers, "drawing")
    return len(items)


def draw_stop(path: Path, one: Measurement) -> None:
    """With the marks that the table has. Automatic marks that were corrected are dotted."""
    stop, automatic = one.stop, one.automatic or one.estimate
    assert stop.start is not None and stop.end is not None
    lines = [
        (name, time, style)
        for found, style in ((automatic, ":"), (one.estimate, "-"))
        for name in _COLOURS
        if (time := getattr(found, name)) is not None
    ]
    shown = [stop.start, stop.end, *(time for _, time, _ in lines)]
    source, offset = stop.source(min(shown) - MARGIN, max(shown) + MARGIN)
    samples = read_audio(source)
    times = offset + np.arange(len(samples)) / SAMPLE_RATE
    with drawing(path, 5, 7) as figure:
        wave, spectrum, *rest = figure.subplots(4, sharex=True, height_ratios=[2, 3, 1, 1])
        wave.plot(times, samples, color="black", linewidth=0.6)
        wave.axvspan(stop.start, stop.end, color=GREY, alpha=0.15, linewidth=0)
        wave.set(title=_title(one), yticks=[])
        draw_energy(spectrum, reassigned_spectrogram(np.diff(samples), 128), times[0], times[-1])
        detectors = dict(zip(_COLOURS, rest, strict=True))
        for name, axes in detectors.items():
            axes.plot(*automatic.curves[name], color=_COLOURS[name])
            axes.set(ylabel=name, yticks=[])
        for name, time, style in lines:
            for panel in (wave, spectrum, detectors[name]):
                panel.axvline(time, color=_COLOURS[name], linewidth=1, linestyle=style)
        rest[-1].set(
            xlim=(times[0], max(times[-1], times[0] + 0.01)),
            xlabel="Time (s). The stop's interval in the labels is shaded.",
        )


def _title(one: Measurement) -> str:
    found, facts = one.estimate, []
    if found.vot_ms is not None:
        facts.append(f"VOT {found.vot_ms:.1f} ms")
    if found.confidence is not None:
        facts.append(f"confidence {found.confidence:.2f}")
    facts.append(found.status.value)
    if one.edited != "no":
        facts.append("accepted" if one.edited == "accepted" else "corrected")
    return f"{one.stop.audio.name}  {one.stop.phone}  {', '.join(facts)}"
