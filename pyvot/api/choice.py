"""The ideas that a caller means, by a name, a conf file, functions, and keys or lists of them."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.plugins import InMemory
from pyvot.core.records import read_record
from pyvot.experiment.options import RUN_RECORD, LastRun, recipe_root
from pyvot.experiment.plan import find_strategy
from pyvot.experiment.rows import row_name, strategy_named
from pyvot.strategies.reading import Argument, read_points, with_entries
from pyvot.strategies.strategy import Strategy

Function = Callable[..., Any]
LONGEST_VALUE = 20
"""In characters, for a value that is shown in a row's name."""


@dataclass(frozen=True)
class Idea:
    name: str
    strategy: Strategy
    parameters: Mapping[str, Any] = field(default_factory=dict)
    sweep: str = ""


def choose(
    work: Path,
    strategy: str | os.PathLike[str] | None = None,
    frame_strategy: Function | None = None,
    lattice_rescorer: Function | None = None,
    settings: Mapping[str, Any] | None = None,
    axes: Mapping[str, Sequence[Any]] | None = None,
) -> list[Idea]:
    """One idea for each point of the conf file's sweep and of the `axes`."""
    names, start, points = _from_file(work, strategy)
    functions = _in_memory({"frame-strategy": frame_strategy, "lattice-rescorer": lattice_rescorer})
    names += [entry.value.rpartition(":")[2] for entry in functions]
    fixed = [_argument(key, value) for key, value in (settings or {}).items()]
    swept = [[_argument(key, value) for value in own] for key, own in (axes or {}).items()]
    title = "+".join(names)
    title = " ".join(filter(None, [title, _shown(e for e in fixed if e.key != "control")]))
    ideas: list[Idea] = []
    for (in_file, entries), own in itertools.product(points, itertools.product(*swept)):
        marks = [*in_file, *own]
        found = with_entries(start, [*entries, *functions, *fixed, *own])
        name = f"{title} {_shown(marks)}".strip()
        if any(idea.name == name for idea in ideas):
            name = f"{name} ({len(ideas) + 1})"
        sweep = (title or " ".join(mark.key for mark in marks)) if marks else ""
        ideas.append(Idea(name, found, _parameters(found, marks), sweep))
    return ideas


def split_axes(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """Those that are fixed, and those that are lists of values to try."""
    are_lists = (list, tuple, range, np.ndarray)
    axes = {key: list(value) for key, value in settings.items() if isinstance(value, are_lists)}
    if empty := [key for key, values in axes.items() if not values]:
        raise PyvotError(f"{empty[0]}: is empty. Give the values to try.")
    return {key: value for key, value in settings.items() if key not in axes}, axes


def _from_file(
    work: Path, named: str | os.PathLike[str] | None
) -> tuple[list[str], Strategy, list[tuple[list[conf.Entry], list[conf.Entry]]]]:
    if callable(named):
        raise PyvotError("Pass a function by keyword, as frame_strategy= or lattice_rescorer=.")
    if not named:
        return [], Strategy(), [([], [])]
    # A name means what it meant to the runs in this folder, whose recipe may be an edited one.
    ran = read_record(work / RUN_RECORD, LastRun).strategy_files
    files = {name: Path(path) for name, path in ran.items() if Path(path).is_file()}
    known = {row_name(path): path for path in files.values()} | files
    name, path = find_strategy(os.fspath(named), recipe_root() / "conf/decode", known)
    if name == row_name(path):
        return [name], Strategy(), read_points(path)
    return [name], strategy_named(name, path), [([], [])]


def _in_memory(functions: Mapping[str, Function | None]) -> list[conf.Entry]:
    for key, function in functions.items():
        if function is not None and not callable(function):
            raise PyvotError(
                f"{key.replace('-', '_')}: is a {type(function).__name__}. Give the function "
                "itself, or name its file in a conf file."
            )
    given = ((key, function) for key, function in functions.items() if function is not None)
    return [conf.Entry(key, InMemory.of(function), "compare") for key, function in given]


def _argument(key: str, value: Any) -> Argument:
    value = value.item() if isinstance(value, np.generic) else value
    return Argument(key.replace("_", "-"), conf.format_value(value), "compare", value)


def _shown(entries: Iterable[conf.Entry]) -> str:
    def text(entry: conf.Entry) -> str:
        given = entry.given if isinstance(entry, Argument) else entry.value
        if isinstance(given, float):
            return f"{given:g}"
        if isinstance(given, str) or len(entry.value) <= LONGEST_VALUE:
            return entry.value
        return getattr(given, "__name__", type(given).__name__)

    return " ".join(f"{entry.key}={text(entry)}" for entry in entries)


def _parameters(strategy: Strategy, marks: Sequence[conf.Entry]) -> dict[str, Any]:
    found = {**strategy.frame_keywords.values, **strategy.rescorer_keywords.values}
    for name in (mark.key.replace("-", "_") for mark in marks):
        if name not in found and hasattr(strategy, name):
            value = getattr(strategy, name)
            found[name] = value if isinstance(value, float | int) else str(value)
    return found
