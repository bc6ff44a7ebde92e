"""The corpora that are downloaded on first use."""

import logging
import os
from pathlib import Path

from pyvot.core.files import cache_folder
from pyvot.core.logs import NOTICE
from pyvot.corpora.download import Archive, fetch_into

log = logging.getLogger(__name__)

TIMIT_SAMPLE = Archive(
    "timit.zip",
    "https://raw.githubusercontent.com/nltk/nltk_data/gh-pages/packages/corpora/timit.zip",
    22_251_869,
    "34c047c4749a811287f2c652104d7849",
)
TIMIT_LICENCE = (
    "The TIMIT sample is © 1993 Linguistic Data Consortium, under the Creative Commons "
    "Attribution-NonCommercial-ShareAlike licence: give credit, no commercial use, share alike."
)
MINI_LIBRISPEECH_URL = "https://www.openslr.org/resources/31/"
MINI_LIBRISPEECH = {
    "train-clean-5": (332_954_390, "5df7d4e78065366204ca6845bb08f490"),
    "dev-clean-2": (126_046_265, "6d7ab67ac6a1d2c993d050e16d61080d"),
}
"""The size and MD5 checksum of each subset's archive."""
LIBRISPEECH_LICENCE = (
    "Mini LibriSpeech is part of LibriSpeech (Panayotov et al. 2015), under the Creative Commons "
    "Attribution 4.0 licence: give credit."
)


def timit_sample() -> Path:
    """NLTK's sample. `PYVOT_TIMIT_URL` names a mirror of its file."""
    log.log(NOTICE, TIMIT_LICENCE)
    url, folder = os.environ.get("PYVOT_TIMIT_URL"), cache_folder() / "timit-sample"
    fetch_into(folder, TIMIT_SAMPLE._replace(url=url or TIMIT_SAMPLE.url), cache_folder())
    return folder


def mini_librispeech() -> Path:
    """`PYVOT_MINI_LIBRISPEECH_URL` names a mirror of the folder that has its two files."""
    log.log(NOTICE, LIBRISPEECH_LICENCE)
    base = (os.environ.get("PYVOT_MINI_LIBRISPEECH_URL") or MINI_LIBRISPEECH_URL).rstrip("/")
    folder = cache_folder() / "mini-librispeech"
    for subset, (size, md5) in MINI_LIBRISPEECH.items():
        archive = Archive(f"{subset}.tar.gz", f"{base}/{subset}.tar.gz", size, md5)
        fetch_into(folder / subset, archive, cache_folder())
    return folder


FETCHERS = {"timit-sample": timit_sample, "mini-librispeech": mini_librispeech}
