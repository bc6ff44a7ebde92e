"""Kaldi-style `--key=value` files, parsed into typed dataclasses."""

import dataclasses
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pyvot.core.errors import PyvotError, suggest
from pyvot.core.files import numbered_lines

MAX_CONF_BYTES = 2**20

Value = TypeVar("Value")
Config = TypeVar("Config")

# Word processors turn the two hyphens into a dash.
_ENTRY = re.compile(r"(?:--|[–—]-?)([\w.-]+)(?:\s*=\s*(.*)|\s+(.*))?")
_BOOLEANS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}


def setting(
    default: Value,
    meaning: str,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    parse: Callable[[str], Value] | None = None,
) -> Value:
    """A dataclass field that is also a conf key. `parse` raises ValueError on a bad value."""
    metadata = {"meaning": meaning, "minimum": minimum, "maximum": maximum, "parse": parse}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Entry:
    key: str
    value: str
    where: str
    """The file and line, for messages."""

    def error(self, problem: str) -> PyvotError:
        return PyvotError(f"{self.where}: {problem}")


def read_entries(path: Path) -> list[Entry]:
    entries = []
    for number, line in numbered_lines(path, MAX_CONF_BYTES):
        # A spreadsheet pads rows with separators and quotes whole cells.
        cell = _unquote(line.rstrip(",;\t "))
        text = re.sub(r"(^|\s)#.*|#[^/\\]*$", "", cell).strip()
        if not text:
            continue
        where = f"{path}:{number}"
        match = _ENTRY.fullmatch(text)
        if not match:
            raise PyvotError(f"{where}: expected --key=value or a # comment, found '{text[:60]}'.")
        key, after_equals, after_space = match.groups()
        value = after_equals if after_equals is not None else after_space or "true"
        entries.append(Entry(key.lower().replace("_", "-"), _unquote(value.strip()), where))
    return entries


def _unquote(text: str) -> str:
    quoted = len(text) > 1 and text[0] + text[-1] in ('""', "''", "“”", "‘’")
    return text[1:-1] if quoted else text


def keys_of(config: Any) -> dict[str, dataclasses.Field[Any]]:
    return {field.name.replace("_", "-"): field for field in dataclasses.fields(config)}


def apply_entries(config: Config, entries: Sequence[Entry]) -> Config:
    """`config` with the entries set. As in Kaldi, the last of a repeated key wins.

    A config's `conflict` method may name a key that does not fit the others, and say why.
    """
    fields = keys_of(config)
    changes = {}
    for entry in entries:
        if (fixed := getattr(config, "FIXED", {}).get(entry.key)) is not None:
            _check_fixed(entry, fixed)
            continue
        if entry.key not in fields:
            hint = suggest(f"--{entry.key}", [f"--{key}" for key in fields])
            raise entry.error(f"unknown key '--{entry.key}'. {hint}")
        field = fields[entry.key]
        try:
            changes[field.name] = _parse_field(field, entry.value)
        except ValueError as error:
            raise entry.error(f"bad value '{entry.value}' for --{entry.key}. {error}") from None
    config = dataclasses.replace(config, **changes)  # type: ignore[type-var]
    if conflict := getattr(config, "conflict", lambda: None)():
        key, problem = conflict
        raise next((e for e in reversed(entries) if e.key == key), entries[-1]).error(problem)
    return config


def _check_fixed(entry: Entry, value: float | bool | str) -> None:
    with suppress(ValueError):
        kind = type(value) if isinstance(value, bool | str) else float
        if _parse_value(kind, entry.value, {"minimum": None, "maximum": None}) == value:
            return
    raise entry.error(
        f"--{entry.key} can only be {format_value(value)} here. Set that, or remove it."
    )


def load(defaults: Config, path: Path | None) -> Config:
    return apply_entries(defaults, read_entries(path)) if path else defaults


def load_if_present(defaults: Config, path: Path) -> Config:
    return load(defaults, path if path.exists() else None)


def _parse_field(field: dataclasses.Field[Any], text: str) -> Any:
    if parse := field.metadata["parse"]:
        return parse(text)
    if get_origin(field.type) is not tuple:
        return _parse_value(field.type, text, field.metadata)
    items = text.replace(", ", " ").split()
    if not items:
        raise ValueError("Give at least one value.")
    return tuple(_parse_value(get_args(field.type)[0], item, field.metadata) for item in items)


def _parse_value(kind: Any, text: str, bounds: Mapping[str, Any]) -> Any:
    if kind is str:
        return text
    if kind is bool:
        if text.lower() not in _BOOLEANS:
            raise ValueError(suggest(text.lower(), ["true", "false"]))
        return _BOOLEANS[text.lower()]
    if get_origin(kind) is Literal:
        if text.lower() not in get_args(kind):
            raise ValueError(suggest(text.lower(), get_args(kind)))
        return text.lower()
    if get_args(kind):  # A number, or else a word.
        numeric, words = get_args(kind)
        return _parse_value(words if text.isalpha() else numeric, text, bounds)
    number = parse_number(text)
    if kind is int and not number.is_integer():
        raise ValueError("Give a whole number.")
    if bounds["minimum"] is not None and number < bounds["minimum"]:
        raise ValueError(f"The least allowed is {bounds['minimum']:g}.")
    if bounds["maximum"] is not None and number > bounds["maximum"]:
        raise ValueError(f"The most allowed is {bounds['maximum']:g}.")
    return kind(number)


def parse_number(text: str) -> float:
    """A finite number, with a decimal point or an unambiguous decimal comma."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise ValueError("The comma could mark decimals or thousands. Write it without one.")
    try:
        number = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise ValueError("Give a number.") from None
    if not math.isfinite(number):
        raise ValueError("Give a finite number.")
    return number


def format_value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return " ".join(map(format_value, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def as_strings(config: Any) -> dict[str, str]:
    return {key: format_value(getattr(config, f.name)) for key, f in keys_of(config).items()}


def as_lines(config: Any, unless_as_in: Any = None) -> list[str]:
    """The config as a conf file's lines, optionally only where it differs from another."""
    same = as_strings(unless_as_in) if unless_as_in else {}
    return [f"--{key}={text}" for key, text in as_strings(config).items() if same.get(key) != text]


AUTO = 0
"""The value of a size that is left to follow the amount of data."""
