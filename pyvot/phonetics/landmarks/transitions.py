"""Peaks of spectral change as landmarks, which need no training."""

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.phonetics.boundaries import find_transitions
from pyvot.phonetics.landmarks.rules import Landmark


def stm_landmarks(samples: Floats) -> tuple[list[Landmark], Floats]:
    """The peaks, and a score from 0 to 1 for each 10 ms frame."""
    found = find_transitions(samples)
    if not len(found.measure):
        return [], np.zeros(1, np.float32)
    scores = np.minimum(found.measure / (np.quantile(found.measure, 0.95) + 1e-12), 1)
    return [
        Landmark(float(found.times[peak]), "T", float(scores[peak])) for peak in found.peaks
    ], scores
