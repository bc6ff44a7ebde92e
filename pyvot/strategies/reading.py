"""From a conf file's lines, or a call's keywords, to a strategy or a sweep of strategies."""

import ast
import itertools
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pyvot.core import conf
from pyvot.core.errors import suggest
from pyvot.core.plugins import parse_plugin, with_files_found
from pyvot.strategies.functions import Keywords, OwnFunction
from pyvot.strategies.part import Part

Keys = TypeVar("Keys", bound=Part)
SWEEP = "sweep."
_FUNCTIONS = {"frame-strategy": "frame_keywords", "lattice-rescorer": "rescorer_keywords"}
_FILES = (*_FUNCTIONS, "phone-classes")


@dataclass(frozen=True)
class Argument(conf.Entry):
    """A keyword of a call in Python. A user's function gets the value itself, not its text."""

    given: Any = None


def read_points(path: Path) -> list[tuple[list[conf.Entry], list[conf.Entry]]]:
    """For each point of a file's sweep: the entries that mark it, and all that it has.

    A file without `--sweep.KEY=VALUES` has one point, with no marks.
    """
    entries = conf.read_entries(path)
    axes = {}
    for entry in (entry for entry in entries if entry.key.startswith(SWEEP)):
        key, values = entry.key.removeprefix(SWEEP), _listed(entry)
        axes[key] = [conf.Entry(key, value, entry.where) for value in dict.fromkeys(values)]
    fixed = [entry for entry in entries if not entry.key.startswith(SWEEP)]

    def found(entry: conf.Entry) -> conf.Entry:
        is_code = entry.key in _FUNCTIONS
        return with_files_found(entry, path, is_code) if entry.key in _FILES else entry

    points = itertools.product(*axes.values())
    return [([*marks], [*map(found, (*fixed, *marks))]) for marks in points]


def _listed(entry: conf.Entry) -> list[str]:
    values = entry.value.replace(", ", " ").split()
    if len(values) < 2:
        raise entry.error(
            f"a sweep needs two values or more, with spaces between them, as in --{SWEEP}beam=6 8."
        )
    return values


def with_entries(strategy: Keys, entries: Sequence[conf.Entry]) -> Keys:
    """Each entry sets a key of the strategy, or else a keyword of the user's function.

    In Python a function that names a keyword comes first. A seed goes to both.
    """
    keys, functions = conf.keys_of(strategy), _functions(strategy, entries)
    for_keys, keywords = [], {field: dict[str, Any]() for field in functions}
    for entry in entries:
        is_key, is_taken = entry.key in keys, False
        may_be_taken = isinstance(entry, Argument) and entry.key not in (*_FUNCTIONS, "control")
        for field, function in functions.items():
            if (may_be_taken or not is_key or entry.key == "seed") and (
                name := _parameter(function, entry.key, is_key)
            ):
                keywords[field][name], is_taken = _value(entry, function, name), True
        if functions and not (is_key or is_taken):
            own = [n.replace("_", "-") for one in functions.values() for n in one.parameters]
            hint = suggest(f"--{entry.key}", [f"--{key}" for key in (*own, *keys)])
            names = " or ".join(one.name for one in functions.values())
            raise entry.error(f"unknown key '--{entry.key}', and no keyword of {names}. {hint}")
        for_keys += [entry] * (not is_taken or entry.key == "seed")
    strategy = conf.apply_entries(strategy, for_keys)
    merged = {f: {**getattr(strategy, f).values, **own} for f, own in keywords.items() if own}
    changes: dict[str, Any] = {field: Keywords.of(own) for field, own in merged.items()}
    return replace(strategy, **changes)


def _functions(strategy: Part, entries: Sequence[conf.Entry]) -> Mapping[str, OwnFunction]:
    """By the field that holds their keywords. None is loaded until it is asked about."""
    specs = {key: getattr(strategy, key.replace("-", "_")) for key in _FUNCTIONS}
    for entry in (entry for entry in entries if entry.key in specs):
        with suppress(ValueError):  # It is reported with the other keys' faults.
            specs[entry.key] = parse_plugin(entry.value)
    return {_FUNCTIONS[key]: OwnFunction(spec, Keywords()) for key, spec in specs.items() if spec}


def _parameter(function: OwnFunction, key: str, is_key: bool) -> str | None:
    wanted, names = key.replace("-", "_"), function.parameters
    alike = [name for name in names if name.lower() == wanted.lower()]
    if wanted in names or (not alike and "**" in names and not is_key):
        return wanted if wanted.isidentifier() else None
    return alike[0] if alike else None


def _value(entry: conf.Entry, function: OwnFunction, name: str) -> Any:
    """A number, true or false, another Python literal, or else the text."""
    if isinstance(entry, Argument):
        return entry.given
    text, parameter = entry.value, function.parameters.get(name)
    if parameter and isinstance(parameter.default, str):
        return text
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"[-+−]?\d*[.,]?\d+", text):
        try:
            number = conf.parse_number(text)
        except ValueError as error:
            raise entry.error(f"bad value '{text}' for --{entry.key}. {error}") from None
        return number if re.search("[.,]", text) else int(text.replace("−", "-"))
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError):
        return text
