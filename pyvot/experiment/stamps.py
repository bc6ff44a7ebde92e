"""Knowing what is finished and current.

A step's stamp, `.NAME.done` in its folder, is written last. It records the step's revision and
settings, and a digest of every file read and written. Nothing without one counts as finished.
"""

import contextlib
import hashlib
import json
import os
import platform
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from pyvot.core import conf
from pyvot.core.files import content_digest, visible_files
from pyvot.core.imports import plugin_files
from pyvot.core.records import find_record, write_record
from pyvot.core.system import is_absolute
from pyvot.experiment.revisions import changes_to

LIBRARIES = ("numpy", "scipy", "numba", "kaldi-native-fbank", "kaldifst", "kaldi-decoder", "torch")
FileState = tuple[str, int, int]
"""Digest, size, and time of last change in ns."""


@dataclass(frozen=True)
class Stamp:
    pyvot: str
    """The version that did the work."""
    kind: str
    settings: dict[str, str]
    inputs: dict[str, FileState]
    outputs: dict[str, FileState]
    revision: int = 1
    libraries: dict[str, str] = field(default_factory=dict)
    contents: dict[str, dict[str, FileState]] = field(default_factory=dict)
    """The files in each input that is a folder."""
    passed_over: frozenset[int] = frozenset()
    """The later revisions that cannot have touched it. This is worked out as it is read."""

    def has_unchanged(self, name: str, path: Path | str) -> bool:
        """Whether an input or output, which is now at `path`, has the same bytes as it had."""
        if unchanged(path, self.inputs.get(name) or self.outputs[name]):
            return True
        if (files := self.contents.get(name)) is None or not os.path.isdir(path):
            return False
        now = files_in(Path(path))
        return now.keys() == files.keys() and all(unchanged(now[n], files[n]) for n in files)

    @property
    def is_newer(self) -> bool:
        return self.revision > len(changes_to(self.kind)) + 1

    @property
    def outdated(self) -> str | None:
        """Why this pyvot would make something else from the same inputs, if it would."""
        changes = changes_to(self.kind)
        if self.is_newer:
            return f"was made by pyvot {self.pyvot}, which is newer than this one"
        later = range(self.revision - 1, len(changes))
        reasons = (changes[index].reason for index in later if index not in self.passed_over)
        since = "; ".join(dict.fromkeys(reasons))
        return f"was made by pyvot {self.pyvot}, and since then {since}" if since else None


def stamp_path(folder: Path, name: str) -> Path:
    return folder / f".{name}.done"


def write_stamp(path: Path, stamp: Stamp) -> None:
    write_record(path, {k: v for k, v in vars(stamp).items() if k != "passed_over"}, version=2)


def read_stamp(path: Path) -> Stamp | None:
    if not (stamp := find_record(path, Stamp, partial(_from_version_1, path))):
        return None
    later = list(enumerate(changes_to(stamp.kind)))[stamp.revision - 1 :]
    spared = (n for n, one in later if one.only_if and not one.only_if(stamp.settings, path.parent))
    return replace(stamp, passed_over=frozenset(spared))


def _from_version_1(path: Path, old: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had no kind, held settings in several shapes, and missed a plugin's imports."""
    name, given = path.stem[1:], old["settings"]
    settings = dict(line[2:].split("=", 1) for line in given.pop("options", ()))
    for key, value in given.items():
        text = " ".join(value) if isinstance(value, list) else conf.format_value(value)
        settings[key.replace("_", "-")] = text
    kind = {
        "train": "network" if "final.npz" in old["outputs"] else "gmm",
        "decode": "rescore" if "lm-weight" in settings else "decode",
        "row": "comparison",
        "results": "comparison",
        "study": path.absolute().parent.name,
    }.get(name, name)
    made = min((state[2] for state in old["outputs"].values()), default=0)
    for key in ("frame-strategy", "lattice-rescorer"):
        for file in plugin_files(settings.get(key, "")):
            is_older = file.exists() and file.stat().st_mtime_ns <= made
            old["inputs"].setdefault(str(file), state_of(file) if is_older else ("", 0, 0))
    return old | {"kind": kind, "settings": settings}


def versions_behind(paths: Iterable[Path]) -> str:
    """The versions of pyvot that did these steps."""
    return " ".join(dict.fromkeys(stamp.pyvot for stamp in map(read_stamp, paths) if stamp))


def withdraw(path: Path) -> None:
    """Remove a stamp and its step's result, so that nothing of it can be taken for current."""
    stamp = read_stamp(path)
    path.unlink(missing_ok=True)
    for output in map(Path, stamp.outputs if stamp else ()):
        if ".." not in output.parts and not output.is_absolute():
            (path.parent / output).unlink(missing_ok=True)


@cache
def library_versions() -> dict[str, str]:
    from importlib import metadata

    versions = {"python": platform.python_version()}
    for library in LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions


def digest_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:24]


def digest(path: Path) -> str:
    """Of a file's content; for a folder, of its files' names, sizes and times."""
    if path.is_dir():
        return digest_of([(name, _signature(file)) for name, file in files_in(path).items()])
    return _file_digest(os.path.abspath(path), *_signature(path), path.stat().st_ino)


def files_in(folder: Path) -> dict[str, Path]:
    return {f.relative_to(folder).as_posix(): f for f in visible_files(folder) if f.exists()}


@cache
def _file_digest(path: str, *_version: int) -> str:
    return content_digest(Path(path))[:24]


def _signature(path: Path | str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def state_of(path: Path) -> FileState:
    return digest(path), *_signature(path)


def unchanged(path: Path | str, recorded: FileState) -> bool:
    try:
        untouched = os.path.isfile(path) and _signature(path) == recorded[1:]
        return untouched or digest(Path(path)) == recorded[0]
    except OSError:
        return False


class Freshness:
    """Follows stamps upstream, to tell whether a result still follows from today's inputs."""

    def __init__(self, needs_corpus: bool = True, of_any_version: bool = False):
        """Without `needs_corpus`, files outside the work folder may have been taken away.

        With `of_any_version`, a result counts though pyvot's methods have changed since.
        """
        self._needs_corpus, self._of_any_version = needs_corpus, of_any_version
        self._reasons: dict[Path, str | None] = {}
        self._makers: dict[str, dict[str, Path]] = {}

    def why_stale(self, *stamps: Path) -> str | None:
        for stamp in stamps:
            if stamp not in self._reasons:
                self._reasons[stamp] = self._check(stamp)
            if self._reasons[stamp]:
                return self._reasons[stamp]
        return None

    def _check(self, path: Path) -> str | None:
        stamp = read_stamp(path)
        if stamp is None or (stamp.outdated and (stamp.is_newer or not self._of_any_version)):
            return f"{path.parent} {stamp.outdated if stamp else 'is missing or unfinished'}"
        # Plain strings, since a stamp may name every recording and `Path` is several times slower.
        recorded, folder = stamp.inputs | stamp.outputs, str(path.parent)
        files = {name: os.path.normpath(os.path.join(folder, name)) for name in recorded}
        for name, file in files.items():
            is_needed = self._needs_corpus or not is_absolute(name) or os.path.exists(file)
            if is_needed and not stamp.has_unchanged(name, file):
                return f"{file} {'has changed' if os.path.exists(file) else 'is missing'}"
        makers = (self._maker(files[name]) for name in stamp.inputs)
        return self.why_stale(*(maker for maker in makers if maker and maker != path))

    def _maker(self, file: str) -> Path | None:
        """The stamp, beside a file or in the folder above, that has it as an output."""
        parent = os.path.dirname(file)
        for folder in (parent, os.path.dirname(parent)):
            if folder not in self._makers:
                stamps = ((found, read_stamp(found)) for found in Path(folder).glob(".*.done"))
                self._makers[folder] = {
                    os.path.join(folder, n): p for p, s in stamps if s for n in s.outputs
                }
            if maker := self._makers[folder].get(file):
                return maker
        return None
