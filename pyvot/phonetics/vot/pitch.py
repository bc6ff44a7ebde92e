"""The pitch with which a vowel starts, by normalised autocorrelation (Boersma 1993)."""

from functools import cache

import numpy as np

from pyvot.core.arrays import Floats, frames_of
from pyvot.core.time import SAMPLE_RATE, Seconds

LOWEST_HZ, HIGHEST_HZ = 65, 600
WINDOW: Seconds = 0.04
FIRST_CENTRE, STEP, WINDOWS = 0.015, 0.012, 4
"""After the onset of voicing. The later windows are steadier, and settle the first's octave."""
LEAST_PERIODICITY = 0.5
OCTAVE_COST, JUMP_COST = 0.04, 0.5
_RATE = SAMPLE_RATE // 2
_LENGTH, _SIZE = round(WINDOW * _RATE), 512
_LAGS = range(_RATE // HIGHEST_HZ, _RATE // LOWEST_HZ + 1)
_OCTAVES = np.log2(_LAGS)


@cache
def _window() -> tuple[Floats, Floats]:
    window = np.hanning(_LENGTH + 2)[1:-1]
    own = np.fft.irfft(np.abs(np.fft.rfft(window, _SIZE)) ** 2)[: _LAGS[-1] + 2]
    return window, own / own[0]


def onset_f0(samples: Floats, vowel: Seconds) -> float | None:
    """15 ms into the vowel, in 16 kHz audio. None where it is creaky or noisy."""
    part = samples[max(round((vowel + FIRST_CENTRE - WINDOW / 2) * SAMPLE_RATE), 0) :][
        : 4 * _LENGTH
    ]
    halved = part[:-2:2] + 2 * part[1:-1:2] + part[2::2]
    if not len(frames := frames_of(halved, _LENGTH, round(STEP * _RATE))[:WINDOWS]):
        return None
    window, own = _window()
    spectra = np.fft.rfft((frames - frames.sum(axis=1)[:, None] / _LENGTH) * window, _SIZE)
    spectra[:, : LOWEST_HZ * _SIZE // _RATE] = 0  # Breath on the microphone.
    curves = np.fft.irfft(spectra * spectra.conj())[:, : len(own)]
    curves /= (curves[:, :1] + 1e-30) * own
    left, centre, right = (curves[:, _LAGS.start + by : _LAGS.stop + by] for by in (-1, 0, 1))
    scores = np.where((centre > left) & (centre >= right), np.minimum(centre, 1), -1)
    scores -= OCTAVE_COST * _OCTAVES
    peaks = scores.argpartition(-4, axis=1)[:, -4:]
    octaves, heights = _OCTAVES[peaks], scores[np.arange(len(peaks))[:, None], peaks]
    jumps, total = JUMP_COST * np.abs(octaves[:-1, :, None] - octaves[1:, None]), heights[-1]
    for frame in range(len(frames) - 2, -1, -1):
        total = heights[frame] + (total - jumps[frame]).max(axis=1)
    lag = _LAGS[0] + int(peaks[0, total.argmax()])
    a, b, c = curves[0, lag - 1 : lag + 2].tolist()
    if b < LEAST_PERIODICITY or not a < b >= c:
        return None
    return _RATE / (lag + (a - c) / (2 * (a - 2 * b + c)))
