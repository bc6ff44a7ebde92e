"""Array types, and helpers for ragged data kept as flat arrays with offsets."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a loop with Numba: cached on disk, and free to run beside other threads."""
    import numba

    return cast(Function, numba.njit(cache=True, nogil=True)(function))


def vectorised(function: Function) -> Function:
    """As `compiled`, and free to reorder sums so that the loops use vector instructions."""
    import numba

    options = {"fastmath": {"reassoc", "contract", "nsz", "nnan"}, "error_model": "numpy"}
    return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))


def offsets_of(lengths: Ints) -> Ints:
    """Where each run starts, and the last one ends, when runs are laid end to end."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The concatenation of `range(start, start + length)` for each pair."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def group_by(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """`order, offsets` such that `order[offsets[k]:offsets[k + 1]]` indexes the items of key k."""
    return np.argsort(keys, kind="stable"), offsets_of(np.bincount(keys, minlength=count))
