"""Array types, and helpers for ragged data kept as flat arrays with offsets."""

import importlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _numba() -> Any:
    """Without its look for BLAS, which imports much of SciPy, and which no kernel needs."""
    import numba

    if (blas := "scipy.linalg.cython_blas") not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]
        try:
            with suppress(ImportError):
                importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[blas]
    return numba


class _Kernel:
    """Puts off importing Numba until the first call, which a finished step never makes."""

    def __init__(self, function: Callable[..., Any], **options: Any):
        self._function, self._options, self._is_linked = function, options, False

    @cached_property
    def _dispatcher(self) -> Any:
        return _numba().njit(cache=True, nogil=True, **self._options)(self._function)

    def __call__(self, *arguments: Any) -> Any:
        if not self._is_linked:
            self._link()
        return self._dispatcher(*arguments)

    def _link(self) -> None:
        """Kernels that call each other must find compiled functions under their names."""
        names = self._function.__globals__
        kernels = {name: k for name, k in names.copy().items() if isinstance(k, _Kernel)}
        for kernel in kernels.values():
            if kernel._function.__globals__ is not names:
                kernel._link()
        names.update({name: kernel._dispatcher for name, kernel in kernels.items()})
        self._is_linked = True


def compiled(function: Function) -> Function:
    """Compile a loop with Numba, and cache it on disk."""
    return cast(Function, _Kernel(function))


def vectorised(function: Function, **more: Any) -> Function:
    """As `compiled`, and free to reorder sums so that the loops use vector instructions."""
    reordering = {"reassoc", "contract", "nsz", "nnan"}
    return cast(Function, _Kernel(function, fastmath=reordering, error_model="numpy", **more))


def inner(function: Function) -> Function:
    """As `vectorised`, for a loop that allocates nothing, and so need not count references."""
    return vectorised(function, _nrt=False)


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
