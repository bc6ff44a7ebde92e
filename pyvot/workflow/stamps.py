"""Knowing what is finished and current.

A step's stamp, `.NAME.done` in its folder, is written last. It records the step's settings and a
digest of every file read and written. Nothing without a matching stamp counts as finished.
"""

import hashlib
import json
import logging
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from pyvot import __version__
from pyvot.errors import PyvotError
from pyvot.files import content_digest, require_file, visible_files, write_text

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
Record = dict[str, Any]


def write_json(path: Path, content: Mapping[str, Any], indent: int | None = 1) -> None:
    write_text(path, json.dumps({"format": FORMAT_VERSION, **content}, indent=indent) + "\n")


def read_json(path: Path) -> Record | None:
    """One of our own records, or None if it is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
        newer = content["format"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if newer:
        raise PyvotError(f"{path}: was written by a newer pyvot. Upgrade, or use another folder.")
    return content


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:24]


def _signature(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def digest(path: Path) -> str:
    """Of a file's content; for a folder, of its files' names, sizes and times."""
    if path.is_dir():
        files = (file for file in visible_files(path) if file.exists())
        return digest_of([(str(file.relative_to(path)), _signature(file)) for file in files])
    return _file_digest(os.path.abspath(path), *_signature(path), path.stat().st_ino)


@cache
def _file_digest(path: str, *_version: int) -> str:
    return content_digest(Path(path))[:24]


def _unchanged(path: Path, recorded: list[Any]) -> bool:
    try:
        untouched = path.is_file() and _signature(path) == recorded[1:]
        return untouched or digest(path) == recorded[0]
    except OSError:
        return False


def _resolve(folder: Path, name: str) -> Path:
    return Path(os.path.normpath(folder / name))


def stamp_path(folder: Path, name: str) -> Path:
    return folder / f".{name}.done"


def withdraw(folder: Path, name: str) -> None:
    """Remove a step's last result, so that nothing of it can be taken for a current one."""
    record = read_json(stamp_path(folder, name))
    stamp_path(folder, name).unlink(missing_ok=True)
    for output in map(Path, record["outputs"] if record else ()):
        if ".." not in output.parts and not output.is_absolute():
            (folder / output).unlink(missing_ok=True)


class Step:
    """Work that is skipped when its settings, inputs and outputs are as they were."""

    def __init__(
        self,
        name: str,
        folder: Path,
        inputs: Iterable[Path | None],
        settings: Mapping[str, Any] | None = None,
    ):
        self.name, self.folder = name, folder
        self.stamp = stamp_path(folder, name)
        self.settings = json.loads(json.dumps(settings or {}, default=str))
        self._inputs = {self._name_of(path): path for path in inputs if path}
        for path in self._inputs.values():
            if not path.is_dir():
                require_file(path, f"It is needed to make {folder}.")
        self._outputs: list[Path] = []
        self._input_records: Record = {}

    def _name_of(self, path: Path) -> str:
        # Relative names let a work folder be moved.
        return str(path) if path.is_absolute() else os.path.relpath(path, self.folder)

    def is_current(self) -> bool:
        record = read_json(self.stamp)
        return bool(
            record
            and record["settings"] == self.settings
            and record["inputs"].keys() == self._inputs.keys()
            and all(_unchanged(path, record["inputs"][name]) for name, path in self._inputs.items())
            and all(_unchanged(self.folder / name, was) for name, was in record["outputs"].items())
        )

    @property
    def key(self) -> str:
        """Identifies this work, once begun, so that its finished jobs can be kept."""
        return digest_of(
            [self.settings, {name: was[0] for name, was in self._input_records.items()}]
        )

    def output(self, name: str) -> Path:
        self._outputs.append(self.folder / name)
        return self._outputs[-1]

    def begin(self) -> None:
        withdraw(self.folder, self.name)
        (self.folder / "log").mkdir(parents=True, exist_ok=True)
        self._input_records = {n: [digest(p), *_signature(p)] for n, p in self._inputs.items()}

    def finish(self) -> None:
        outputs = {
            os.path.relpath(p, self.folder): [digest(p), *_signature(p)] for p in self._outputs
        }
        record = {"pyvot": __version__, "settings": self.settings, "inputs": self._input_records}
        write_json(self.stamp, {**record, "outputs": outputs})

    @contextmanager
    def running(self, doing: str) -> Iterator[None]:
        """Begin, then as `finishing`."""
        self.begin()
        with self.finishing(doing):
            yield

    @contextmanager
    def finishing(self, doing: str) -> Iterator[None]:
        """Finish a step that has begun, keeping the details in `log/NAME.log`."""
        handler = logging.FileHandler(self.folder / "log" / f"{self.name}.log", "w", "utf-8")
        logging.getLogger("pyvot").addHandler(handler)
        began = time.monotonic()
        try:
            log.info("%s: %s", self.folder, doing)
            log.debug("settings: %s", self.settings)
            yield
            self.finish()
            log.debug("finished in %.1f s", time.monotonic() - began)
        finally:
            logging.getLogger("pyvot").removeHandler(handler)
            handler.close()


class Freshness:
    """Follows stamps upstream, to tell whether a result still follows from today's inputs."""

    def __init__(self) -> None:
        self._reasons: dict[Path, str | None] = {}
        self._makers: dict[Path, dict[str, Path]] = {}

    def why_stale(self, stamp: Path) -> str | None:
        if stamp not in self._reasons:
            self._reasons[stamp] = self._check(stamp)
        return self._reasons[stamp]

    def _check(self, stamp: Path) -> str | None:
        record = read_json(stamp)
        if record is None:
            return f"{stamp.parent} is missing or unfinished"
        for name, recorded in (record["inputs"] | record["outputs"]).items():
            path = _resolve(stamp.parent, name)
            if not _unchanged(path, recorded):
                return f"{path} {'has changed' if path.exists() else 'is missing'}"
        for name in record["inputs"]:
            maker = self._maker(_resolve(stamp.parent, name))
            if maker and maker != stamp and (reason := self.why_stale(maker)):
                return reason
        return None

    def _maker(self, path: Path) -> Path | None:
        for folder in list(path.parents)[:2]:
            if folder not in self._makers:
                records = ((stamp, read_json(stamp)) for stamp in folder.glob(".*.done"))
                self._makers[folder] = {n: s for s, r in records if r for n in r["outputs"]}
            if maker := self._makers[folder].get(str(path.relative_to(folder))):
                return maker
        return None
