"""--cmd slurm, against a real Slurm on loopback, and against stand-ins for other sites."""

import os
import signal
import subprocess
import time
from types import SimpleNamespace

import pytest
from helpers import ENVIRONMENT, QUICK_SETTINGS, ROOT, hypotheses, interruptible, recipe, run, write

from pyvot.core import conf, slurm
from pyvot.core.errors import PyvotError
from pyvot.core.settings import SlurmConfig

FLAKY = """
import os, pathlib, signal, time

def die_once(frames):
    try:
        pathlib.Path(__file__).with_name("died").touch(exist_ok=False)
        os.kill(os.getpid(), signal.Signals[os.environ['FATAL_SIGNAL']])
    except FileExistsError:
        pass
    return frames.score()

def fail(frames):
    raise ValueError("the marker in the log")

def hang(frames):
    pathlib.Path(__file__).with_name("hanging").touch()
    time.sleep(300)
"""


def options(demo, function, more=""):
    write(demo.parent / "flaky.py", FLAKY)
    strategy = write(demo.parent / "own.conf", f"--frame-strategy=flaky.py:{function}")
    settings = write(demo.parent / "c.conf", f"{QUICK_SETTINGS}--slurm.poll-seconds=0.3\n{more}")
    return (
        "--stage",
        6,
        "--stop-stage",
        7,
        "--cmd",
        "slurm",
        "--conf",
        settings,
        "--strategies",
        strategy,
    )


@pytest.mark.parametrize("fatal", ["SIGKILL", "SIGTERM"])
def test_slurm_gives_the_local_hypotheses_though_a_job_is_killed(cluster, demo, fatal):
    environment = cluster | {"FATAL_SIGNAL": fatal}  # scancel sends SIGTERM.
    message = recipe(
        demo, *options(demo, "die_once", "--slurm.partition=local"), "--nj", 2, env=environment
    ).stderr
    assert message.count("trying it again") == 1 and (demo.parent / "died").exists()
    found = hypotheses(demo)
    for subset in ("dev", "test"):
        assert (
            found[f"exp/mono/decode_{subset}_own/hyp.trn"]
            == found[f"exp/mono/decode_{subset}_baseline/hyp.trn"]
        )


def test_a_whole_run_on_slurm_equals_the_local_one(cluster, finished_demo, tmp_path):
    settings = write(tmp_path / "c.conf", f"{QUICK_SETTINGS}--slurm.poll-seconds=0.3")
    choices = ("--models", "mono", "--strategies", "vot", "--stop-stage", 7)
    work = tmp_path / "work"
    recipe(work, "--conf", settings, *choices, "--cmd", "slurm", "--nj", 1, env=cluster)
    assert len(hypotheses(work)) == 4
    assert hypotheses(work).items() <= hypotheses(finished_demo).items()
    assert list(work.glob("data/*/log/slurm")) and list(work.glob("exp/mono/*_vot/log/slurm"))


def test_a_job_that_keeps_failing_is_reported_with_the_end_of_its_log(cluster, demo):
    message = recipe(demo, *options(demo, "fail"), "--nj", 1, env=cluster, ok=False).stderr
    assert "failed 2 time(s)" in message and "the marker in the log" in message


def test_a_job_can_submit_jobs_with_options_of_its_own(cluster, demo, tmp_path):
    write(tmp_path / "conf/slurm.conf", "--poll-seconds=0.3\n--options=--comment='a b' --nice\n")
    for name in ("utt2spk", "wav.scp", "segments"):
        for source in demo.glob(f"data/dev/{name}"):
            write(tmp_path / "set" / name, source.read_text())
    inner = f"'{ROOT}/steps_ext/make_mfcc.sh' --cmd slurm --conf-dir conf set"
    run("sbatch", "--wait", "--mem-per-cpu=500", "--wrap", inner, cwd=tmp_path, env=cluster)
    assert (tmp_path / "set/raw_mfcc.ark").read_bytes() == (
        demo / "data/dev/raw_mfcc.ark"
    ).read_bytes()
    assert "Comment=a b" in run("scontrol", "show", "job", env=cluster).stdout


def test_a_wrong_partition_is_named(cluster, demo):
    message = recipe(
        demo, *options(demo, "fail", "--slurm.partition=nowhere"), env=cluster, ok=False
    ).stderr
    assert "partition" in message and "conf/slurm.conf" in message


def test_ctrl_c_cancels_what_was_submitted(cluster, demo):
    command = [ROOT / "run.sh", "--work", demo, *map(str, options(demo, "hang"))]
    apart = {"start_new_session": True, "preexec_fn": interruptible}
    with subprocess.Popen(command, env=ENVIRONMENT | cluster, **apart) as run:
        while run.poll() is None and not (demo.parent / "hanging").exists():
            time.sleep(0.1)
        os.killpg(run.pid, signal.SIGINT)
    queue = ["squeue", "--noheader", "--states=PENDING,RUNNING"]
    assert (demo.parent / "hanging").exists() and not subprocess.check_output(
        queue, env=ENVIRONMENT | cluster
    )


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Stand-ins that run nothing. They note their calls, and squeue prints the file `queue`."""
    bodies = {
        "sbatch": f'cat "$1" >>{tmp_path}/scripts; echo Submitted batch job 7',
        "squeue": f"cat {tmp_path}/queue",
        "scancel": "",
        "srun": "",
    }
    for name, body in bodies.items():
        text = f'#!/bin/sh\necho {name} "$@" $SQUEUE_STATES >>{tmp_path}/calls\n{body}\n'
        write(tmp_path / "bin" / name, text).chmod(0o755)
    write(tmp_path / "queue", "")
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setenv("SQUEUE_STATES", "hidden")
    return tmp_path


def submitted(site, **settings):
    job = SimpleNamespace(is_done=(site / "receipt").exists)
    return slurm.SlurmJobs([job], SlurmConfig(retries=0, **settings), site)


@pytest.mark.parametrize("queue", ["", "7 COMPLETED"])
def test_results_that_show_late_are_waited_for_but_not_for_ever(site, monkeypatch, queue):
    write(site / "queue", queue)

    def poll(jobs, seconds):
        monkeypatch.setattr(slurm, "time", SimpleNamespace(monotonic=lambda: seconds))
        return jobs.poll()

    with submitted(site) as jobs:
        assert [poll(jobs, seconds) for seconds in (0, 2, 70)] == [0, 0, 0]
        with pytest.raises(PyvotError, match="--results-seconds"):
            poll(jobs, 100)
        write(site / "receipt", "")
        assert poll(jobs, 100) == 1


def test_a_job_that_slurm_knows_to_have_failed_is_not_waited_for(site):
    write(site / "queue", "7 OUT_OF_MEMORY")
    with pytest.raises(PyvotError, match="failed 1 time"), submitted(site) as jobs:
        jobs.poll()


@pytest.mark.parametrize(
    ("given", "variable", "cancelled"),
    [
        ("--clusters=far", "", 1),
        ("--cluster=far,near", "", 2),
        ("--clusters=all", "", 1),
        ("", "far", 1),
    ],
)
def test_jobs_are_followed_and_cancelled_on_their_cluster(
    site, monkeypatch, given, variable, cancelled
):
    monkeypatch.setenv("SLURM_CLUSTERS", variable)
    write(site / "queue", "CLUSTER: far\n7 PENDING\n")
    with submitted(site, options=given, results_seconds=0) as jobs:
        assert jobs.poll() == jobs.poll() == 0
    wanted, calls = (
        f"--clusters={variable or given.partition('=')[2]}",
        (site / "calls").read_text(),
    )
    assert (
        f"#SBATCH {wanted}" in (site / "scripts").read_text()
        and "hidden" not in calls.partition("squeue")[2]
    )
    assert all(wanted in line for line in calls.splitlines() if line.startswith("squeue"))
    assert "scancel --clusters=far " in calls and calls.count("scancel") == cancelled


@pytest.mark.parametrize("given", ["", "--wckey=ours"])
def test_only_the_users_own_wckey_is_sent(site, given):
    with submitted(site, options=f"{given} --job-name=mine"):
        script = (site / "scripts").read_text()
    assert [word for word in script.split() if word.startswith("--wckey")] == given.split()
    assert script.count("--job-name") == script.count("--job-name=mine-") == 1


def test_an_option_that_would_lose_the_jobs_is_refused(tmp_path):
    with pytest.raises(PyvotError, match="--parsable"):
        conf.load(SlurmConfig(), write(tmp_path / "slurm.conf", "--options=--parsable"))
