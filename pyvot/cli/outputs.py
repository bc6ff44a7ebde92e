"""Choosing output paths that collide neither with each other nor with any input."""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from pyvot.core.errors import PyvotError, list_problems
from pyvot.core.system import without_drive

_NEVER_A_TABLE = (".wav", ".flac", ".sph", ".aif", ".aiff", ".ogg", ".mp3", ".phn", ".ctm",
    ".m4a", ".webm", ".opus", ".lab")  # fmt: skip


def refuse_to_overwrite(
    outputs: Iterable[Path], inputs: Iterable[Path | None], is_table: bool = True
) -> None:
    def identity(path: Path) -> object:
        status = path.stat()  # Some network drives number no files.
        return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()

    protected = {identity(path) for path in inputs if path and os.path.exists(path)}
    for output in outputs:
        if output.is_dir():
            raise PyvotError(f"{output}: is a folder. Give the name of a file to write.")
        is_other_kind = is_table and output.suffix.lower() in _NEVER_A_TABLE
        if output.exists() and (identity(output) in protected or is_other_kind):
            raise PyvotError(
                f"{output}: is an input, and is never overwritten. Choose another output."
            )


def mirrored_names(recordings: Sequence[Path], given: Sequence[Path] = ()) -> dict[Path, Path]:
    """A distinct relative name, without suffix, for each recording; folders are kept apart.

    So is every subfolder of the folders `given`, even if it is the only one.
    """
    if not recordings:
        return {}
    recordings = list(dict.fromkeys(recordings))
    absolute = [*map(without_drive, recordings)]
    folders = [without_drive(path) for path in given if path.is_dir()]
    root = os.path.commonpath([*folders, *(path.parent for path in absolute)])
    names: dict[Path, Path] = {}
    taken = set()
    for recording, path in zip(recordings, absolute, strict=True):
        name = path.relative_to(root).with_name(path.stem)
        while str(name).lower() in taken:
            name = name.with_name(f"{name.name}_{path.suffix[1:]}")
        names[recording] = name
        taken.add(str(name).lower())
    return names


def textgrid_paths(
    recordings: Sequence[Path], output: Path | None, single_files: Sequence[str]
) -> dict[Path, Path]:
    """Where each recording's TextGrid goes, unless `output` has a suffix among `single_files`."""
    if output is None or (kind := output.suffix.lower()) in single_files:
        return {}
    if kind == ".textgrid" and len(recordings) > 1:
        raise PyvotError(
            f"{output}: can hold one recording, and there are {len(recordings)}. Give a folder."
        )
    if kind == ".textgrid":
        return dict.fromkeys(recordings, output)
    if kind and not output.is_dir():
        endings = ", ".join(single_files)
        raise PyvotError(f"{output}: end the name in {endings} or .TextGrid, or give a folder.")
    return {audio: output / f"{n}.TextGrid" for audio, n in mirrored_names(recordings).items()}


def safe_name(label: str) -> str:
    return re.sub(r"\W", "", label)[:20]


def exit_status(problems: Sequence[str]) -> int:
    """List what could not be used, once the rest of the batch has been written."""
    if problems:
        headline = f"error: {len(problems)} input(s) could not be used:"
        print(list_problems(headline, problems, None), file=sys.stderr)
    return int(bool(problems))
