"""What differs between Linux, macOS and Windows, in paths, commands and places to keep things."""

import errno
import io
import os
import re
import shlex
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from pyvot.core.errors import PyvotError

ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""Parallel work is pyvot's to share out. Threaded BLAS would fight it and change the rounding."""
_FORBIDDEN_ON_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\..*)?", re.IGNORECASE)


def is_windows() -> bool:
    return sys.platform == "win32"


def quoted(argument: object) -> str:
    """An argument as it must be typed in this system's shell."""
    text = str(argument)
    if not is_windows():
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w.:/\\+-]+", text) else f'"{text}"'


def stored_name(path: Path, start: Path) -> str:
    """The way from `start` to `path`, in a form that every system reads."""
    with suppress(ValueError):  # On Windows it may be on another drive.
        path = Path(os.path.relpath(path, start))
    return path.as_posix()


def without_drive(path: Path) -> Path:
    """The absolute path, with any drive as its first folder, so that all paths have one root."""
    drive, rest = os.path.splitdrive(os.path.abspath(path))
    return Path(os.sep + re.sub(r"\W+", "_", drive).strip("_") + rest) if drive else Path(rest)


def tails(names: Collection[str]) -> Iterator[dict[str, str]]:
    """Each way of taking the same leading folders off these absolute paths, the fewest first."""
    parts = {name: PureWindowsPath(name).parts for name in names}
    for depth, folders in enumerate(zip(*(own[:-1] for own in parts.values()), strict=False), 1):
        if len(set(folders)) > 1 or not all(map(is_absolute, names)):
            return
        yield {name: "/".join(own[depth:]) for name, own in parts.items()}


def is_absolute(name: str) -> bool:
    """Whether it was an absolute path on the system that wrote it, which may be another."""
    return name.startswith(("/", "\\")) or name[1:3] in (":/", ":\\")


def check_name(path: Path) -> None:
    """Windows would write `a:b.csv` into a hidden stream, and `nul.csv` to nowhere."""
    if not is_windows():
        return
    whole = PureWindowsPath(path)
    for part in whole.parts[bool(whole.anchor) :]:
        if character := _FORBIDDEN_ON_WINDOWS.search(part):
            fault = f"does not allow {character[0]!r} in a name"
        elif device := _DEVICE.fullmatch(part):
            fault = f"keeps the name '{device[1]}' for a device"
        else:
            continue
        raise PyvotError(f"{path}: cannot be written, as Windows {fault}. Choose another name.")


@contextmanager
def file_for_library(name: str) -> Iterator[tuple[Path, bytes]]:
    """A temporary path, and the same as a C++ library must be given it.

    Windows lets no library open a `NamedTemporaryFile`, and does not take paths to be UTF-8.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        yield path, os.fsencode(path) if str(path).isascii() else _narrow(path)


def _narrow(path: Path) -> bytes:
    if sys.platform != "win32":
        return os.fsencode(path)
    import ctypes

    short = ctypes.create_unicode_buffer(2**15)
    ctypes.windll.kernel32.GetShortPathNameW(str(path.parent), short, len(short))
    try:
        return os.path.join(short.value or path.parent, path.name).encode("mbcs")
    except UnicodeEncodeError:
        raise PyvotError(
            f"{path.parent.parent}: has letters in its name that Kaldi's libraries cannot read. "
            r"Set the environment variable TMP to a folder such as C:\Temp."
        ) from None


@contextmanager
def utf8_by_default() -> Iterator[None]:
    """For a library that opens its own data with `Path.open()`, which on Windows is not UTF-8."""
    usual = io.text_encoding
    io.text_encoding = lambda encoding, *_: encoding or "utf-8"  # type: ignore[assignment]
    try:
        yield
    finally:
        io.text_encoding = usual


def can_write_in(folder: Path) -> bool:
    """If it does not exist yet, whether it could be made."""
    nearest = next(filter(os.path.exists, (folder, *folder.parents)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def home_folder(variable: str, usual: str) -> Path:
    """The folder that an environment variable names, or else the usual one in the home folder."""
    return Path(os.environ.get(variable) or os.path.expanduser(f"~/{usual}"))


def private_folder(purpose: str) -> Path:
    """A lasting folder among the temporary files. It holds code, so only its user may write it."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir(), f"pyvot-{purpose}-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    # On Windows each user has temporary files of their own, and the mode says nothing.
    if not is_windows() and (status.st_uid != user or status.st_mode & 0o022):
        raise PermissionError(errno.EACCES, "Other users can write to it", str(folder))
    return folder
