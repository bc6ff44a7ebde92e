"""An utterance, with what the strategies saw in it."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from pyvot.core.arrays import Floats
from pyvot.core.time import FRAME_SHIFT, Seconds, Segment
from pyvot.phonetics.landmarks.rules import KINDS, MANNER_CHANGE, Landmark
from pyvot.report import plotting

SECONDS_SHOWN = 2.2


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
