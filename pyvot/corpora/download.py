"""Fetching a corpus's archive into the cache: resumed if it breaks off, checked, then unpacked."""

import contextlib
import hashlib
import http.client
import logging
import shutil
import urllib.error
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pyvot.core.errors import PyvotError
from pyvot.core.files import take_lock
from pyvot.core.logs import NOTICE
from pyvot.core.parallel import progress

log = logging.getLogger(__name__)

MEGABYTE = 10**6
TIMEOUT_SECONDS = 30
FRUITLESS_TRIES = 3
"""In a row. A try that gets further starts the count again."""


class Archive(NamedTuple):
    name: str
    url: str
    size: int
    md5: str


def fetch_into(folder: Path, archive: Archive, cache: Path) -> None:
    """Unpack it as `folder`, unless that is there. A copy saved by hand in `cache` is used."""
    if folder.is_dir():
        return
    by_hand, partial = cache / archive.name, cache / f"{archive.name}.part"
    folder.parent.mkdir(parents=True, exist_ok=True)
    with (cache / f".{archive.name}.lock").open("a") as lock:
        with contextlib.suppress(OSError):  # Some cluster file systems have no locks.
            take_lock(lock.fileno(), wait=True)
        if folder.is_dir():  # Another run was fetching it.
            return
        if by_hand.exists():
            _check(by_hand, archive, f"{by_hand}: ", "Delete it, or save a whole copy there.")
        else:
            _download(archive, partial, by_hand)
            try:
                _check(partial, archive, f"{archive.url}: ", "Nothing was kept; try again.")
            except PyvotError:
                partial.unlink()
                raise
        unpacking = folder.with_name(f".{folder.name}.unpacking")
        shutil.rmtree(unpacking, ignore_errors=True)
        kind = "zip" if archive.name.endswith(".zip") else "gztar"
        shutil.unpack_archive(by_hand if by_hand.exists() else partial, unpacking, kind)
        unpacking.rename(folder)
        partial.unlink(missing_ok=True)


def _check(path: Path, archive: Archive, source: str, fix: str) -> None:
    with path.open("rb") as file:
        found = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
    if found != archive.md5:
        raise PyvotError(
            f"{source}is not {archive.name}: got {path.stat().st_size:,} bytes with MD5 checksum "
            f"{found}, not {archive.size:,} with {archive.md5}. {fix}"
        )


def _download(archive: Archive, partial: Path, by_hand: Path) -> None:
    partial.touch()
    furthest, fruitless = partial.stat().st_size, 0
    had = f", from {furthest / MEGABYTE:.0f} MB on" if furthest else ""
    log.log(NOTICE, "Downloading %s (%.0f MB%s)", archive.url, archive.size / MEGABYTE, had)
    while (have := partial.stat().st_size) < archive.size:
        try:
            left = -(-(archive.size - have) // MEGABYTE)
            for _ in progress(_append(archive, partial), f"{archive.name}, MB", left):
                pass
            return
        except (
            urllib.error.URLError,
            http.client.HTTPException,
            ConnectionError,
            TimeoutError,
        ) as error:
            reached = partial.stat().st_size
            furthest, fruitless = max(furthest, reached), 0 if reached > furthest else fruitless + 1
            if fruitless >= FRUITLESS_TRIES or isinstance(error, urllib.error.HTTPError):
                raise PyvotError(
                    f"{archive.url}: could not be downloaded ({error}). Check the connection and "
                    f"run the same command, which goes on from byte {reached:,}. Or fetch it "
                    f"another way and save it as {by_hand}."
                ) from None
        except ValueError:
            raise PyvotError(f"{archive.url}: is not a URL. Begin it with https://.") from None


def _append(archive: Archive, partial: Path) -> Iterator[None]:
    """Yields for each megabyte that arrives."""
    have = partial.stat().st_size
    request = urllib.request.Request(
        archive.url, headers={"Range": f"bytes={have}-"} if have else {}
    )
    try:
        response = urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS)
    except urllib.error.HTTPError as error:
        if error.code == http.HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return  # The server's file is a shorter one, as the checksum will show.
        raise
    is_resumed = response.status == http.HTTPStatus.PARTIAL_CONTENT
    with response, partial.open("ab" if is_resumed else "wb") as file:
        while file.tell() <= archive.size and (chunk := _read(response)):
            file.write(chunk)
            yield
        if file.tell() < archive.size and getattr(response, "length", 0) != 0:
            raise ConnectionError("the connection was closed early")


def _read(response: http.client.HTTPResponse) -> bytes:
    try:
        return response.read(MEGABYTE)
    except OSError as error:  # So that it is not taken for a fault of the disk.
        raise ConnectionError(error) from None
