"""The cues of each 10 ms frame, in families that can be left out one by one."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
import scipy

from pyvot.core.arrays import Floats
from pyvot.core.time import FRAME_CENTRE, FRAME_OFFSET, FRAME_SHIFT
from pyvot.features.mfcc import mfcc
from pyvot.phonetics.boundaries import VARIANTS, find_transitions
from pyvot.phonetics.landmarks.detector import SHIPPED_DETECTOR, LandmarkDetector, detector_input
from pyvot.phonetics.vot.features import FRAMES_PER_SECOND, band_energies, network_input
from pyvot.phonetics.vot.network import shipped_network

MS_PER_FRAME = round(FRAME_SHIFT * FRAMES_PER_SECOND)
BURST_BANDS, SHORT_BANDS = 4, 20
"""How many of the bands come from the 2 ms window, and from that or the 5 ms one."""
FLOOR = 1e-6
"""Of the mean energy."""
STOP_CONTEXT_FRAMES = 31
"""The VOT network expects levels relative to the loudest moment near a stop."""


class _Signal:
    """16 kHz audio, and what several families start from."""

    def __init__(self, samples: Floats):
        self.samples = np.pad(samples, (0, max(800 - len(samples), 0)))
        self.count = (len(self.samples) - 400) // 160 + 1

    @cached_property
    def energies(self) -> Floats:
        """Frames × milliseconds × bands."""
        first = round(FRAME_OFFSET * FRAMES_PER_SECOND)
        each_ms = band_energies(self.samples)[first : first + self.count * MS_PER_FRAME]
        return each_ms.reshape(self.count, MS_PER_FRAME, -1)

    @cached_property
    def mfccs(self) -> Floats:
        return mfcc(self.samples, _detector().mfcc)


@cache
def _detector() -> LandmarkDetector:
    return LandmarkDetector.load(SHIPPED_DETECTOR)


def _band_energies(signal: _Signal) -> Floats:
    """Weber et al.'s short windows: levels at 2 to 10 ms, and how fast each band flutters."""
    energies = signal.energies + np.float32(FLOOR * signal.energies.mean() + 1e-30)
    count = len(energies)

    def pooled(bands: slice, parts: int) -> Floats:
        return np.log(
            energies[:, :, bands].reshape(count, parts, -1, bands.stop - bands.start).mean(2)
        )

    whole = pooled(slice(0, energies.shape[2]), 1)[:, 0]
    loudness = whole.mean(axis=1)
    usual = whole[loudness >= np.median(loudness)].mean(axis=0)
    scales = ((slice(0, BURST_BANDS), 5), (slice(BURST_BANDS, SHORT_BANDS), 2))
    levels = [(pooled(bands, parts) - usual[bands]).reshape(count, -1) for bands, parts in scales]
    flutter = np.abs(np.diff(np.log(energies[:, :, :SHORT_BANDS]), axis=1)).mean(axis=1)
    return np.hstack([*levels, (whole - usual)[:, SHORT_BANDS:], flutter])


def _vot(signal: _Signal) -> Floats:
    """The neural estimator's scores for a burst, and for voicing that starts after or before it."""
    energies = signal.energies
    peaks = scipy.ndimage.maximum_filter1d(energies.max(axis=(1, 2)), STOP_CONTEXT_FRAMES)
    inputs = network_input(energies, peaks[:, None, None]).reshape(-1, energies.shape[2])
    logits = shipped_network().logits(inputs).reshape(signal.count, 2, MS_PER_FRAME // 2, -1)
    return logits.max(axis=2).reshape(signal.count, -1).clip(-20, 20)


def _transitions(signal: _Signal) -> Floats:
    """Dusan and Rabiner's measure, with the paper's settings and with ours."""
    times, columns = FRAME_CENTRE + FRAME_SHIFT * np.arange(signal.count), []
    for variant in VARIANTS.values():
        found = find_transitions(signal.samples, variant)
        columns.append(np.log(np.interp(times, found.times, found.measure) + 1e-3))
    return np.stack(columns, axis=1)


def _landmarks(signal: _Signal) -> Floats:
    return _detector().network.logits(detector_input(signal.mfccs)).clip(-10, 10)


def _mfccs(signal: _Signal) -> Floats:
    return detector_input(signal.mfccs)


FAMILIES: dict[str, Callable[[_Signal], Floats]] = {
    "energies": _band_energies,
    "vot": _vot,
    "transitions": _transitions,
    "landmarks": _landmarks,
    "mfccs": _mfccs,
}


def frame_cues(samples: Floats, families: Sequence[str]) -> Floats:
    """Frames × cues, on the recogniser's frames, from 16 kHz audio."""
    signal = _Signal(samples)
    return np.hstack([FAMILIES[family](signal) for family in families], dtype=np.float32)
