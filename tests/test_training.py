"""Training in shards: the same model with any workers, and after any of them is killed."""

import os
import signal
import subprocess
import time

import pytest
from helpers import ENVIRONMENT, ROOT, write

from pyvot.core.errors import PyvotError
from pyvot.core.parallel import Runner
from pyvot.experiment.training.gmm import train_gmm
from pyvot.models.gmm.training import shards, viterbi

SHORT = "--iterations=6\n--realign=2 4\n--gaussians=400\n--leaves=150\n--transform=1 3\n"
PRODUCTS = ("final.mdl", "tree", "final.mat", "final.alimdl", "trans.1", "ali.1.gz")


def products(folder):
    return {name: (folder / name).read_bytes() for name in PRODUCTS if (folder / name).exists()}


def train(system, demo, source, out, nj):
    config = write(out.parent / "short.conf", SHORT)
    train_gmm(system, demo / "data/train", demo / "data/lang", source, out, config, nj)
    return products(out)


@pytest.mark.parametrize("system", ["tri2", "tri3"])
def test_a_run_resumes_from_its_last_round_and_owes_nothing_to_the_workers(
    system, finished_demo, tmp_path, monkeypatch
):
    monkeypatch.setattr(shards, "SMALLEST_SHARD", 5000)
    source, rounds, one_round = finished_demo / "exp/mono", [], viterbi.ViterbiTrainer._round
    whole = train(system, finished_demo, source, tmp_path / "whole", 1)

    def failing_once(trainer, path, state):
        rounds.append(state.iteration)
        assert len(trainer.shards) > 2
        result = one_round(trainer, path, state)
        if rounds == [0, 1, 2, 3]:
            raise KeyboardInterrupt
        return result

    monkeypatch.setattr(viterbi.ViterbiTrainer, "_round", failing_once)
    with pytest.raises(KeyboardInterrupt):
        train(system, finished_demo, source, tmp_path / "broken", 3)
    assert train(system, finished_demo, source, tmp_path / "broken", 2) == whole
    assert rounds == [0, 1, 2, 3, 3, 4, 5] and len(whole) >= 4
    assert [path.name for path in (tmp_path / "broken/log").iterdir()] == ["train.log"]


def test_slurm_trains_the_local_model_though_a_worker_is_cancelled(
    cluster, finished_demo, tmp_path
):
    local = train("tri3", finished_demo, finished_demo / "exp/mono", tmp_path / "local", 1)
    write(tmp_path / "conf/slurm.conf", "--poll-seconds=0.3\n")
    command = [ROOT / "steps_ext/train_sat.sh", "--config", "short.conf", "--cmd", "slurm"]
    command += [finished_demo / name for name in ("data/train", "data/lang", "exp/mono")]
    environment = ENVIRONMENT | cluster
    with subprocess.Popen(
        [*command, "out"], cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
    ) as run:
        while run.poll() is None and not list(tmp_path.glob("out/log/workers-*/*.worker0")):
            time.sleep(0.005)
        subprocess.run(["scancel", "--user", "root"], env=environment, check=True)
        said = run.communicate()[1]
    assert run.returncode == 0 and said.count("trying it again") == 1
    assert products(tmp_path / "out") == local


def process_of(_):
    time.sleep(0.01)
    return os.getpid()


def fail(how):
    if how == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    raise PyvotError("the cause")


def test_workers_last_from_round_to_round(tmp_path):
    with Runner(2, logs=tmp_path) as runner:
        seen = {pid for _ in range(5) for pid in runner.map(process_of, range(6))}
    assert len(seen) == 2 and os.getpid() not in seen and not list(tmp_path.iterdir())


@pytest.mark.parametrize(("how", "message"), [("killed", "was killed"), ("error", "the cause")])
def test_a_workers_failure_reaches_the_user(how, message, tmp_path):
    with pytest.raises(PyvotError, match=message), Runner(2, logs=tmp_path) as runner:
        list(runner.map(fail, [how, how]))


def test_shards_stop_growing_with_the_corpus():
    for speakers in (20, 200, 1500):
        numbers = shards.shard_numbers([16_000] * speakers)
        assert numbers == sorted(numbers) and max(map(numbers.count, set(numbers))) <= 4
