"""Holding the scores that a user's code returns to what the search can use."""

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError

LARGEST_SCORE = 1e6
WIDEST_GAP = 1e4
"""A score this far below its frame's best is ruled out. Lower ones would swamp the path's sum."""


def as_numbers(result: object, who: str, utterance: str) -> Floats:
    """A private array of real numbers, none of them NaN."""
    if np.ma.is_masked(result):
        raise PyvotError(f"{who}: returned a masked array for {utterance}. Return its .filled().")
    values = np.array(result)
    if values.dtype.kind not in "biuf":
        what = "nothing" if result is None else f"values of type {values.dtype}"
        raise PyvotError(
            f"{who}: returned {what} for {utterance}. Return an array of real numbers."
        )
    if np.isnan(values).any():
        raise PyvotError(f"{who}: returned NaN for {utterance}. Return a number for every score.")
    return values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)


def checked_loglikes(scores: Floats, rows: int, columns: int, who: str, utterance: str) -> Floats:
    """In single precision. Minus infinity, or any very low floor, rules a pdf out."""
    if scores.ndim != 2 or len(scores) != rows:
        raise PyvotError(
            f"{who}: returned shape {scores.shape} for {utterance}. "
            f"Return a row for every frame ({rows})."
        )
    if scores.shape[1] != columns:
        raise PyvotError(
            f"{who}: returned {scores.shape[1]} columns. "
            f"Return one for each of the model's {columns} outputs."
        )
    best = scores.max(axis=1, keepdims=True)
    if len(wild := np.flatnonzero(np.abs(best) > LARGEST_SCORE)):
        raise PyvotError(
            f"{who}: the best score of row {wild[0]} of {utterance} is {best[wild[0], 0]:g}. Keep "
            f"each frame's best within ±{LARGEST_SCORE:g}. The other scores may be lower."
        )
    return np.maximum(scores, best - WIDEST_GAP, out=scores).astype(np.float32, copy=False)


def rules_out(loglikes: Floats) -> bool:
    """Whether any pdf is ruled out, which makes the scores' spread meaningless."""
    return bool(loglikes.size and np.ptp(loglikes, axis=1).max() >= 0.999 * WIDEST_GAP)
