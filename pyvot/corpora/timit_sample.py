"""Fetching NLTK's free sample of TIMIT."""

import hashlib
import http.client
import io
import logging
import os
import shutil
import tempfile
import urllib.request
import zipfile
from pathlib import Path

from pyvot.errors import PyvotError
from pyvot.files import cache_folder
from pyvot.logs import NOTICE
from pyvot.parallel import progress

log = logging.getLogger(__name__)

URL = "https://raw.githubusercontent.com/nltk/nltk_data/gh-pages/packages/corpora/timit.zip"
SIZE = 22_251_869
MD5 = "34c047c4749a811287f2c652104d7849"
LICENCE = (
    "The TIMIT sample is © 1993 Linguistic Data Consortium, under the Creative Commons "
    "Attribution-NonCommercial-ShareAlike licence: give credit, no commercial use, share alike."
)
_CHUNK_BYTES = 2**18
_TIMEOUT_SECONDS = 30


def fetch(url: str | None = None, md5: str = MD5, size: int = SIZE) -> Path:
    """The unpacked sample, from the cache if it is there. `PYVOT_TIMIT_URL` names a mirror."""
    log.log(NOTICE, LICENCE)
    folder = cache_folder() / "timit-sample"
    if folder.is_dir():
        return folder
    by_hand = folder.with_name("timit.zip")
    url = url or os.environ.get("PYVOT_TIMIT_URL") or URL
    source = str(by_hand) if by_hand.exists() else url
    data = by_hand.read_bytes() if by_hand.exists() else _download(url, size, by_hand)
    if (found := hashlib.md5(data, usedforsecurity=False).hexdigest()) != md5:
        raise PyvotError(
            f"{source}: is not the TIMIT sample: got {len(data):,} bytes with MD5 checksum "
            f"{found}, not {size:,} with {md5}. Nothing was kept; download it again."
        )
    folder.parent.mkdir(parents=True, exist_ok=True)
    unpacked = Path(tempfile.mkdtemp(dir=folder.parent, prefix=".unpacking-"))
    try:
        zipfile.ZipFile(io.BytesIO(data)).extractall(unpacked)
        if not folder.is_dir():  # Another run may have finished first.
            unpacked.rename(folder)
    finally:
        shutil.rmtree(unpacked, ignore_errors=True)
    return folder


def _download(url: str, size: int, by_hand: Path) -> bytes:
    log.info("Downloading %s (%.0f MB)", url, size / 1e6)
    chunks = size // _CHUNK_BYTES + 1
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            steps = progress(range(chunks), "download", chunks)
            return b"".join(response.read(_CHUNK_BYTES) for _ in steps)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise PyvotError(
            f"{url}: could not be downloaded ({error}). Check the connection, or fetch it "
            f"another way and save it as {by_hand}."
        ) from None
