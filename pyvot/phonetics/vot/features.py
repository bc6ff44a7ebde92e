"""Band energies every millisecond, at three time scales."""

from functools import cache
from itertools import pairwise

import numpy as np

from pyvot.core.arrays import Floats, frames_of
from pyvot.core.time import SAMPLE_RATE

HOP = 16
FRAMES_PER_SECOND = SAMPLE_RATE // HOP
FLOOR_DB = -90.0

# Window length in samples, spacing of its frequencies in Hz, and the edges of its bands.
# The shortest places a burst, the middle one shows formants and pulses, the longest voicing.
_SCALES = (
    (32, 500, (750, 1750, 3250, 5250, 7750)),
    (80, 200, (100, 300, 500, 700, 900, 1100, 1500, 1900, 2300, 2700,
               3100, 3700, 4300, 5100, 5900, 6900, 7900)),
    (288, 50, (25, 75, 125, 175, 225, 275, 375, 475, 625, 825)),
)  # fmt: skip
_LONGEST = max(scale[0] for scale in _SCALES)
BAND_CENTRES_HZ = np.array([(a + b) / 2 for *_, edges in _SCALES for a, b in pairwise(edges)])
NUM_BANDS = len(BAND_CENTRES_HZ)


@cache
def _filters() -> list[tuple[Floats, Floats]]:
    """For each scale, its windowed cosines and sines, and the matrix that sums them into bands."""
    filters = []
    for length, spacing, edges in _SCALES:
        frequencies = np.arange(edges[0] + spacing / 2, edges[-1], spacing)
        window = np.hanning(length + 2)[1:-1, None]
        phase = 2 * np.pi * np.outer(np.arange(length), frequencies) / SAMPLE_RATE
        basis = np.hstack([np.cos(phase), np.sin(phase)]) * window / np.sqrt(np.sum(window**2))
        bands = np.array([(a < frequencies) & (frequencies < b) for a, b in pairwise(edges)]).T
        averaging = np.tile(bands / bands.sum(axis=0), (2, 1))
        filters.append((basis.astype(np.float32), averaging.astype(np.float32)))
    return filters


def band_energies(samples: Floats) -> Floats:
    """Frames × bands. Frame n is centred n ms into the 16 kHz audio."""
    samples, edge = samples.astype(np.float32, copy=False), _LONGEST // 2 + 1
    padded = (
        np.concatenate([samples[edge:0:-1], samples, samples[-2 : -edge - 2 : -1]])
        if len(samples) > edge + 1
        else np.pad(samples, edge, "reflect")
    )
    # Pre-emphasis keeps hum and strong low harmonics from leaking through the short windows.
    signal = padded[1:] - np.float32(0.95) * padded[:-1]
    signal -= signal.sum() / len(signal)
    count = len(samples) // HOP + 1
    energies, band = np.empty((count, NUM_BANDS), np.float32), 0
    for basis, averaging in _filters():
        start = (_LONGEST - len(basis)) // 2
        frames = frames_of(signal[start:], len(basis), HOP)[:count]
        parts, end = frames.copy() @ basis, band + averaging.shape[1]
        np.matmul(np.square(parts, out=parts), averaging, out=energies[:, band:end])
        band = end
    return energies


def network_input(energies: Floats, peak: Floats | None = None) -> Floats:
    """Log energies relative to the loudest, so that gain changes nothing. Batches are welcome."""
    peak = energies.max(axis=(-2, -1), keepdims=True) if peak is None else peak
    peak = peak + np.float32(1e-30)
    return np.log10(energies / peak + np.float32(10 ** (FLOOR_DB / 10))) * np.float32(0.6) + 2
