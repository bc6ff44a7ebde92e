"""Loading and running a user's own code, with its faults put down to it."""

import importlib.util
import inspect
import re
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, cached_property
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from pyvot.core.conf import Entry
from pyvot.core.errors import PyvotError, suggest
from pyvot.core.files import content_digest, require_file
from pyvot.core.imports import plugin_files


class Plugin:
    """A user's function or object, from a file or from memory. A class is made an instance of."""

    def __init__(self, spec: str, given: object = None, *offered: object):
        """A class whose constructor takes an argument is given those `offered`."""
        self.spec = spec
        self._location, _, name = spec.rpartition(":")
        is_file = given is None and self._location.endswith(".py")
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
        with self.running():
            self.found: Any = self._find(name) if given is None else given
        self._offered = offered

    @cached_property
    def target(self) -> Any:
        with self.running():
            is_class = isinstance(self.found, type)
            return _instance(self.found, self._offered) if is_class else self.found

    def _find(self, name: str) -> Any:
        module = self._run_file() if self._files else importlib.import_module(self._location)
        if not callable(found := getattr(module, name, None)) and not hasattr(found, "score"):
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
    def running(self) -> Iterator[None]:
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


def _is_library(name: str) -> bool:
    libraries = [path for path in sys.path if path.startswith((sys.prefix, sys.base_prefix))]
    return name in sys.stdlib_module_names or bool(PathFinder.find_spec(name, libraries))


def _instance(kind: type, offered: Sequence[object]) -> object:
    parameters = inspect.signature(kind).parameters.values() if offered else ()
    needed = [p for p in parameters if p.default is p.empty and p.kind == p.POSITIONAL_OR_KEYWORD]
    return kind(*offered[: len(needed)])


class InMemory(str):
    """Stands in a conf key for a function that is in no file, and carries that function."""

    plugin: Plugin

    @classmethod
    def of(cls, function: object, *offered: object) -> "InMemory":
        name = getattr(function, "__name__", type(function).__name__).strip("<>")
        members = (function, *(getattr(function, n, None) for n in ("__call__", "score")))
        code = next(filter(None, (getattr(one, "__code__", None) for one in members)), None)
        file = code.co_filename if code else "memory"
        spec = cls(f"{file}:{name if name.isidentifier() else 'function'}")
        spec.plugin = Plugin(spec, function, *offered)
        return spec


def load_plugin(spec: str) -> Plugin:
    """What `FILE.py:NAME` or `MODULE:NAME` names. A file is run again once it has been edited."""
    if isinstance(spec, InMemory):
        return spec.plugin
    return _load_version(spec, *(content_digest(require_file(p)) for p in plugin_files(spec)))


@cache
def _load_version(spec: str, *_digests: str) -> Plugin:
    return Plugin(spec)


def parse_plugin(text: str) -> str:
    if text and not re.fullmatch(r".+:[^\W\d]\w*", text):
        raise ValueError("Write FILE.py:NAME or MODULE:NAME, where NAME is your function or class.")
    return text


def with_files_found(entry: Entry, conf_file: Path, is_code: bool) -> Entry:
    """The entry, with the file that it names found beside the conf file or else from here."""
    file, colon, name = entry.value.rpartition(":") if is_code else (entry.value, "", "")
    if not file or (is_code and not file.endswith(".py")):
        return entry
    found = [path for path in (conf_file.parent / file, Path(file).expanduser()) if path.is_file()]
    if not found:
        raise entry.error(f"there is no file {conf_file.parent / file}. Check the path.")
    return replace(entry, value=f"{found[0].resolve()}{colon}{name}")
