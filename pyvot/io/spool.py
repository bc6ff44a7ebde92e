"""Recordings that are slow to make, kept in temporary files while their segments are read."""

import io
import os
import tempfile
import weakref
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any, Protocol, TypeVar

from pyvot.core.files import read_at

MOST_KEPT = 64
MOST_BYTES = 2**30
"""Beyond either limit the oldest are dropped, but never the last two."""


class Spool:
    """A nameless file. Reading keeps no position, so threads and forked workers can share it."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)

    @property
    def size(self) -> int:
        return os.fstat(self.file.fileno()).st_size

    def read(self, first: int, count: int) -> bytes:
        return read_at(self.file, first, count)


class SpoolReader(io.RawIOBase):
    """A spool as a file, with a position of its own."""

    def __init__(self, spool: Spool):
        self._spool, self._position = spool, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self._spool.size)[whence], 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._spool.read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class _HasSpool(Protocol):
    spool: Spool


Kept = TypeVar("Kept", bound=_HasSpool)
_kept: dict[Hashable, Any] = {}


def spooled(name: Hashable, sources: Iterable[Path], make: Callable[[], Kept]) -> Kept:
    """What `make` gave last time, unless one of the files that it is made from has changed."""
    versions = ((path, path.stat()) for path in sources)
    key = (name, *((path, s.st_ino, s.st_mtime_ns, s.st_size) for path, s in versions))
    found: Kept = _kept.pop(key, None) or make()
    _kept[key], total = found, 0
    for age, (old, kept) in enumerate(reversed(_kept.copy().items())):
        total += kept.spool.size
        if age >= MOST_KEPT or (age >= 2 and total > MOST_BYTES):
            _kept.pop(old, None)
    return found
