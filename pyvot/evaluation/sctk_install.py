"""Finding SCTK, or unpacking Debian's package of it without root."""

import logging
import shutil
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import cache_folder
from pyvot.core.system import can_write_in, is_windows, private_folder

log = logging.getLogger(__name__)

PROGRAMS = ("sclite", "sc_stats")
_UNPACKING = threading.Lock()


def how_to_get_sctk() -> str:
    build = "build it from https://github.com/usnistgov/SCTK and add its bin folder to PATH."
    if is_windows():
        return "To use SCTK on Windows, run pyvot inside WSL."
    if sys.platform == "darwin":
        return f"To get SCTK on macOS, run 'xcode-select --install' for a compiler, then {build}"
    return (
        "To get SCTK, run 'sudo apt-get install sctk' on Debian or Ubuntu, or 'conda install -c "
        f"conda-forge sctk' on other Linux systems. You can also {build}"
    )


def note_if_missing() -> list[str]:
    """For a comparison that may have been made without SCTK."""
    if all(map(has_sctk, PROGRAMS)):
        return []
    return [
        "SCTK is not installed, so its four p-values (matched pairs, Wilcoxon, sign and McNemar) "
        "are left blank. The error counts, intervals and verdicts are the same without it. "
        f"{how_to_get_sctk()}"
    ]


@cache
def has_sctk(program: str) -> bool:
    try:
        return bool(sctk_command(program))
    except PyvotError as error:
        log.debug("%s", error)
        return False


@cache
def sctk_command(program: str) -> list[str]:
    """How to run one of SCTK's programs."""
    if found := shutil.which(program):
        return [found]
    if front_end := shutil.which("sctk"):
        return [front_end, program]
    with _UNPACKING:
        try:
            return [str(_unpacked(program))]
        except OSError as error:
            raise _missing(f"It could not be put in {error.filename}: {error.strerror}.") from None


def _missing(reason: str = "") -> PyvotError:
    needed = "Scoring needs SCTK's programs sclite and sc_stats, which are not on PATH."
    return PyvotError(f"{needed} {how_to_get_sctk()} {reason}".strip())


def _unpacked(program: str) -> Path:
    folder = cache_folder() / "sctk"
    if not ((folder / program).exists() or can_write_in(folder)):
        folder = private_folder("cache") / "sctk"
    if not (folder / program).exists() and (reason := _unpack(folder)) is not None:
        raise _missing(reason)
    return folder / program


@cache
def _unpack(folder: Path) -> str | None:
    """None if it is done, or else why not. A machine that is offline is kept waiting only once."""
    if not (shutil.which("apt-get") and shutil.which("dpkg")):
        return ""
    log.info("Unpacking SCTK from Debian's package into %s.", folder)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".unpacking-") as name:
        scratch = Path(name)

        def run(*command: str) -> subprocess.CompletedProcess[str]:
            return subprocess.run(command, cwd=scratch, capture_output=True, text=True)

        result = run("apt-get", "download", "sctk")
        if result.returncode:
            # A fresh machine has no package lists, and only root may update the system's.
            (scratch / "lists/partial").mkdir(parents=True)
            private = (f"-oDir::State::Lists={scratch}/lists", f"-oDir::Cache={scratch}")
            run("apt-get", *private, "update")
            result = run("apt-get", *private, "download", "sctk")
        for package in scratch.glob("sctk*.deb"):
            result = run("dpkg", "-x", package.name, "files")
        for program in PROGRAMS:
            unpacked = next((p for p in scratch.rglob(program) if p.parent.name == "bin"), None)
            if not unpacked:
                reason = result.stderr.strip().rpartition("\n")[2]
                return f"Fetching it with apt-get failed: {reason}"
            unpacked.replace(folder / program)
    return None
