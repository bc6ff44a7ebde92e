"""Our own JSON files, each the fields of one dataclass and the version of its format."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from pyvot.core.errors import PyvotError
from pyvot.core.files import write_text

Record = TypeVar("Record")
Migration = Callable[[dict[str, Any]], dict[str, Any]]
"""From one version of a format to the next."""


def write_record(path: Path, record: object, version: int = 1, indent: int | None = 1) -> None:
    content = {"format": version, **msgspec.to_builtins(record)}
    write_text(path, json.dumps(content, indent=indent) + "\n")


def find_record(path: Path, kind: type[Record], *migrations: Migration) -> Record | None:
    """None if the file is missing or damaged. A field that it lacks takes its default."""
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > len(migrations) + 1:
            raise PyvotError(
                f"{path}: was written by a newer pyvot. Upgrade, or use another folder."
            )
        for migrate in migrations[content["format"] - 1 :]:
            content = migrate(content)
        return msgspec.convert(content, kind)
    except (OSError, ValueError, LookupError, TypeError, msgspec.ValidationError):
        return None


def read_record(path: Path, kind: type[Record]) -> Record:
    if (record := find_record(path, kind)) is None:
        raise PyvotError(f"{path}: is missing or damaged. Run the recipe again to remake it.")
    return record
