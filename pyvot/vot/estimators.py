"""Measuring one stop in an array of samples, by either method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial
from pathlib import Path

import numpy as np

from pyvot.arrays import Floats
from pyvot.audio import SAMPLE_RATE
from pyvot.errors import PyvotError, suggest
from pyvot.segments import Seconds
from pyvot.vot.network import (
    BURST,
    PREVOICING,
    VOICING,
    load_network,
    shipped_network,
)
from pyvot.vot.neural import find_events

METHODS = ("neural", "reassignment", "reassignment-paper")
CONTEXT: Seconds = 0.15
"""The audio on each side of an interval that either method can use."""
_PAPER_CONTEXT: Seconds = 0.07
MAX_INTERVAL: Seconds = 5.0
LONG_LAG: Seconds = 0.035
VOICE_BAR_SECONDS: Seconds = 0.03
VOICE_BAR_LEVEL_DB = -25
"""Below 500 Hz, relative to the vowel."""


class Status(StrEnum):
    OK = "ok"
    FALLBACK_BURST = "fallback_burst"
    FALLBACK_VOICING = "fallback_voicing"
    FALLBACK_BOTH = "fallback_both"
    NO_RELEASE = "no_release"
    NO_VOICING = "no_voicing"
    SILENT = "silent"
    BAD_INTERVAL = "bad_interval"
    OUTSIDE_AUDIO = "outside_audio"
    BAD_AUDIO = "bad_audio"


@dataclass(frozen=True)
class Estimate:
    status: Status
    burst: Seconds | None = None
    voicing: Seconds | None = None
    confidence: float | None = None
    closure_voiced: bool | None = None
    curves: Mapping[str, tuple[Floats, Floats]] = field(
        default_factory=dict, repr=False, compare=False
    )
    """Each detector's times and values."""

    @property
    def vot_ms(self) -> float | None:
        return (
            None
            if self.burst is None or self.voicing is None
            else 1000 * (self.voicing - self.burst)
        )


class Estimator:
    """`voiced_closure_is_negative` counts voicing that runs on through a closure as prevoicing."""

    def __init__(
        self,
        method: str = "neural",
        model: Path | None = None,
        voiced_closure_is_negative: bool = False,
    ):
        if method not in METHODS:
            raise PyvotError(f"Unknown method '{method}'. {suggest(method, METHODS)}")
        if method != "neural" and (model or voiced_closure_is_negative):
            raise PyvotError(
                "A model and negative VOT belong to the neural method. Leave out --method."
            )
        self.method, self.voiced_closure_is_negative = method, voiced_closure_is_negative
        self._network = load_network(model) if model else None

    def __call__(
        self, samples: Floats, start: Seconds, end: Seconds, offset: Seconds = 0.0
    ) -> Estimate:
        """From 16 kHz audio that begins at `offset` in the recording to which all times refer."""
        if not is_interval(start, end):
            return Estimate(Status.BAD_INTERVAL)
        if end < offset or (start - offset) * SAMPLE_RATE >= len(samples) or not len(samples):
            return Estimate(Status.OUTSIDE_AUDIO)
        if not np.ptp(samples):
            return Estimate(Status.SILENT)
        measure = self._neural if self.method == "neural" else partial(_reassignment, self.method)
        return measure(samples / np.abs(samples).max(), start - offset, end - offset, offset)

    def _neural(self, samples: Floats, start: Seconds, end: Seconds, offset: Seconds) -> Estimate:
        found = find_events(self._network or shipped_network(), samples, start, end)
        times = offset + found.curves_start + np.arange(len(found.curves)) / 1000
        onsets = found.curves[:, VOICING] + found.curves[:, PREVOICING]
        curves = {"burst": (times, found.curves[:, BURST]), "voicing": (times, onsets)}
        voicing = found.voicing
        if found.burst is not None and found.prevoicing is not None:
            # Before a long lag, a lead is more likely a noise, unless a voice bar bears it out.
            is_aspirated = voicing is not None and voicing - found.burst > LONG_LAG
            if voicing is None or not is_aspirated or _has_voice_bar(samples, found.burst, voicing):
                voicing = found.prevoicing
        if found.burst is None or voicing is None:
            return Estimate(
                Status.NO_RELEASE if found.burst is None else Status.NO_VOICING, curves=curves
            )
        is_voiced = voicing < found.burst or _has_voice_bar(samples, found.burst, voicing)
        has_closure = found.burst - max(start, 0) > VOICE_BAR_SECONDS / 2
        if is_voiced and self.voiced_closure_is_negative and has_closure and voicing > found.burst:
            voicing = max(start, 0)
        return Estimate(
            Status.OK, offset + found.burst, offset + voicing, found.confidence, is_voiced, curves
        )


def is_interval(start: Seconds, end: Seconds) -> bool:
    return 0 <= end - start <= MAX_INTERVAL


def _has_voice_bar(samples: Floats, burst: Seconds, vowel: Seconds) -> bool:
    """Whether the closure ends periodic at a voice's pitch, and not far below the vowel."""
    length = round(VOICE_BAR_SECONDS * SAMPLE_RATE)
    starts = (round((burst - 0.002) * SAMPLE_RATE) - length, round(vowel * SAMPLE_RATE))
    if starts[0] < 0:
        return False
    stretches = np.array([samples.take(np.arange(s, s + length), mode="clip") for s in starts])
    stretches -= stretches.mean(axis=1, keepdims=True)
    frequencies = np.fft.rfftfreq(1024, 1 / SAMPLE_RATE)
    power = np.abs(np.fft.rfft(stretches, 1024)) ** 2 * ((frequencies > 65) & (frequencies < 500))
    if power[0].sum() <= power[1].sum() * 10 ** (VOICE_BAR_LEVEL_DB / 10):
        return False
    correlation = np.fft.irfft(power[0])
    lags = np.arange(SAMPLE_RATE // 400, SAMPLE_RATE // 70)
    return bool((correlation[lags] / (1 - lags / length)).max() > 0.7 * correlation[0])


def _reassignment(
    method: str, samples: Floats, start: Seconds, end: Seconds, offset: Seconds
) -> Estimate:
    from pyvot.vot.peak_picking import PAPER_CHOICES, Choices, Detectors
    from pyvot.vot.reassignment import FRAME_RATE

    skipped = max(round((start - _PAPER_CONTEXT) * FRAME_RATE), 0) / FRAME_RATE
    samples = samples[round(skipped * SAMPLE_RATE) : round((end + _PAPER_CONTEXT) * SAMPLE_RATE)]
    start, end, offset = start - skipped, end - skipped, offset + skipped
    detectors = Detectors(samples, PAPER_CHOICES if method.endswith("paper") else Choices())
    inside = np.clip([[start], [end]], 0, len(samples) / SAMPLE_RATE)
    found = detectors.measure(inside[0], inside[1], with_closure=True)
    has_burst, has_voicing = bool(found.burst_found[0]), bool(found.voicing_found[0])
    statuses = ((Status.FALLBACK_BOTH, Status.FALLBACK_BURST), (Status.FALLBACK_VOICING, Status.OK))
    times = offset + np.arange(len(detectors.burst_power)) / FRAME_RATE
    return Estimate(
        statuses[has_burst][has_voicing],
        offset + float(found.burst[0]),
        offset + float(found.voicing[0]),
        confidence=(has_burst + has_voicing) / 2,
        curves={
            "burst": (times, detectors.burst_power),
            "voicing": (times, detectors.correlation / detectors.normaliser(inside[0], inside[1])),
        },
    )
