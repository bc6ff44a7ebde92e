"""Choosing output paths that collide neither with each other nor with any input."""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from pyvot.errors import PyvotError, list_problems

_NEVER_A_TABLE = (".wav", ".flac", ".sph", ".aif", ".aiff", ".ogg", ".mp3", ".phn", ".ctm")


def refuse_to_overwrite(outputs: Iterable[Path], inputs: Iterable[Path | None]) -> None:
    def identity(path: Path) -> tuple[int, int]:
        status = path.stat()
        return status.st_dev, status.st_ino

    protected = {identity(path) for path in inputs if path and os.path.exists(path)}
    for output in outputs:
        if output.is_dir():
            raise PyvotError(f"{output}: is a folder. Give the name of a file to write.")
        if output.exists() and (
            identity(output) in protected or output.suffix.lower() in _NEVER_A_TABLE
        ):
            raise PyvotError(
                f"{output}: is an input, and is never overwritten. Choose another output."
            )


def mirrored_names(recordings: Sequence[Path]) -> dict[Path, Path]:
    """A distinct relative name, without suffix, for each recording; folders are kept apart."""
    if not recordings:
        return {}
    absolute = [Path(os.path.abspath(path)) for path in recordings]
    root = os.path.commonpath([path.parent for path in absolute])
    names: dict[Path, Path] = {}
    taken = set()
    for recording, path in zip(recordings, absolute, strict=True):
        name = path.relative_to(root).with_name(path.stem)
        while recording not in names and str(name).lower() in taken:
            name = name.with_name(f"{name.name}_{path.suffix[1:]}")
        names.setdefault(recording, name)
        taken.add(str(name).lower())
    return names


def safe_name(label: str) -> str:
    return re.sub(r"\W", "", label)[:20]


def exit_status(problems: Sequence[str]) -> int:
    """List what could not be used, once the rest of the batch has been written."""
    if problems:
        print(
            list_problems(f"error: {len(problems)} input(s) could not be used:", problems, None),
            file=sys.stderr,
        )
    return int(bool(problems))
