"""The paper's VOT estimator: section 5 of Stouten and Van hamme.

Lengths are in frames of 0.625 ms. Values that the paper leaves out are in `Choices`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints, Mask
from pyvot.core.jit import compiled
from pyvot.core.time import SAMPLE_RATE
from pyvot.phonetics.vot.reassignment import FRAME_RATE, reassigned_spectrogram

BURST_BAND_HZ = 3200
VOICING_BAND_HZ = 4000
EXTEND_BEFORE = 4
EXTEND_AFTER = 16
MEAN_POWER_FRAMES = 150
MAX_LAG = 40
MIN_PERIODICITY = 0.03
MAX_PITCH_PERIOD = 20
CLOSURE_FRAMES = 16


class Choices(NamedTuple):
    """Settled on training speakers by `tools/tune_reassignment.py`; see docs/papers.md."""

    num_bins: int = 32
    """The paper's 256 are "not critical"; fewer are as accurate and quicker."""
    lag_zero: float = 3.0
    """The lag at which the weights cross zero. Below it they are negative, and penalise noise."""
    lag_rise: float = 4.0
    lag_decay: float = 20.0
    lag_gain: float = 0.2
    """The largest lag weight, which sets how much the paper's 0.03 asks for."""
    peak_margin: float = 0.01
    """A pulse exceeds its neighbours 2, 3 and 4 frames away by 1, 2 and 3 times this share."""
    burst_threshold: float = 0.3
    """As a share of the mean burst power over the segment, or its first 150 frames."""
    min_vot: int = 12
    closure_rise: float = 10.0
    """Where a segment has its closure, the burst must be this many times the quietest power."""


PAPER_CHOICES = Choices(burst_threshold=1.0, min_vot=0)
"""With the paper's own values wherever it gives one that ours depart from."""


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
        energy = reassigned_spectrogram(samples / level, choices.num_bins)
        bins_per_hz = choices.num_bins / (SAMPLE_RATE / 2)
        self.burst_power = energy[:, round(BURST_BAND_HZ * bins_per_hz) :].sum(axis=1, dtype=float)
        # Amplitudes are correlated: only then does dividing by energy cancel the gain.
        amplitude = np.sqrt(energy[:, : round(VOICING_BAND_HZ * bins_per_hz)])
        self.correlation = _correlate_ahead(amplitude, lag_weights(choices))
        self._energy_before = np.append(0, np.cumsum(energy.sum(axis=1, dtype=float)))

    def normaliser(self, start: Floats, end: Floats) -> Floats:
        """The energy of all the frames that a segment's autocorrelation reads.

        `correlation` divided by this is the paper's periodicity.
        """
        reach = (start * FRAME_RATE - EXTEND_BEFORE, end * FRAME_RATE + EXTEND_AFTER + MAX_LAG + 1)
        before, after = (
            self._energy_before.take(np.rint(f).astype(int), mode="clip") for f in reach
        )
        return np.maximum(after - before, 1e-30)

    def measure(self, start: Floats, end: Floats, with_closure: bool) -> Estimates:
        """`with_closure` says that the segments may begin in the closure, not at the release."""
        first, last = (np.rint(times * FRAME_RATE).astype(np.int64) for times in (start, end))
        peaks = _local_maxima(self.correlation, self.choices.peak_margin)
        least = MIN_PERIODICITY * self.normaliser(start, end)
        burst, voicing, burst_found, voicing_found = _pick(
            self.burst_power,
            peaks,
            self.correlation[peaks],
            least,
            first,
            last,
            with_closure,
            self.choices,
        )
        burst_times = np.where(burst_found | with_closure, burst / FRAME_RATE, start)
        # A burst may be found in the extension, past the end that voicing falls back to.
        voicing_times = np.where(voicing_found, voicing / FRAME_RATE, np.maximum(end, burst_times))
        return Estimates(burst_times, voicing_times, burst_found, voicing_found)


def lag_weights(choices: Choices) -> Floats:
    """Figure 3: a difference of two exponentials, for lags 1 to 40."""
    lags = np.arange(1, MAX_LAG + 1) - choices.lag_zero
    weights = np.exp(-lags / choices.lag_decay) - np.exp(-lags / choices.lag_rise)
    return (choices.lag_gain * weights / weights.max()).astype(np.float32)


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


def _local_maxima(correlation: Floats, margin: float) -> Ints:
    padded = np.pad(correlation, 4)
    is_peak = correlation > 0
    for distance in (1, 2, 3, 4):
        neighbours = np.maximum(
            padded[4 - distance : -4 - distance], padded[4 + distance :][: len(is_peak)]
        )
        is_peak &= correlation * (1 - (distance - 1) * margin) > neighbours
    return np.flatnonzero(is_peak)


@compiled
def _pick(
    power: Floats,
    peaks: Ints,
    heights: Floats,
    least: Floats,
    first: Ints,
    last: Ints,
    with_closure: bool,
    choices: Choices,
) -> tuple[Ints, Ints, Mask, Mask]:
    burst, voicing = first.copy(), last.copy()
    burst_found, voicing_found = np.zeros(len(first), np.bool_), np.zeros(len(first), np.bool_)
    for index in range(len(first)):
        begin = min(max(first[index] - EXTEND_BEFORE, 0), len(power) - 1)
        end = max(min(last[index] + EXTEND_AFTER, len(power) - 1), begin)
        floor = 0.0
        if with_closure:
            earliest = max(begin - CLOSURE_FRAMES, 0)
            begin, floor = _end_of_closure(
                power, earliest, min(last[index], end), choices.closure_rise
            )
            burst[index] = min(max(begin + EXTEND_BEFORE, first[index]), last[index])
        count = min(MEAN_POWER_FRAMES, max(end - EXTEND_AFTER - begin, 1))
        strength = choices.burst_threshold * power[begin : begin + count].mean()
        for frame in range(max(begin, 5), end):
            if _is_burst(power, frame, max(strength, floor)):
                burst[index], burst_found[index] = frame, True
                break
        # Section 5.3: the first pulse that another, or the segment's end, follows within a period.
        following = end
        for peak in range(np.searchsorted(peaks, end, "right") - 1, -1, -1):
            if peaks[peak] < burst[index] + choices.min_vot:
                break
            if heights[peak] >= least[index]:
                if following - peaks[peak] <= MAX_PITCH_PERIOD:
                    voicing[index], voicing_found[index] = peaks[peak], True
                following = peaks[peak]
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
    span = min(CLOSURE_FRAMES, max(end - begin, 1))
    quietest, at = np.inf, begin
    for frame in range(begin, max(end - span, begin) + 1):
        level = power[frame : frame + span].mean()
        if level < quietest:
            quietest, at = level, frame
    for frame in range(at + span // 2, min(end + EXTEND_AFTER, len(power))):
        if power[frame] > rise * quietest:
            return max(frame - EXTEND_BEFORE, begin), rise * quietest
    return at, rise * quietest
