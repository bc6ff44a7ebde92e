"""Loops that Numba compiles on first use, and keeps on disk."""

import importlib
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

from pyvot.core.system import private_folder

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def import_numba() -> Any:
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


class Kernel:
    """Puts off importing Numba until the first call, which a finished step never makes."""

    def __init__(self, function: Callable[..., Any], **options: Any):
        self._function, self._options = function, options

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)

    @cached_property
    def _called(self) -> dict[str, "Kernel"]:
        names, used = self._function.__globals__, _names_in(self._function.__code__)
        found = {name: names[name] for name in used if isinstance(names.get(name), Kernel)}
        return {name: kernel for name, kernel in found.items() if kernel is not self}

    @cached_property
    def _files(self) -> set[str]:
        others = (kernel._files for kernel in self._called.values())
        return {self._function.__code__.co_filename}.union(*others)

    @cached_property
    def _dispatcher(self) -> Any:
        """Of a copy of the function, which finds the kernels that it calls compiled."""
        own, linked = self._function, {n: kernel._dispatcher for n, kernel in self._called.items()}
        copy = FunctionType(own.__code__, own.__globals__ | linked, None, own.__defaults__)
        # Numba names its cache by this. Left to itself it misses a change to a kernel in another
        # file, and fails on an old cache whose types have since been renamed.
        sources = sorted(Path(file).read_bytes() for file in self._files)
        copy.__qualname__ += f"_{zlib.crc32(b''.join(sources)):08x}"
        options = {"cache": True, "nogil": True, "no_cfunc_wrapper": True} | self._options
        dispatcher = import_numba().njit(**options | {"cache": False})(copy)
        if options["cache"]:
            _keep_on_disk(dispatcher)
        return dispatcher


def _keep_on_disk(dispatcher: Any) -> None:
    """Beside the code or in the home folder, else among the temporary files, or else not at all."""
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        with suppress(OSError, RuntimeError):
            import_numba().config.CACHE_DIR = str(private_folder("kernels"))
            dispatcher.enable_caching()
    if hasattr(cache := dispatcher._cache, "_load_overload"):
        cache.load_overload = partial(_load_overload, cache)
        cache.save_overload = partial(_save_overload, cache.save_overload)


def _save_overload(save: Callable[..., None], *given: Any) -> None:
    with suppress(OSError):  # A full disk costs only the time to compile again.
        save(*given)


def _load_overload(cache: Any, signature: Any, context: Any) -> Any:
    """As Numba's own, which first spends a quarter of a second on getting ready to compile."""
    from numba.core.runtime.nrt import rtsys

    rtsys.initialize(context)
    with suppress(OSError):  # On Windows, another worker may be replacing the file.
        return cache._load_overload(signature, context)
    return None


def _names_in(code: CodeType) -> set[str]:
    inside = (_names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inside)


def compiled(function: Function) -> Function:
    """Compile a loop with Numba, and cache it on disk."""
    return cast(Function, Kernel(function))


def vectorised(function: Function) -> Function:
    """As `compiled`, and free to reorder sums so that the loops use vector instructions."""
    reordering = {"reassoc", "contract", "nsz", "nnan"}
    return cast(Function, Kernel(function, fastmath=reordering, error_model="numpy"))


def inner(function: Function) -> Function:
    """A loop that only kernels call, and that allocates nothing and so counts no references.

    It reorders sums if its caller does.
    """
    unwrapped = {"cache": False, "no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, Kernel(function, error_model="numpy", **unwrapped))


def load_compiled(*packages: str) -> None:
    """Load the kernels of these packages' imported modules, as far as they are on disk."""
    modules = [module for name, module in sys.modules.items() if name.startswith(packages)]
    for kernel in (value for module in modules for value in vars(module).values()):
        if type(kernel) is Kernel and hasattr(kernel._dispatcher._cache, "_cache_file"):
            dispatcher = kernel._dispatcher
            stored, codegen = dispatcher._cache, dispatcher.targetctx.codegen()
            for key in stored._cache_file._load_index():
                if key == stored._index_key(key[0], codegen):  # Others are another processor's.
                    dispatcher.compile(key[0])
