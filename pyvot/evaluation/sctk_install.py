"""Finding SCTK, or unpacking Debian's package of it without root."""

import logging
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import cache_folder

log = logging.getLogger(__name__)

PROGRAMS = ("sclite", "sc_stats")
_HOW_TO_GET_IT = (
    "SCTK (sclite and sc_stats) is needed for scoring, and is not on PATH. On Debian or Ubuntu "
    "run 'sudo apt-get install sctk'. On other Linux systems run 'conda install -c conda-forge "
    "sctk'. Elsewhere, add Kaldi's tools/sctk/bin to PATH, or build "
    "https://github.com/usnistgov/SCTK and add its bin folder."
)


@cache
def sctk_command(program: str) -> list[str]:
    """How to run one of SCTK's programs."""
    if found := shutil.which(program):
        return [found]
    if front_end := shutil.which("sctk"):
        return [front_end, program]
    folder = cache_folder() / "sctk"
    if not (folder / program).exists():
        _unpack(folder)
    return [str(folder / program)]


def _unpack(folder: Path) -> None:
    if not (shutil.which("apt-get") and shutil.which("dpkg")):
        raise PyvotError(_HOW_TO_GET_IT)
    log.info("Unpacking SCTK from Debian's package into %s", folder)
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
                raise PyvotError(f"{_HOW_TO_GET_IT} Fetching it with apt-get failed: {reason}")
            unpacked.replace(folder / program)
