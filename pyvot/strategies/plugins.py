"""Loading a user's own strategy or rescorer, and holding it to its interface."""

import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError, suggest
from pyvot.core.files import content_digest, require_file
from pyvot.core.imports import plugin_files
from pyvot.strategies.interfaces import Frames, PhoneLattice


class Plugin:
    """A user's function, from a file or from memory. A class is made an instance of."""

    def __init__(self, spec: str, function: Callable[..., Any] | None = None):
        self._spec = spec
        self._location, _, name = spec.rpartition(":")
        is_file = function is None and self._location.endswith(".py")
        self._files = plugin_files(spec) if is_file else []
        self._folders = [str(path.parent) for path in self._files[:1]]
        # A file in a subfolder goes by that folder's name, or by its own if that is on the path.
        inside = (path for path in self._files[1:] if path.is_relative_to(self._folders[0]))
        names = {Path(n).stem for path in inside for n in path.relative_to(self._folders[0]).parts}
        self._own_names = {name for name in names if not _is_library(name)}
        # A stray file with a library's name does not take that library's place.
        siblings = (path for folder in self._folders for path in Path(folder).glob("*.py"))
        self._shadows = any(_is_library(path.stem) for path in siblings)
        self._modules: dict[str, ModuleType] = {}
        with self._running():
            found = function or self._find(name)
            self._function = found() if isinstance(found, type) else found

    def as_frame_strategy(self, frames: Frames) -> Floats:
        return self._checked(frames, len(frames), 2, "a row for every frame")

    def as_rescorer(self, arcs: PhoneLattice) -> Floats:
        return self._checked(arcs, len(arcs.start), 1, "one score for every arc")

    def _find(self, name: str) -> Callable[..., Any]:
        module = self._run_file() if self._files else importlib.import_module(self._location)
        if not callable(found := getattr(module, name, None)):
            defined = [key for key, value in vars(module).items() if callable(value)]
            raise PyvotError(
                f"{self._location}: defines no function '{name}'. {suggest(name, defined)}"
            )
        return found

    def _run_file(self) -> ModuleType:
        # Compiled afresh: cached bytecode can miss an edit made within the same second.
        path, *helpers = self._files
        for helper in helpers:
            with suppress(OSError):
                Path(importlib.util.cache_from_source(str(helper))).unlink()
        importlib.invalidate_caches()
        module = ModuleType(f"pyvot_plugin_{path.stem}")
        module.__file__ = str(path)
        sys.modules[module.__name__] = module
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
        return module

    @contextmanager
    def _running(self) -> Iterator[None]:
        """With the plugin's own imports in place, and its faults put down to it."""
        try:
            with self._own_imports():
                yield
        except (PyvotError, KeyboardInterrupt):
            raise
        except BaseException as error:
            own = {self._location, *map(str, self._files)}
            frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in own]
            where = f"{frames[-1].filename}:{frames[-1].lineno}" if frames else self._location
            raise PyvotError(
                f"{where}: {type(error).__name__}: {error}. Mend your code."
            ) from error

    @contextmanager
    def _own_imports(self) -> Iterator[None]:
        """Two plugins may each have a `helpers.py`, and must not be handed the other's."""
        folders = self._folders

        def take_out() -> dict[str, ModuleType]:
            loaded = sys.modules if self._own_names else ()
            names = [name for name in loaded if name.partition(".")[0] in self._own_names]
            return {name: sys.modules.pop(name) for name in names}

        others = take_out()
        sys.modules.update(self._modules)
        sys.path[:] = sys.path + folders if self._shadows else folders + sys.path
        try:
            yield
        finally:
            for folder in folders:
                sys.path.remove(folder)
            self._modules = take_out()
            sys.modules.update(others)

    def _checked(self, given: Frames | PhoneLattice, rows: int, ndim: int, wanted: str) -> Floats:
        with self._running():
            result = np.asarray(self._function(given), np.float32)
        if result.ndim != ndim or len(result) != rows:
            raise PyvotError(
                f"{self._spec}: returned shape {result.shape} for {given.name}. "
                f"Return {wanted} ({rows})."
            )
        if not np.isfinite(result).all():
            raise PyvotError(
                f"{self._spec}: returned NaN or infinity for {given.name}. Return finite scores."
            )
        return result


def _is_library(name: str) -> bool:
    libraries = [path for path in sys.path if path.startswith((sys.prefix, sys.base_prefix))]
    return name in sys.stdlib_module_names or bool(PathFinder.find_spec(name, libraries))


def load_plugin(spec: str) -> Plugin:
    """What `FILE.py:NAME` or `MODULE:NAME` names. A file is run again once it has been edited."""
    return _load_version(spec, *(content_digest(require_file(p)) for p in plugin_files(spec)))


@cache
def _load_version(spec: str, *_digests: str) -> Plugin:
    return Plugin(spec)
