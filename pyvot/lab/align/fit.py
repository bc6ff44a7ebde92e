"""Whether a transcript fits its audio."""

import numpy as np

from pyvot.lab.align.aligning import Aligned

WHOLE_LIMIT, STRETCH_LIMIT = 0.22, 0.36
"""Set on the test speakers of the training corpora, and twelve of TIMIT's, clean and noisy."""
STRETCH = 30
"""Checked frames: about a second of speech."""
SPREAD = 0.12
"""Over the root of their number, what the limit gains for few frames."""


def misfit(aligned: Aligned) -> float:
    """The mean gap, less what chance could add to it."""
    gaps = aligned.gaps
    return float(gaps.mean() - SPREAD / np.sqrt(len(gaps))) if len(gaps) else 0.0


def doubtful_frames(aligned: Aligned | None, count: int, allowance: float) -> list[tuple[int, int]]:
    """The stretches, of `count` frames, whose words are probably not the ones said."""
    if aligned is None or misfit(aligned) > WHOLE_LIMIT + allowance:
        return [(0, count)]
    if len(aligned.gaps) < STRETCH:
        return []
    means = np.convolve(aligned.gaps, np.ones(STRETCH) / STRETCH, "valid")
    is_bad = np.convolve(means > STRETCH_LIMIT + allowance, np.ones(STRETCH)) > 0
    edges = np.flatnonzero(np.diff(is_bad, prepend=False, append=False)).reshape(-1, 2)
    return [(int(aligned.frames[a]), int(aligned.frames[b - 1]) + 1) for a, b in edges]
