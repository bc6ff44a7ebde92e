"""The reassigned spectrogram: section 2 of Stouten and Van hamme."""

import numpy as np
import scipy

from pyvot.core.arrays import Floats
from pyvot.core.jit import compiled
from pyvot.core.time import SAMPLE_RATE

WINDOW = 128
"""Samples: 8 ms."""
HOP = 10
"""Samples: 0.625 ms."""
FRAME_RATE = SAMPLE_RATE // HOP
NUM_BINS = 256
"""From 0 to 8 kHz."""

_FRAMES_AT_ONCE = 256


def _windows() -> Floats:
    """The Hamming window h, t h(t) and dh/dt, with time in samples from the frame's centre."""
    time = np.arange(WINDOW) - WINDOW // 2
    phase = 2 * np.pi * time / WINDOW
    window = 0.54 + 0.46 * np.cos(phase)
    derivative = -0.46 * 2 * np.pi / WINDOW * np.sin(phase)
    # The window jumps at its two ends, which puts an impulse in its derivative at each.
    derivative[0] += window[0]
    derivative[-1] -= window[0]
    return np.array([window, time * window, derivative], np.float32)


def reassigned_spectrogram(samples: Floats, num_bins: int = NUM_BINS) -> Floats:
    """Energy by frame and frequency. Frame n is at sample `n * HOP` of 16 kHz audio."""
    num_frames = len(samples) // HOP + 1
    padded = np.pad(samples.astype(np.float32), WINDOW // 2)
    frames = np.lib.stride_tricks.sliding_window_view(padded, WINDOW)[::HOP]
    windows = _windows()[:, None]
    energy = np.zeros((num_frames, num_bins), np.float32)
    for first in range(0, num_frames, _FRAMES_AT_ONCE):
        _reassign(scipy.fft.rfft(frames[first : first + _FRAMES_AT_ONCE] * windows), first, energy)
    return energy


@compiled
def _reassign(spectra: Floats, first_frame: int, energy: Floats) -> None:
    """Move each cell's energy to its centre of gravity.

    The signs are opposite to the paper's, whose windows run backwards in time.
    """
    num_frames, num_bins = energy.shape
    for frame in range(spectra.shape[1]):
        for line in range(spectra.shape[2]):
            plain, timed, derived = (
                spectra[0, frame, line],
                spectra[1, frame, line],
                spectra[2, frame, line],
            )
            power = plain.real * plain.real + plain.imag * plain.imag
            if power < 1e-30:
                continue
            inverse = 1 / power
            delay = (timed.real * plain.real + timed.imag * plain.imag) * inverse
            shift = (derived.imag * plain.real - derived.real * plain.imag) * inverse
            row = first_frame + frame + delay * (1 / HOP) + 0.5
            column = (line * (2 / WINDOW) - shift * (1 / np.pi)) * num_bins
            if abs(delay) <= WINDOW / 2 and 0 <= row < num_frames and 0 <= column < num_bins:
                energy[int(row), int(column)] += power
