"""What users made and wrote with version 0.5.0, and programs written for it or for 0.1.0."""

import re
import shutil
import sys

import pytest
from helpers import (
    QUICK_SETTINGS,
    as_printed,
    hypotheses,
    modified,
    python_for,
    read_csv,
    recipe,
    results,
    run,
    unpacked,
    write,
)

OPTIONS = ("--models", "mono", "--strategies", "drop_half hybrid vot steady.conf")
PROGRAM_OF_BOTH = """
from pathlib import Path
import pyvot
from pyvot.audio import AudioSource, read_audio
from pyvot.boundaries.transitions import find_transitions
from pyvot.errors import PyvotError
from pyvot.kaldi.data_dir import DataDir
from pyvot.segments import read_ctm
from pyvot.strategies.config import Drop, Strategy, load_strategy
from pyvot.vot.estimators import Estimator

data = DataDir(Path("work/demo/data/test"))
samples = read_audio(data.audio[name := data.utterances[0]])
stop = next(s for s in read_ctm(data.path / "phones.ctm")[name] if s.label in ("p", "t", "k"))
print(len(find_transitions(samples).boundaries), Estimator()(samples, stop.start, stop.end).status)
print(load_strategy(Path("conf/decode/drop_half.conf")) == Strategy(drop=Drop.parse("regular:1/2")))
print(PyvotError is pyvot.PyvotError, AudioSource is pyvot.AudioSource)
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return unpacked("a974148", tmp_path_factory)


@pytest.fixture(scope="module")
def laid_out(release, tmp_path_factory):
    """A recipe from its `pyvot init`, with the plugin of its manual, after a run by its code."""
    folder, then = tmp_path_factory.mktemp("laid_out") / "mine", python_for(release)
    run(then["PYVOT_PYTHON"], "-P", "-m", "pyvot", "init", folder)
    page = (release / "docs/your-own-idea.md").read_text()
    for name, text in re.findall(r"`([\w.]+)`:\n\n```\w*\n(.*?)```", page, re.DOTALL):
        write(folder / name, text)
    write(folder / "quick.conf", QUICK_SETTINGS)
    run("./run.sh", "--conf", "quick.conf", "--stop-stage", 7, *OPTIONS, cwd=folder, env=then)
    return folder


def test_its_work_folder_keeps_its_models_and_every_row(laid_out, finished_demo, tmp_path):
    work = shutil.copytree(laid_out / "work/demo", tmp_path / "work")
    rows, trained = read_csv(work / "results/per.tsv"), modified(work, "exp/mono/*.*")
    assert "Left out" not in recipe(work, "--stage", 5).stderr
    after = read_csv(work / "results/per.tsv")
    assert list(after[0])[: len(rows[0])] == list(rows[0]) and len(rows) == 10
    for was, now in zip(rows, after, strict=True):
        assert all(was[key] == now[key] for key in ("model", "strategy", "set", "frames"))
    # They are tuned again, by today's rule.
    assert all(
        "steady" in n for n, _ in hypotheses(work).items() - hypotheses(finished_demo).items()
    )
    assert modified(work, "exp/mono/*.*") == trained


def test_its_recipe_runs_on_todays_code_and_gives_todays_hypotheses(laid_out, finished_demo):
    run("./run.sh", "--work", "again", "--conf", "quick.conf", *OPTIONS, cwd=laid_out)
    again = hypotheses(laid_out / "again")
    assert {n for n, _ in again.items() - hypotheses(finished_demo).items()} == {
        f"exp/mono/decode_{split}_steady/hyp.trn" for split in ("dev", "test")
    }


def test_its_programs_print_what_they_printed(release, laid_out, finished_demo):
    (readme,) = re.findall(r"```python\n(.*?)```", (release / "README.md").read_text(), re.DOTALL)
    printed = run(sys.executable, write(laid_out / "readme.py", readme), cwd=laid_out).stdout
    assert as_printed(results(finished_demo)["mono", "drop_half"]) in printed
    program = write(laid_out / "both.py", PROGRAM_OF_BOTH)
    then, now = (
        run(python, program, cwd=laid_out).stdout
        for python in (python_for(release)["PYVOT_PYTHON"], sys.executable)
    )
    assert then == now and now.count("True") == 3
