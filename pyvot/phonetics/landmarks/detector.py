"""A light landmark detector: a small convolutional network over MFCCs, and peak picking."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyvot.core import conf
from pyvot.core.arrays import Floats, Ints
from pyvot.core.npz import save_arrays, stored_arrays
from pyvot.core.time import FRAME_CENTRE, FRAME_SHIFT
from pyvot.features.settings import MfccConfig
from pyvot.neural.convolutional import ConvNet
from pyvot.phonetics.landmarks.rules import KINDS, Landmark

SHIPPED_DETECTOR = Path(__file__).with_name("default_detector.npz")
SECOND_KIND_SHARE = 0.6
"""Landmarks coincide, as when a fricative's release is a stop's closure. A further kind is
reported where it scores this share of the first."""
_KIND = "landmark detector"


def detector_input(mfccs: Floats) -> Floats:
    """Normalised within the recording, so that nothing but its own audio is needed."""
    centred = mfccs - mfccs.mean(axis=0)
    return centred / np.sqrt(np.square(centred).mean(axis=0) + 25)


def peak_frames(scores: Floats, threshold: float) -> Ints:
    padded = np.concatenate([[0], scores, [0]])
    return np.flatnonzero((scores > threshold) & (scores > padded[:-2]) & (scores >= padded[2:]))


@dataclass(frozen=True)
class LandmarkDetector:
    network: ConvNet
    """Its outputs are each of `KINDS`, then a landmark of any kind."""
    threshold: float
    mfcc: MfccConfig

    def probabilities(self, mfccs: Floats) -> Floats:
        return 0.5 + 0.5 * np.tanh(0.5 * self.network.logits(detector_input(mfccs)))

    def detect(self, mfccs: Floats) -> tuple[list[Landmark], Floats]:
        """The landmarks, and each frame's score."""
        if not len(mfccs):
            return [], np.zeros(1, np.float32)
        probabilities = self.probabilities(mfccs)
        scores = probabilities[:, -1]
        peaks = peak_frames(scores, self.threshold)
        # The centre of mass around a peak places it between frames.
        around = scores.take(np.add.outer(peaks, np.arange(-1, 2)), mode="clip")
        times = (
            peaks + (around[:, 2] - around[:, 0]) / around.sum(axis=1)
        ) * FRAME_SHIFT + FRAME_CENTRE
        kinds = probabilities[peaks, :-1]
        rows, columns = np.nonzero(kinds >= SECOND_KIND_SHARE * kinds.max(axis=1, keepdims=True))
        found = zip(
            times[rows].tolist(), columns.tolist(), scores[peaks[rows]].tolist(), strict=True
        )
        return [Landmark(time, KINDS[kind], score) for time, kind, score in found], scores

    def save(self, path: Path) -> None:
        settings = list(conf.as_strings(self.mfcc).items())
        save_arrays(
            path, _KIND, {**self.network.to_arrays(), "threshold": self.threshold, "mfcc": settings}
        )

    @classmethod
    def load(cls, path: Path) -> "LandmarkDetector":
        with stored_arrays(path, _KIND) as arrays:
            entries = [conf.Entry(key, value, str(path)) for key, value in arrays["mfcc"].tolist()]
            config = conf.apply_entries(MfccConfig(), entries)
            network = ConvNet.from_arrays(arrays, config.num_ceps, len(KINDS) + 1)
            return cls(network, float(arrays["threshold"]), config)
