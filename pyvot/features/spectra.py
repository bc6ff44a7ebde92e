"""Short-time spectra and cepstra, for the papers' windows that Kaldi's front end does not offer."""

from functools import cache

import numpy as np
import scipy

from pyvot.core.arrays import Floats
from pyvot.core.time import SAMPLE_RATE

POWER_FLOOR = 1e-12
_FRAMES_AT_ONCE = 1024


def filtered_power(samples: Floats, window: Floats, hop: int, filters: Floats) -> Floats:
    """Frames × filters of energy. The filters' rows are the bins of the transform."""
    if len(samples) < len(window):
        return np.zeros((0, filters.shape[1]), np.float32)
    frames = np.lib.stride_tricks.sliding_window_view(samples.astype(np.float32), len(window))[
        ::hop
    ]
    window, size = window.astype(np.float32), 2 * (len(filters) - 1)
    blocks = []
    for first in range(0, len(frames), _FRAMES_AT_ONCE):
        spectra = scipy.fft.rfft(frames[first : first + _FRAMES_AT_ONCE] * window, size)
        blocks.append((np.square(spectra.real) + np.square(spectra.imag)) @ filters)
    return np.concatenate(blocks)


@cache
def mel_filters(count: int, fft_size: int = 512) -> Floats:
    """Triangles evenly spaced in mels, from 20 Hz to 8 kHz."""
    mels = np.log1p(np.fft.rfftfreq(fft_size, 1 / SAMPLE_RATE) / 700)
    centres, step = np.linspace(np.log1p(20 / 700), mels[-1], count + 2, retstep=True)
    return np.maximum(1 - np.abs(mels[:, None] - centres[1:-1]) / step, 0).astype(np.float32)


def cepstra(log_energies: Floats) -> Floats:
    """From c0 up, without liftering."""
    return scipy.fft.dct(log_energies, norm="ortho") if len(log_energies) else log_energies


def preemphasised(samples: Floats, factor: float = 0.97) -> Floats:
    return samples - np.float32(factor) * np.append(samples[:1], samples[:-1])


def regression_slopes(features: Floats, reach: int) -> Floats:
    """Each dimension's least-squares slope over ±`reach` frames, with the edge frames repeated."""
    frames, lags = np.arange(len(features)), range(1, reach + 1)
    if not len(frames):
        return features

    def shifted(lag: int) -> Floats:
        return features.take(frames + lag, axis=0, mode="clip")

    total = np.sum([lag * (shifted(lag) - shifted(-lag)) for lag in lags], axis=0)
    return total / (2 * sum(lag * lag for lag in lags))
