"""Reading text however it was saved, and writing files that are whole or absent."""

import codecs
import hashlib
import logging
import os
import re
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, BinaryIO

from pyvot.core.errors import PyvotError
from pyvot.core.system import can_write_in, check_name, home_folder, is_windows, private_folder

log = logging.getLogger(__name__)

MAX_TEXT_BYTES = 512 * 2**20
_SEEKING = threading.Lock()
_WAITS_FOR_OPEN_FILE = (0.02, 0.1, 0.3, 0.6)
"""Seconds. Virus scanners and synced folders hold a new file open for a moment."""
_STRAY_BYTE = re.compile("[\udc80-\udcff]")

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]


def require_file(path: Path, fix: str = "Check the path.") -> Path:
    if path.is_dir():
        raise PyvotError(f"{path}: is a folder, where a file is expected. {fix}")
    if not path.exists():
        raise PyvotError(f"{path}: no such file. {fix}")
    return path


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    size = require_file(path).stat().st_size
    if size > limit:
        raise PyvotError(
            f"{path}: is {size / 2**20:,.0f} MB, over the limit of {limit / 2**20:,.0f} MB for "
            "this kind of file. Check that it is the right file, or split it."
        )
    return path.read_bytes()


def decode_text(data: bytes, source: Path | str) -> str:
    """UTF-8, -16 or -32 with or without a mark, else Western European; any line ends."""
    try:
        text = _decode(data, source)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise PyvotError(f"{source}: is not a text file, or is cut off. Save it as UTF-8 text.")
    # Joined files carry a mark in the middle; DOS editors end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, source: Path | str) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if high_bytes.count(0) > len(head) / 3:
            return data.decode(encoding)
    text = data.decode("utf-8", "surrogateescape")
    text, strays = _STRAY_BYTE.subn(lambda match: _as_western(ord(match[0]) - 0xDC00), text)
    if strays and "\0" not in text:
        log.warning(
            "%s: is not UTF-8, and was read as Western European. If it is in another alphabet, "
            "save it as UTF-8.",
            source,
        )
    return text


def _as_western(byte: int) -> str:
    return bytes([byte]).decode("cp1252", "ignore") or chr(byte)


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    return decode_text(read_bytes(path, limit), path)


def numbered_lines(path: Path, limit: int = MAX_TEXT_BYTES) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers from 1."""
    for number, line in enumerate(read_text(path, limit).split("\n"), 1):
        if stripped := line.strip():
            yield number, stripped


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its name only once everything is on disk."""
    check_name(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
        replace_file(partial, path)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def replace_file(source: Path, target: Path) -> None:
    """As `os.replace`. Windows refuses that while any program has either file open."""
    for seconds in _WAITS_FOR_OPEN_FILE if is_windows() else ():
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(seconds)
    try:
        return os.replace(source, target)
    except PermissionError:
        if not (is_windows() and target.is_file()):
            raise
        raise PyvotError(
            f"{target}: is open in another program, such as Excel, or is read-only. Close it, "
            "and run the same command again."
        ) from None


def read_at(file: IO[bytes], first: int, count: int) -> bytes:
    """Threads and forked workers may share the file, as its position is of no account."""
    if hasattr(os, "pread"):
        return os.pread(file.fileno(), count, first)
    with _SEEKING:  # Windows has no forks, so a lock is enough.
        file.seek(first)
        return file.read(count)


def write_at(file: IO[bytes], first: int, data: bytes) -> int:
    """As `read_at`, for a file with no buffer. Returns how many bytes were written."""
    if hasattr(os, "pwrite"):
        return os.pwrite(file.fileno(), data, first)
    with _SEEKING:
        file.seek(first)
        return file.write(data)


def take_lock(descriptor: int, *, shared: bool = False, wait: bool = False) -> bool:
    """Held until the file is closed. False if another has it; where locks do not exist, True."""
    try:
        import fcntl

        mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
        fcntl.flock(descriptor, mode if wait else mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        pass  # Windows, and some cluster file systems.
    return True


def remove_abandoned_files(folder: Path) -> None:
    """What `atomic_write` was in the middle of when its process was killed."""
    for partial in folder.rglob(".*.partial"):
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    with atomic_write(path) as stream:
        stream.write(data)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="surrogateescape"))


def write_lines(path: Path, lines: Iterable[str]) -> None:
    write_text(path, "".join(f"{line}\n" for line in lines))


def content_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def visible_files(folder: Path) -> list[Path]:
    """Every file below a folder, in a fixed order, less hidden ones and pyvot's work folders."""
    found = []
    visited = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited or ".pyvot.lock" in names:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        found += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
    return found


def cache_folder() -> Path:
    """Where downloads are kept: `PYVOT_CACHE`, or else the user's cache folder.

    If that is not there and cannot be made, they are kept among the temporary files.
    """
    if chosen := os.environ.get("PYVOT_CACHE"):
        return Path(chosen).absolute()
    usual = home_folder("XDG_CACHE_HOME", ".cache") / "pyvot"
    return usual if os.path.isdir(usual) or can_write_in(usual) else private_folder("cache")
