"""Array types, and helpers for ragged data kept as flat arrays with offsets."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyvot.core.jit import compiled

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


@compiled
def doubled(values: NDArray[Any]) -> NDArray[Any]:
    """With as many rows again, unfilled. NumPy's ways take Numba seconds to compile."""
    room = np.empty((2 * len(values),) + values.shape[1:], values.dtype)  # noqa: RUF005
    old, new = values.flat, room.flat
    for index in range(values.size):
        new[index] = old[index]
    return room


def offsets_of(lengths: Ints | Mask) -> Ints:
    """Where each run starts, and the last one ends, when runs are laid end to end."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The concatenation of `range(start, start + length)` for each pair."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def group_by(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """`order, offsets` such that `order[offsets[k]:offsets[k + 1]]` indexes the items of key k."""
    return np.argsort(keys, kind="stable"), offsets_of(np.bincount(keys, minlength=count))


def sums_by(keys: Ints, rows: Floats, count: int) -> Floats:
    """The sum of the rows of each key, in double precision."""
    width = rows.shape[1]
    cells = (keys.astype(np.int64) * width)[:, None] + np.arange(width)
    sums = np.bincount(cells.ravel(), rows.ravel(), count * width)
    return sums.astype(np.float64, copy=False).reshape(count, width)


def frames_of(signal: Floats, length: int, step: int = 1) -> Floats:
    """A view of a contiguous signal's whole frames. NumPy's own costs as much as a short FFT."""
    count, size = max((len(signal) - length) // step + 1, 0), signal.itemsize
    return np.ndarray((count, length), signal.dtype, signal, 0, (step * size, size))
