"""The pitch with which a vowel starts, by normalised autocorrelation (Boersma 1993)."""

from functools import cache

import numpy as np

from pyvot.arrays import Floats
from pyvot.audio import SAMPLE_RATE
from pyvot.segments import Seconds

LOWEST_HZ, HIGHEST_HZ = 65, 600
WINDOW: Seconds = 0.04
CENTRES = (0.015, 0.027, 0.039, 0.051)
"""After the onset of voicing. The later windows are steadier, and settle the first's octave."""
LEAST_PERIODICITY = 0.5
OCTAVE_COST, JUMP_COST = 0.04, 0.5
_LENGTH, _SIZE = round(WINDOW * SAMPLE_RATE), 1024
_LAGS = np.arange(SAMPLE_RATE // HIGHEST_HZ, SAMPLE_RATE // LOWEST_HZ + 1)


@cache
def _window() -> tuple[Floats, Floats]:
    window = np.hanning(_LENGTH + 2)[1:-1]
    own = np.fft.irfft(np.abs(np.fft.rfft(window, _SIZE)) ** 2)[: _LAGS[-1] + 2]
    return window, own / own[0]


def onset_f0(samples: Floats, vowel: Seconds) -> float | None:
    """15 ms into the vowel, in 16 kHz audio. None where it is creaky or noisy."""
    firsts = np.round((vowel + np.array(CENTRES) - WINDOW / 2) * SAMPLE_RATE).astype(int).clip(0)
    firsts = firsts[firsts + _LENGTH <= len(samples)]
    if not len(firsts):
        return None
    (window, own), frames = _window(), samples[firsts[:, None] + np.arange(_LENGTH)]
    spectra = np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * window, _SIZE)
    spectra[:, : LOWEST_HZ * _SIZE // SAMPLE_RATE] = 0  # Breath on the microphone.
    curves = np.fft.irfft(np.abs(spectra) ** 2)[:, : len(own)]
    curves /= (curves[:, :1] + 1e-30) * own
    left, centre, right = (curves[:, _LAGS + step] for step in (-1, 0, 1))
    scores = np.where((centre > left) & (centre >= right), centre.clip(max=1), -1)
    scores -= OCTAVE_COST * np.log2(_LAGS)
    peaks = np.argpartition(scores, -4, axis=1)[:, -4:]
    total = scores[-1, peaks[-1]]
    for frame in range(len(frames) - 2, -1, -1):
        jumps = np.abs(np.log2(_LAGS[peaks[frame], None] / _LAGS[peaks[frame + 1]]))
        total = scores[frame, peaks[frame]] + (total - JUMP_COST * jumps).max(axis=1)
    best = peaks[0, total.argmax()]
    a, b, c = left[0, best], centre[0, best], right[0, best]
    if b < LEAST_PERIODICITY or not a < b >= c:
        return None
    return float(SAMPLE_RATE / (_LAGS[best] + (a - c) / (2 * (a - 2 * b + c))))
