"""A stop's closure: where it starts, and how much of it is voiced."""

from functools import cache

import numpy as np

from pyvot.core.arrays import Floats, Mask, frames_of
from pyvot.core.time import SAMPLE_RATE, Seconds

FORMANT_BANDS = slice(5, 20)
"""From 300 Hz up, in the 5 ms window. A voice bar lies below them."""
_BAND_SHARES = np.full(15, 1 / 15, np.float32)
LONGEST_MS = 200
"""A longer silence is a pause, unless the interval given covers it."""
SHORTEST_MS = 8
FALL_MS, PITCH_PERIOD_MS = 10, 9
FLOOR_DB, LEAST_FALL_DB = -35, 3.0
NASAL_DB = 12
LEAST_SOUND_DB = -34
"""How faint the sound before a closure can be, beside the stop's release and vowel."""
EARLY_SPREAD_MS, LATE_SPREAD_MS = 80, 35
"""About the interval's start, which may leave out the closure but seldom has much before it."""

VOICE_BAND_HZ = (65, 500)
VOICE_LEVEL_DB = -25
"""Relative to the vowel."""
LEAST_PERIODICITY = 0.7
_RATE, _WINDOW_MS, _TAPS = 2000, 20, 512
_ONES = np.ones(_TAPS, np.float32)
_LAGS = range(_RATE // 450, _RATE // 70 + 1)


def closure_start(energies: Floats, burst: Seconds, start: Seconds) -> Seconds | None:
    """The steepest fall into the quiet before the release; None after silence.

    `energies` are the network's bands, for each millisecond.
    """
    release, expected = round(1000 * burst), 1000 * start
    first = max(min(release - LONGEST_MS, round(expected) - 30) - FALL_MS, 0)
    bands = energies[first : max(release - 4, 0), FORMANT_BANDS]
    if len(bands) < FALL_MS + SHORTEST_MS:
        return None
    bands = _moving_mean(bands.T, PITCH_PERIOD_MS) + 1e-30
    relative = bands / bands.max(axis=1, keepdims=True) + 10 ** (FLOOR_DB / 10)
    level = np.log10(relative.prod(axis=0)) * (10 / len(bands))
    sums = np.concatenate([[0], level, level[-1:].repeat(FALL_MS)]).cumsum()
    means, count = (sums[FALL_MS:] - sums[:-FALL_MS]) / FALL_MS, len(level) + 4 - SHORTEST_MS
    before, after = means[: count - FALL_MS], means[FALL_MS:count]
    # A fall from which the sound comes back, for longer than a click, is an earlier consonant's.
    loudest_later = np.maximum.accumulate(after[::-1])[::-1]
    # One that leaves much to fall is into a nasal.
    left_to_fall = after - np.minimum.accumulate(after[::-1])[::-1]
    fall = (before - loudest_later) / (1 + np.square(left_to_fall / NASAL_DB))
    off = np.arange(first + FALL_MS, first + count) - expected
    spread = np.where(off < 0, EARLY_SPREAD_MS, LATE_SPREAD_MS)
    best = (np.log(np.maximum(fall, 1e-3)) - np.minimum(0.5 * np.square(off / spread), 2)).argmax()
    at = FALL_MS + int(best)
    recent = bands[:, max(at - 3 * FALL_MS, 0) : at]
    sound = recent.sum() / recent.size
    stop = (energies[release : release + 150, FORMANT_BANDS] @ _BAND_SHARES).max(initial=0)
    quiet = np.sort(level[min(at + FALL_MS, len(level) - 1) :])
    depth = before[best] - quiet[len(quiet) // 2]
    if depth < LEAST_FALL_DB or sound < stop * 10 ** (LEAST_SOUND_DB / 10):
        return None
    return (first + at) / 1000


def _moving_mean(values: Floats, width: int) -> Floats:
    """Along the last axis."""
    half, count = width // 2, values.shape[-1]
    padded = values.take(np.arange(-half - 1, count + width - half - 1), axis=-1, mode="clip")
    sums = padded.astype(np.float64).cumsum(axis=-1)
    return (sums[..., width:] - sums[..., :-width]) / width


def voiced_frames(samples: Floats, burst: Seconds, vowel: Seconds) -> Mask:
    """Whether each millisecond before the release is periodic, and not far below the vowel."""
    per_ms, length = _RATE // 1000, _WINDOW_MS * _RATE // 1000
    closed = _voice_band(samples[: max(round((burst - 0.001) * SAMPLE_RATE), 0)])
    opened = _voice_band(samples[round(vowel * SAMPLE_RATE) :][: SAMPLE_RATE // 25])
    count, span = len(closed) // per_ms, length + _LAGS[-1]
    if len(closed) < span or not len(opened):
        return np.zeros(count, bool)
    squares = np.square(closed)
    power = _moving_mean(squares, PITCH_PERIOD_MS * per_ms)[: count * per_ms : per_ms]
    is_loud = power > opened @ opened / len(opened) * 10 ** (VOICE_LEVEL_DB / 10)
    if not is_loud.any():
        return is_loud
    norms = np.sqrt(np.correlate(squares, _ONES[:length])) + np.float32(1e-20)
    units = frames_of(closed, length) / norms[:, None]
    step, size = 2 * per_ms, units.itemsize
    firsts = units[: len(closed) - span + 1 : step, :, None]
    shape, strides = (len(firsts), len(_LAGS), length), (step * length * size, length * size, size)
    later = np.ndarray(shape, units.dtype, units, _LAGS[0] * length * size, strides)
    periodicity = (later @ firsts)[:, :, 0].T.copy().max(axis=0)
    centres = np.arange(span / 2, span / 2 + step * len(firsts), step) / per_ms
    return is_loud & (np.interp(np.arange(count), centres, periodicity) > LEAST_PERIODICITY)


def _voice_band(samples: Floats) -> Floats:
    """At `_RATE`."""
    taps, step = _voice_filter(), SAMPLE_RATE // _RATE
    padded = np.zeros(len(samples) + len(taps), np.float32)
    padded[len(taps) // 2 :][: len(samples)] = samples - samples.sum() / max(len(samples), 1)
    count, phases = len(samples) // step, len(taps) // step
    # Each row of the filter meets every block of samples once, and the diagonals add up.
    products = taps.reshape(phases, step) @ frames_of(padded, step, step).T
    return _ONES[:phases] @ frames_of(products.ravel(), count, products.shape[1] + 1)[:phases]


@cache
def _voice_filter() -> Floats:
    low, high = VOICE_BAND_HZ
    hertz = np.fft.rfftfreq(_TAPS, 1 / SAMPLE_RATE)
    gain = np.interp(hertz, (low - 30, low + 20, high - 100, high + 100), (0, 1, 1, 0))
    return np.roll(np.fft.irfft(gain), _TAPS // 2).astype(np.float32)
