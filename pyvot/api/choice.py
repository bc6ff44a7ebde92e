"""The idea that a caller means, by a name, a conf file, functions and conf keys."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.records import read_record
from pyvot.experiment.plan import RUN_RECORD, LastRun, find_strategy, recipe_root, strategy_named
from pyvot.strategies.plugins import Plugin
from pyvot.strategies.strategy import Strategy

Setting = str | float | bool
Function = Callable[..., Any]


@dataclass(frozen=True)
class Choice:
    name: str
    strategy: Strategy
    plugins: Mapping[str, Plugin] = field(default_factory=dict)
    """The functions that the strategy names and that are in no file."""


def choose(
    work: Path,
    named: str | os.PathLike[str] | None,
    frame_strategy: Function | None,
    lattice_rescorer: Function | None,
    settings: Mapping[str, Setting],
) -> Choice:
    names, strategy, plugins = [], Strategy(), {}
    if callable(named):
        raise PyvotError("Give a function by its kind, as frame_strategy= or lattice_rescorer=.")
    if named:
        # A name means what it meant to the runs in this folder, whose recipe may be an edited one.
        ran = read_record(work / RUN_RECORD, LastRun).strategy_files
        known = {name: Path(path) for name, path in ran.items() if Path(path).is_file()}
        name, path = find_strategy(os.fspath(named), recipe_root() / "conf/decode", known)
        names, strategy = [name], strategy_named(name, path)
    values = {key.replace("_", "-"): conf.format_value(value) for key, value in settings.items()}
    shown = [f"{key}={value}" for key, value in values.items()]
    for key, function in (
        ("frame-strategy", frame_strategy),
        ("lattice-rescorer", lattice_rescorer),
    ):
        if function is not None:
            names.append(name := _name_of(key, function))
            code = getattr(function, "__code__", None)
            spec = f"{code.co_filename if code else 'memory'}:{name}"
            values[key] = spec + "_" * (spec in plugins)
            plugins[values[key]] = Plugin(values[key], function)
    entries = [conf.Entry(key, value, "compare") for key, value in values.items()]
    return Choice(
        "+".join(names) or " ".join(shown), conf.apply_entries(strategy, entries), plugins
    )


def _name_of(key: str, function: Function) -> str:
    if not callable(function):
        raise PyvotError(
            f"{key.replace('-', '_')}: is a {type(function).__name__}. Give the function itself, "
            "or name its file in a conf file."
        )
    name = getattr(function, "__name__", type(function).__name__).strip("<>")
    return name if name.isidentifier() else "function"
