"""The idea that a caller means, by a name, a conf file, functions and conf keys."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.plugins import InMemory
from pyvot.core.records import read_record
from pyvot.experiment.options import RUN_RECORD, LastRun, recipe_root
from pyvot.experiment.plan import find_strategy, strategy_named
from pyvot.strategies.strategy import Strategy

Setting = str | float | bool
Function = Callable[..., Any]


def choose(
    work: Path,
    named: str | os.PathLike[str] | None,
    frame_strategy: Function | None,
    lattice_rescorer: Function | None,
    settings: Mapping[str, Setting],
) -> tuple[str, Strategy]:
    """Its name in a table, and the strategy."""
    names, strategy = [], Strategy()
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
        if function is not None and not callable(function):
            raise PyvotError(
                f"{key.replace('-', '_')}: is a {type(function).__name__}. Give the function "
                "itself, or name its file in a conf file."
            )
        if function is not None:
            values[key] = InMemory.of(function)
            names.append(values[key].rpartition(":")[2])
    entries = [conf.Entry(key, value, "compare") for key, value in values.items()]
    return "+".join(names) or " ".join(shown), conf.apply_entries(strategy, entries)
