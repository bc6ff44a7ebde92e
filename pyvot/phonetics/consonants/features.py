"""Band energies over very short windows: section 2 of Weber et al."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.features.spectra import (
    POWER_FLOOR,
    cepstra,
    filtered_power,
    mel_filters,
    preemphasised,
    regression_slopes,
)

BAND_EDGES_HZ = {
    "liallen": (0, 300, 500, 1000, 1500, 2000, 3000, 4000, 8000),
    "liallen_4khz": (0, 300, 500, 1000, 1500, 2000, 3000, 4000),
    "greenwood": (0, 250, 363, 509, 697, 939, 1250, 1649, 2164, 2826, 3678, 4775, 6185, 8000),
    "9band": (0, 250, 750, 1250, 1750, 2250, 3250, 4250, 6250, 8000),
    "uniform500": tuple(range(0, 8001, 500)),
    "uniform200": tuple(range(0, 8001, 200)),
}
MFCC_FILTERS, MFCC_COEFFICIENTS = 26, 13


@dataclass(frozen=True)
class FeatureSet:
    """Written as in the paper's tables: `9band 5/4/512` is window, overlap (ms) and padding."""

    bands: str
    """One of `BAND_EDGES_HZ`, `mfcc` or `mfcc_deltas`."""
    window_ms: int
    overlap_ms: int
    padding: int

    @classmethod
    def parse(cls, text: str) -> "FeatureSet":
        """Raises ValueError with advice."""
        bands, _, numbers = text.strip().lower().partition(" ")
        names = [*BAND_EDGES_HZ, "mfcc", "mfcc_deltas"]
        fields = [int(field) for field in numbers.split("/") if field.strip().isdecimal()]
        if (
            bands not in names
            or len(fields) != 3
            or not 0 <= fields[1] < fields[0] <= 32
            or fields[2] > 4096
        ):
            raise ValueError(
                "Write BANDS WINDOW/OVERLAP/PADDING, such as '9band 5/4/512'. Bands: "
                f"{', '.join(names)}."
            )
        features = cls(bands, *fields)
        if not features.filters.any(axis=0).all():
            raise ValueError("Some bands are narrower than a frequency bin. Pad to 512 points.")
        return features

    def __str__(self) -> str:
        return f"{self.bands} {self.window_ms}/{self.overlap_ms}/{self.padding}"

    @property
    def window(self) -> int:
        return self.window_ms * SAMPLE_RATE // 1000

    @property
    def hop(self) -> int:
        return (self.window_ms - self.overlap_ms) * SAMPLE_RATE // 1000

    @property
    def score_scale(self) -> float:
        """How acoustic scores grow with frame rate and overlap, from those of 2 ms frames."""
        step_ms = self.window_ms - self.overlap_ms
        return 2 / step_ms * float(self.window_ms / step_ms) ** 0.5

    @cached_property
    def filters(self) -> Floats:
        size = max(self.padding + self.padding % 2, self.window)
        if self.bands not in BAND_EDGES_HZ:
            return mel_filters(MFCC_FILTERS, max(size, 512))  # Unpadded, some would be empty.
        frequencies = np.minimum(np.fft.rfftfreq(size, 1 / SAMPLE_RATE), SAMPLE_RATE / 2 - 1)
        bands = [
            (a <= frequencies) & (frequencies < b) for a, b in pairwise(BAND_EDGES_HZ[self.bands])
        ]
        return np.array(bands, np.float32).T

    def frames(self, samples: Floats) -> Floats:
        """Eq. 1's log band energies under a rectangular window, or HTK-like MFCCs."""
        if self.bands in BAND_EDGES_HZ:
            return np.log(
                filtered_power(samples, np.ones(self.window), self.hop, self.filters) + POWER_FLOOR
            )
        power = filtered_power(
            preemphasised(samples), np.hamming(self.window), self.hop, self.filters
        )
        static = cepstra(np.log(power + POWER_FLOOR))[:, :MFCC_COEFFICIENTS]
        if self.bands == "mfcc":
            return static
        deltas = regression_slopes(static, 2)
        return np.hstack([static, deltas, regression_slopes(deltas, 2)])

    def segment_frames(self, samples: Floats, start: Seconds, end: Seconds) -> Floats:
        """The frames inside a segment. One shorter than a window gets a window centred on it."""
        first, last = round(start * SAMPLE_RATE), round(end * SAMPLE_RATE)
        if last - first < self.window:
            first = (first + last - self.window) // 2
            last = first + self.window
        context = 4 if self.bands == "mfcc_deltas" else 0  # Deltas see past the segment's edges.
        positions = np.arange(first - context * self.hop, last + context * self.hop)
        frames = self.frames(samples.take(positions, mode="clip"))
        return frames[context : len(frames) - context]


def segment_vector(frames: Floats) -> Floats:
    """Eq. 1: the mean of the frames, and the log of their number."""
    return np.append(frames.mean(axis=0, dtype=np.float64), np.log(len(frames)))
