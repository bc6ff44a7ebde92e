"""The spectral transition measure and its peaks: section 2 of Dusan and Rabiner."""

from dataclasses import dataclass

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.time import SAMPLE_RATE
from pyvot.features.spectra import (
    cepstra,
    filtered_power,
    mel_filters,
    preemphasised,
    regression_slopes,
)


@dataclass(frozen=True)
class Variant:
    """The defaults are the paper's, which leaves open the number of filters and the floor."""

    window_ms: float = 32
    step_ms: float = 10
    num_filters: int = 23
    num_cepstra: int = 10
    energy_weight: float = 0.0
    """Weight of c0, which the paper leaves out."""
    reach: int = 2
    """The I of eq. 2, in frames."""
    floor_db: float = -50
    """Band energies are floored this far below their mean, which quietens pauses."""
    neighbour_margin: float = 0.01
    """A peak must exceed a frame beside it by this share of the highest peak."""
    valley_margin: float = 0.1
    """It must exceed the valleys on both sides by this share of its own height."""
    least_height: float = 0.0
    """As a multiple of the measure's median."""


VARIANTS = {
    "paper": Variant(),
    "tuned": Variant(
        25,
        5,
        energy_weight=0.75,
        reach=5,
        floor_db=-30,
        neighbour_margin=0,
        valley_margin=0,
        least_height=1,
    ),
}
"""`tuned` was chosen on training speakers by `tools/tune_boundaries.py`."""


@dataclass(frozen=True)
class Transitions:
    times: Floats
    """The centre of each frame, in seconds."""
    measure: Floats
    peaks: Ints

    @property
    def boundaries(self) -> Floats:
        return self.times[self.peaks]


def find_transitions(samples: Floats, variant: Variant = VARIANTS["paper"]) -> Transitions:
    """The spectral transition measure of Dusan and Rabiner, and the boundaries at its peaks.

    Args:
        samples: Mono audio at 16 kHz, from -1 to 1.
        variant: The analysis settings. By default, the paper's.

    Returns:
        The `measure` of each frame, the frames' `times`, and the `boundaries`, both in seconds.

    Example:
        >>> find_transitions(read_audio(AudioSource(Path("talk.wav")))).boundaries
    """
    window, hop = (round(ms * SAMPLE_RATE / 1000) for ms in (variant.window_ms, variant.step_ms))
    power = filtered_power(
        preemphasised(samples), np.hamming(window), hop, mel_filters(variant.num_filters)
    )
    floor = power.mean() * 10 ** (variant.floor_db / 10) if len(power) else 0.0
    features = cepstra(np.log(power + np.float32(floor + 1e-30)))[:, : variant.num_cepstra + 1]
    features[:, 0] *= variant.energy_weight
    measure = transition_measure(
        features if variant.energy_weight else features[:, 1:], variant.reach
    )
    times = (np.arange(len(measure)) * hop + window / 2) / SAMPLE_RATE
    return Transitions(times, measure, pick_peaks(measure, variant))


def transition_measure(features: Floats, reach: int) -> Floats:
    """Eqs. 1 and 2: the mean square of the features' regression slopes."""
    return np.square(regression_slopes(features, reach)).mean(axis=1)


def pick_peaks(measure: Floats, variant: Variant) -> Ints:
    """Section 2.4: every local maximum, less those that fail the 1% rule or the 10% rule."""
    inner = measure[1:-1]
    peaks = np.flatnonzero((inner > measure[:-2]) & (inner >= measure[2:])) + 1
    if not len(peaks):
        return peaks
    heights = measure[peaks]
    valleys = np.minimum.reduceat(measure, np.append(0, peaks))
    above_neighbour = heights - np.minimum(measure[peaks - 1], measure[peaks + 1])
    above_valleys = heights - np.maximum(valleys[:-1], valleys[1:])
    keep = above_neighbour >= variant.neighbour_margin * heights.max()
    keep &= above_valleys > variant.valley_margin * heights
    return peaks[keep & (heights > max(variant.least_height * float(np.median(measure)), 1e-8))]
