import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from helpers import QUICK_SETTINGS, ROOT, recipe, writable_copy, write

from pyvot.core.files import take_lock

os.environ["OPENBLAS_NUM_THREADS"] = "1"
SLOW_FIXTURES = {"quick_conf", "data", "cluster", "released", "release"}
"""A test that runs the recipe or needs real speech is left out of `make quick`."""


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("PYVOT_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real speech: set PYVOT_TEST_DATA (see docs/architecture.md)")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def reference(data):
    """Kaldi's own models and outputs."""
    return data / "kaldi-reference"


@pytest.fixture
def egs(reference, tmp_path, monkeypatch):
    """A writable copy of Kaldi's experiment, as the current folder."""
    folder = writable_copy(reference, tmp_path / "egs")
    (tmp_path / "timit-sample").symlink_to(reference.parent / "timit-sample")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def sample_copy(data, tmp_path):
    return writable_copy(data / "timit-sample", tmp_path / "sample")


@contextmanager
def alone_in(tmp_path_factory):
    """A folder that all of pytest's workers see, with the others kept waiting."""
    own = tmp_path_factory.getbasetemp()
    folder = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    with open(folder / "lock", "a") as lock:
        take_lock(lock.fileno(), wait=True)
        yield folder


@pytest.fixture(scope="session")
def quick_conf(tmp_path_factory):
    with alone_in(tmp_path_factory) as folder:
        path = folder / "quick.conf"
        return path if path.exists() else write(path, QUICK_SETTINGS)


@pytest.fixture(scope="session")
def finished_demo(tmp_path_factory, quick_conf):
    """A finished run of small monophones on the demo. Tests must not change it."""
    with alone_in(tmp_path_factory) as folder:
        work = folder / "demo/work"
        if not (work.parent / "errors.txt").exists():
            result = recipe(work, "--conf", quick_conf, "--models", "mono", "--nj", 2)
            write(work.parent / "output.txt", result.stdout)
            write(work.parent / "errors.txt", result.stderr)
    return work


@pytest.fixture
def demo(finished_demo, tmp_path):
    """A copy of that run in another place, to resume or spoil."""
    return Path(shutil.copytree(finished_demo, tmp_path / "moved work"))


@pytest.fixture(scope="module")
def cluster():
    """The environment that reaches a private Slurm on loopback."""
    if os.geteuid() or not shutil.which("slurmctld", path="/usr/sbin"):
        pytest.skip("needs root and Slurm: apt-get install slurm-wlm munge")
    command = [ROOT / "tools/with_slurm.sh", "bash", "-c", 'echo "$SLURM_CONF"; cat']
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as slurm:
        conf = slurm.stdout.readline().strip()
        assert conf, "Slurm did not start"
        yield {"SLURM_CONF": conf}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The longest files start first, so that no worker is left waiting for one at the end."""
    for item in items:
        if SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker("slow")
    longest = [
        "studies",
        "upgrades",
        "second_release",
        "folds",
        "recipe",
        "words",
        "held_out",
        "slurm",
        "strides",
    ]
    rank = {f"test_{name}.py": place for place, name in enumerate(longest)}
    items.sort(key=lambda item: rank.get(item.path.name, len(rank)))
