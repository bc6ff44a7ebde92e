"""Adapting the VOT model to a lab's own marks."""

from collections.abc import Sequence

from pyvot.core.errors import PyvotError
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.io.audio import read_audio
from pyvot.lab.labels.marks import MAX_VOT
from pyvot.lab.measure.stops import Stop
from pyvot.neural.convolutional import ConvNet
from pyvot.neural.pytorch import require_torch
from pyvot.phonetics.vot.examples import ABSENT, UNKNOWN, MarkedStop, make_examples

MIN_STOPS = 10
EXAMPLES = 1500
LEARNING_RATE = 3e-4
_MARGIN: Seconds = 0.2


def marked_stop(stop: Stop, channel: int | None = None) -> MarkedStop:
    assert stop.marks
    burst, voicing = stop.marks
    source, first = stop.source(min(stop.marks) - _MARGIN, max(stop.marks) + _MARGIN, channel)
    samples = read_audio(source)
    inside = (
        first <= min(burst, voicing) <= max(burst, voicing) <= first + len(samples) / SAMPLE_RATE
    )
    if not inside or abs(voicing - burst) > MAX_VOT:
        raise PyvotError(
            f"{stop.audio}: the marks at {burst:g} and {voicing:g} are outside the audio or over "
            f"{MAX_VOT:g} s apart. They are in seconds from the start of the file."
        )
    onsets = (UNKNOWN, voicing - first) if voicing < burst else (voicing - first, ABSENT)
    return MarkedStop(samples, (burst - first, *onsets))


def adapt(start: ConvNet, stops: Sequence[MarkedStop], steps: int, workers: int = 1) -> ConvNet:
    if len(stops) < MIN_STOPS:
        raise PyvotError(
            f"Only {len(stops)} stop(s) have marks to train on, and at least {MIN_STOPS} are "
            "needed besides those held out. Check more stops with 'pyvot vot review', or give "
            "marks with --marks-tier or in the columns ref_burst and ref_voicing."
        )
    require_torch("Training a VOT model")
    from pyvot.phonetics.vot.training import fit

    examples = make_examples(stops, max(EXAMPLES // len(stops), 2), 0, workers)
    return fit(start, [(examples, 32)], steps, LEARNING_RATE)
