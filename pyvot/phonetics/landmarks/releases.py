"""Cutting stops at their measured release, for phone sets in which a stop includes its closure."""

from collections.abc import Sequence

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.time import FRAME_SHIFT, SAMPLE_RATE, Segment
from pyvot.phonetics.phones import Manner, manner_of
from pyvot.phonetics.vot.estimators import CONTEXT
from pyvot.phonetics.vot.network import shipped_network
from pyvot.phonetics.vot.neural import find_events

CLOSURE = "cl"


def with_closures(phones: Sequence[Segment], samples: Floats) -> list[Segment]:
    """As TIMIT labels them: a closure, then the stop's own symbol, if a release is heard."""
    cut = []
    for phone in phones:
        if (manner := manner_of(phone.label)) not in (Manner.STOP, Manner.AFFRICATE):
            cut.append(phone)
            continue
        offset = max(phone.start - CONTEXT, 0)
        clip = samples[round(offset * SAMPLE_RATE) : round((phone.end + CONTEXT) * SAMPLE_RATE)]
        burst = None
        if len(clip) and np.ptp(clip):
            burst = find_events(
                shipped_network(), clip, phone.start - offset, phone.end - offset
            ).burst
        if burst is None:
            cut.append(
                phone if manner is Manner.AFFRICATE else Segment(phone.start, phone.end, CLOSURE)
            )
            continue
        least = min(FRAME_SHIFT, phone.duration / 2)
        release = round(min(max(offset + burst, phone.start + least), phone.end - least), 4)
        cut += [Segment(phone.start, release, CLOSURE), Segment(release, phone.end, phone.label)]
    return cut
