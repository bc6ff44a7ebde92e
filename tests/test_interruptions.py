"""Killed runs and full disks."""

import contextlib
import os
import resource
import signal
import subprocess
import time

import numpy as np
import pytest
from helpers import ENVIRONMENT, ROOT, hypotheses, interruptible, recipe, write

from pyvot.core.files import atomic_write
from pyvot.core.parallel import Runner
from pyvot.experiment.jobs import Job


def start(work, *options):
    command = [ROOT / "run.sh", "--work", work, *map(str, options)]
    return subprocess.Popen(
        command,
        env=ENVIRONMENT,
        start_new_session=True,
        preexec_fn=interruptible,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_a_run_killed_at_ten_points_gives_the_same_hypotheses(finished_demo, quick_conf, tmp_path):
    options = ("--conf", quick_conf, "--models", "mono", "--nj", 2, "--stop-stage", 7)
    rng, killed = np.random.default_rng(0), 0
    # Each kill comes a moment after some step has begun, so that they spread over the whole run.
    begun = [
        "data/log",
        "data/lang_test/log",
        "data/train/log",
        "data/test/log",
        "exp/mono/log",
        "exp/mono/graph/log",
    ]
    begun += [
        "exp/mono/cues/log",
        "exp/mono/decode_dev_baseline/lat.1.gz",
        "exp/mono/decode_test_vot/log",
    ]
    for sign in [*begun, "exp/mono/decode_dev_hybrid/log/score.log"]:
        with start(tmp_path, *options) as run:
            while run.poll() is None and not (tmp_path / sign).exists():
                time.sleep(0.005)
            time.sleep(rng.uniform(0, 0.15))
            with contextlib.suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
            run.communicate()
        killed += run.returncode == -signal.SIGKILL
    recipe(tmp_path, *options)
    assert killed == 10 and hypotheses(tmp_path) == hypotheses(finished_demo)
    assert not list(tmp_path.rglob("*.partial"))


def test_ctrl_c_stops_the_run_cleanly(quick_conf, tmp_path):
    with start(tmp_path, "--conf", quick_conf, "--nj", 2) as run:
        while run.poll() is None and not (tmp_path / "exp/mono/log/train.log").exists():
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGINT)
        message = run.communicate()[1]
    assert run.returncode and "Interrupted" in message and "Traceback" not in message
    assert not (tmp_path / "exp/tri1").exists()


def test_running_out_of_room_is_reported_and_leaves_nothing_half_written(demo, finished_demo):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    again = write(demo.parent / "again.conf", "--drop=regular:1/2")
    options = ("--stage", 6, "--stop-stage", 7, "--strategies", again)
    assert (
        "lat.1.gz: File too large"
        in recipe(demo, *options, "--nj", 1, preexec_fn=small_files, ok=False).stderr
    )
    assert not list(demo.glob("exp/mono/decode_*_again/*lat*"))
    recipe(demo, *options)
    expected = hypotheses(finished_demo)["exp/mono/decode_test_drop_half/hyp.trn"]
    assert hypotheses(demo)["exp/mono/decode_test_again/hyp.trn"] == expected


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = write(tmp_path / "file", "old")
    with pytest.raises(OSError, match="file"), atomic_write(path) as stream:
        stream.write(b"new")
        raise OSError(28, "No space left on device")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("file", "old")]


def test_finished_jobs_are_not_redone_unless_their_work_or_output_changed(tmp_path):
    calls = []

    def work(name):
        calls.append(name)
        write(tmp_path / name, name)
        return name.upper()

    def jobs(key):
        return [
            Job(work, (name,), tmp_path / f"{name}.json", key, (tmp_path / name,)) for name in "ab"
        ]

    assert Runner().run(jobs("first")[:1], "") == ["A"]
    assert Runner().run(jobs("first"), "") == ["A", "B"] and calls == ["a", "b"]
    write(tmp_path / "a", "spoilt")
    Runner().run(jobs("first"), "")
    Runner().run(jobs("second"), "")
    assert calls == ["a", "b", "a", "a", "b"]
