"""The paper's VOT estimator: section 5 of Stouten and Van hamme.

Lengths are in frames of 0.625 ms. Values that the paper leaves out are in `Choices`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvot.arrays import Floats, Ints, Mask, compiled
from pyvot.audio import SAMPLE_RATE
from pyvot.vot.reassignment import FRAME_RATE, reassigned_spectrogram

BURST_BAND_HZ = 3200
VOICING_BAND_HZ = 4000
EXTEND_BEFORE = 4
EXTEND_AFTER = 16
MEAN_POWER_FRAMES = 150
MAX_LAG = 40
MIN_PERIODICITY = 0.03
MAX_PITCH_PERIOD = 20


class Choices(NamedTuple):
    """Settled on training speakers by `tools/tune_reassignment.py`; see docs/papers.md."""

    preemphasis: float = 0.0
    num_bins: int = 64
    lag_rise: float = 4.0
    lag_decay: float = 20.0
    lag_gain: float = 1.0
    """The largest lag weight, which sets how much the paper's 0.03 asks for."""
    peak_margin: float = 0.1
    """A pulse exceeds its neighbours 2, 3 and 4 frames away by 1, 2 and 3 times this share."""
    burst_threshold: float = 1.0
    """As a share of the mean burst power."""
    min_vot: int = 4
    closure_rise: float = 30.0
    """Where a segment has its closure, the burst must be this many times the quietest power."""


@dataclass(frozen=True)
class Estimates:
    """Times in seconds, one for each segment. What was not found is the segment's own edge."""

    burst: Floats
    voicing: Floats
    burst_found: Mask
    voicing_found: Mask

    @property
    def vot(self) -> Floats:
        return self.voicing - self.burst


class Detectors:
    """The two detector curves of some audio, in which any number of segments can be measured."""

    def __init__(self, samples: Floats, choices: Choices = Choices()):  # noqa: B008
        self.choices = choices
        level = np.float32(np.abs(samples).max(initial=0) or 1)
        emphasised = samples - choices.preemphasis * np.append(samples[:1], samples[:-1])
        energy = reassigned_spectrogram(emphasised / level, choices.num_bins)
        bins_per_hz = choices.num_bins / (SAMPLE_RATE / 2)
        self.burst_power = energy[:, round(BURST_BAND_HZ * bins_per_hz) :].sum(axis=1, dtype=float)
        self.periodicity = _periodicity(energy, round(VOICING_BAND_HZ * bins_per_hz), choices)

    def measure(self, start: Floats, end: Floats, with_closure: bool | Mask) -> Estimates:
        """`with_closure` says that a segment begins at the closure and not at the release."""
        first, last = (np.rint(times * FRAME_RATE).astype(np.int64) for times in (start, end))
        pulses = _pitch_pulses(self.periodicity, self.choices.peak_margin)
        closure = np.broadcast_to(with_closure, first.shape).copy()
        burst, voicing, burst_found, voicing_found = _pick(
            self.burst_power, pulses, first, last, closure, self.choices
        )
        return Estimates(
            np.where(burst_found | closure, burst / FRAME_RATE, start),
            np.where(voicing_found, voicing / FRAME_RATE, end),
            burst_found,
            voicing_found,
        )


def lag_weights(choices: Choices) -> Floats:
    """Figure 3: a difference of two exponentials, for lags 1 to 40."""
    lags = np.arange(1, MAX_LAG + 1)
    weights = np.exp(-lags / choices.lag_decay) - np.exp(-lags / choices.lag_rise)
    return (choices.lag_gain * weights / weights.max()).astype(np.float32)


def _periodicity(energy: Floats, low_bins: int, choices: Choices) -> Floats:
    """Section 5.3. Amplitudes are correlated: only then does dividing by energy cancel the gain."""
    amplitude = np.sqrt(energy[:, :low_bins])
    correlation = _correlate_ahead(amplitude, lag_weights(choices))
    totals = np.pad(energy.sum(axis=1, dtype=float), (0, MAX_LAG))
    return correlation / np.maximum(np.convolve(totals, np.ones(MAX_LAG + 1), "valid"), 1e-20)


@compiled
def _correlate_ahead(amplitude: Floats, weights: Floats) -> Floats:
    result = np.zeros(len(amplitude))
    ahead = np.empty(amplitude.shape[1], np.float32)
    for frame in range(len(amplitude)):
        ahead[:] = 0
        for lag in range(1, min(len(weights), len(amplitude) - 1 - frame) + 1):
            weight, later = weights[lag - 1], amplitude[frame + lag]
            for column in range(len(ahead)):
                ahead[column] += weight * later[column]
        for column in range(len(ahead)):
            result[frame] += amplitude[frame, column] * ahead[column]
    return result


def _pitch_pulses(periodicity: Floats, margin: float) -> Ints:
    padded = np.pad(periodicity, 4)
    is_peak = periodicity >= MIN_PERIODICITY
    for distance in (1, 2, 3, 4):
        neighbours = np.maximum(
            padded[4 - distance : -4 - distance], padded[4 + distance :][: len(is_peak)]
        )
        is_peak &= periodicity * (1 - (distance - 1) * margin) > neighbours
    return np.flatnonzero(is_peak)


@compiled
def _pick(
    power: Floats, pulses: Ints, first: Ints, last: Ints, with_closure: Mask, choices: Choices
) -> tuple[Ints, Ints, Mask, Mask]:
    burst, voicing = first.copy(), last.copy()
    burst_found, voicing_found = np.zeros(len(first), np.bool_), np.zeros(len(first), np.bool_)
    for index in range(len(first)):
        begin = min(max(first[index] - EXTEND_BEFORE, 0), len(power) - 1)
        end = max(min(last[index] + EXTEND_AFTER, len(power) - 1), begin)
        floor = 0.0
        if with_closure[index]:
            begin, quietest = _end_of_closure(
                power, begin, min(last[index], end), choices.closure_rise
            )
            burst[index], floor = min(begin + EXTEND_BEFORE, last[index]), quietest
        strength = choices.burst_threshold * power[begin : begin + MEAN_POWER_FRAMES].mean()
        for frame in range(max(begin, 5), end):
            if _is_burst(power, frame, max(strength, floor)):
                burst[index], burst_found[index] = frame, True
                break
        candidate = np.searchsorted(pulses, burst[index] + choices.min_vot)
        while candidate < len(pulses) and pulses[candidate] <= end:
            following = min(pulses[candidate + 1], end) if candidate + 1 < len(pulses) else end
            if following - pulses[candidate] <= MAX_PITCH_PERIOD:
                voicing[index], voicing_found[index] = pulses[candidate], True
                break
            candidate += 1
    return burst, voicing, burst_found, voicing_found


@compiled
def _is_burst(power: Floats, frame: int, strength: float) -> bool:
    """Section 5.2: a local maximum that stands `strength` above the frames 2 to 5 before it."""
    if power[frame] <= max(power[frame + 1], power[frame - 1], power[frame - 2]):
        return False
    return bool(power[frame] - power[frame - 5 : frame - 1].max() > strength)


@compiled
def _end_of_closure(power: Floats, begin: int, end: int, rise: float) -> tuple[int, float]:
    """Where to start looking for the burst, and the power that it must exceed.

    The paper's segments begin at the release. Here the quietest 10 ms stand for the closure,
    which ends shortly before the power first rises well above theirs.
    """
    span = min(16, max(end - begin, 1))
    quietest, at = np.inf, begin
    for frame in range(begin, max(end - span, begin) + 1):
        level = power[frame : frame + span].mean()
        if level < quietest:
            quietest, at = level, frame
    for frame in range(at + span // 2, min(end + EXTEND_AFTER, len(power))):
        if power[frame] > rise * quietest:
            return max(frame - EXTEND_BEFORE, begin), rise * quietest
    return at, rise * quietest
