"""Loading a user's own strategy or rescorer, and holding it to its interface."""

import importlib
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from pyvot.arrays import Floats
from pyvot.errors import PyvotError, suggest
from pyvot.strategies.interfaces import Frames, FrameStrategy, LatticeRescorer, PhoneLattice


@cache
def load_plugin(spec: str) -> Callable[..., Any]:
    """The function named by `FILE.py:NAME` or `MODULE:NAME`. A class is made an instance of."""
    location, _, name = spec.rpartition(":")
    with _blamed_on(spec):
        is_file = location.endswith(".py")
        module = _run_file(Path(location)) if is_file else importlib.import_module(location)
        found = getattr(module, name, None)
        if not callable(found):
            defined = [key for key, value in vars(module).items() if callable(value)]
            raise PyvotError(f"{location}: defines no function '{name}'. {suggest(name, defined)}")
        return found() if isinstance(found, type) else found


def _run_file(path: Path) -> ModuleType:
    # Compiled afresh: cached bytecode can miss an edit made within the same second.
    module = ModuleType(f"pyvot_plugin_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    sys.path.append(str(path.parent))
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


@contextmanager
def _blamed_on(spec: str) -> Iterator[None]:
    try:
        yield
    except PyvotError:
        raise
    except Exception as error:
        location = spec.rpartition(":")[0]
        own = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == location
        ]
        where = f"{location}:{own[-1]}" if own else location
        raise PyvotError(f"{where}: {type(error).__name__}: {error}. Mend your code.") from None


def _checked(spec: str, given: Frames | PhoneLattice, rows: int, ndim: int, wanted: str) -> Floats:
    with _blamed_on(spec):
        result = np.asarray(load_plugin(spec)(given), np.float32)
    if result.ndim != ndim or len(result) != rows:
        raise PyvotError(
            f"{spec}: returned shape {result.shape} for {given.name}. Return {wanted} ({rows})."
        )
    if not np.isfinite(result).all():
        raise PyvotError(
            f"{spec}: returned NaN or infinity for {given.name}. Return finite scores."
        )
    return result


def checked_frame_strategy(spec: str) -> FrameStrategy:
    return lambda frames: _checked(spec, frames, len(frames), 2, "a row for every frame")


def checked_rescorer(spec: str) -> LatticeRescorer:
    return lambda arcs: _checked(spec, arcs, len(arcs.start), 1, "one score for every arc")
