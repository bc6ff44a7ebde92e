"""Measurements as TextGrid tiers."""

from collections.abc import Sequence

from pyvot.core.time import Segment
from pyvot.io.textgrid import TextGrid, Tier, disjoint
from pyvot.lab.labels.tiers import tier_name
from pyvot.lab.measure.measuring import Measurement


def with_vot_tiers(grid: TextGrid, measurements: Sequence[Measurement]) -> TextGrid:
    """The grid with a tier for each speaker, whose intervals are labelled with their VOT in ms."""
    by_speaker: dict[str, list[Segment]] = {}
    for measurement in measurements:
        found = measurement.estimate
        intervals = by_speaker.setdefault(measurement.stop.setting.voice, [])
        if found.burst is not None and found.voicing is not None:
            start, end = sorted((round(found.burst, 5), round(found.voicing, 5)))
            intervals.append(Segment(start, end, f"{found.vot_ms:.0f}"))
    tiers = list(grid.tiers)
    for speaker, intervals in (by_speaker or {"": []}).items():
        name = base = tier_name(speaker, "VOT")
        number = 1
        while name.lower() in (tier.name.strip().lower() for tier in tiers):
            number += 1
            name = f"{base} {number}"
        tiers.append(Tier(name, disjoint(intervals)))
    return TextGrid(grid.start, grid.end, tiers)
