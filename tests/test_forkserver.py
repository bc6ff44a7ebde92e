"""A step that is forked from the server must behave as one that starts on its own."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import ENVIRONMENT, interruptible, pyvot, run, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the server runs only on Linux")

TELL = """
import os, time
print("parent", os.getppid(), "sees", os.environ["GIVEN"], "in", os.getcwd(), flush=True)
time.sleep(float(os.environ["GIVEN"]))
def f(frames): ...
"""
STEP = ("step", "apply-strategy", "--config", "own.conf", "ark:-", "ark:-")


@pytest.fixture(scope="module")
def server():
    name = f"pyvot-test-{os.getpid()}"
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as shell:
        command = [sys.executable, "-m", "pyvot.cli.forkserver", name, str(shell.pid)]
        process = subprocess.Popen(command, env=ENVIRONMENT)
        while name not in Path("/proc/net/unix").read_text():
            time.sleep(0.01)
        yield process.pid, {"PYVOT_FORKSERVER": name}
    assert process.wait(30) == 0


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "own.py", TELL)
    write(tmp_path / "own.conf", "--frame-strategy=own.py:f")
    return tmp_path


def test_it_has_its_callers_folder_environment_streams_and_status(server, folder):
    pid, named = server
    options = {"cwd": folder, "input": "u [ 1 2\n 3 4 ]\n", "ok": False}
    said = pyvot(*STEP, env=named | {"GIVEN": "0"}, **options).stderr
    assert f"parent {pid} sees 0 in {folder}" in said and "returned nothing for u" in said
    for differing in ({"PYTHONHASHSEED": "1"}, {"PYVOT_FORKSERVER": "gone"}):
        said = pyvot(*STEP, env=named | differing | {"GIVEN": "0"}, **options).stderr
        assert f"parent {os.getpid()} sees" in said
    said = run("nice", sys.executable, "-m", "pyvot", *STEP, env=named | {"GIVEN": "0"}, **options)
    assert f"parent {pid} " not in said.stderr or os.nice(0) == 19


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_it_ends_when_its_caller_is_interrupted_or_killed(server, folder, sent, status):
    with subprocess.Popen(
        [sys.executable, "-m", "pyvot", *STEP],
        env=ENVIRONMENT | server[1] | {"GIVEN": "600"},
        cwd=folder,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=interruptible,
    ) as caller:
        caller.stdin.write(b"u [ 1 2\n 3 4 ]\n")
        caller.stdin.close()
        assert f"parent {server[0]}" in caller.stderr.readline().decode()
        caller.send_signal(sent)
        said = caller.stderr.read()  # To its end, which comes only when the step has gone.
    assert caller.returncode == status and (b"Interrupted" in said) == (status == 130)
