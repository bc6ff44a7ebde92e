"""A user's own acoustic model, from Python and from a conf file."""

import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import ROOT, as_printed, modified, recipe, results, run, write

import pyvot
from pyvot.corpora.data_dir import DataDir

PAGE = (ROOT / "docs/your-own-model.md").read_text()


class Wrapped:
    def __init__(self, base, step=1):
        self.base, self.step, self.frame_shift = base, step, step / 100

    def prepare(self, utterance):
        return self.base.prepare(utterance)[:: self.step]

    def score(self, features, frames):
        return self.base.score(features, frames)


@pytest.fixture(scope="module")
def usual(finished_demo, tmp_path_factory):
    return pyvot.open_work(shutil.copytree(finished_demo, tmp_path_factory.mktemp("own") / "w"))


def with_model(usual, step=1, **members):
    model = Wrapped(usual.acoustic_model, step)
    vars(model).update(members)
    return pyvot.open_work(usual.path, acoustic_model=model)


def test_the_manuals_model_gets_the_same_verdict_from_python_and_the_shell(finished_demo, tmp_path):
    work = shutil.copytree(finished_demo, tmp_path / "work/demo")
    script = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    assert len(list(filter(None, script.splitlines()))) <= 10
    printed = run(sys.executable, write(tmp_path / "mine.py", script), cwd=tmp_path).stdout
    assert "of HalfRate on demo" in printed and "worse" in printed

    for name, text in re.findall(r"`([\w.]+)`:\n\n```\w*\n(.*?)```", PAGE, re.DOTALL):
        write(tmp_path / name, text)
    recipe(work, "--stage", 5, "--models", "half.conf", "--strategies", "drop_most", cwd=tmp_path)
    rows = results(work)
    for name in ("baseline", "drop_most"):
        assert re.search(rf"{name} .* {as_printed(rows['half', name])} ", printed)
    assert ("mono", "hybrid") in rows and "half" in (work / "results/report.html").read_text()
    assert pyvot.open_work(work, "half").compare("drop_most").verdict == "worse"

    others = modified(work, "exp/mono/**/*.gz")
    code = (tmp_path / "half.py").read_text()
    write(tmp_path / "half.py", code.replace("0.02", "0.01").replace("[::2]", ""))
    recipe(work, "--stage", 6, "--stop-stage", 7)
    assert results(work)["half", "drop_most"]["errors"] == rows["mono", "drop_most"]["errors"]
    assert modified(work, "exp/mono/**/*.gz") == others


@pytest.mark.parametrize("name", ["hybrid", "vot"])
def test_a_model_that_passes_on_anothers_scores_gets_its_row(usual, name):
    result, row = with_model(usual).compare(name), results(usual.path)["mono", name]
    assert (result.errors, result.landmark_weight) == (
        int(row["errors"]),
        float(row["landmark_weight"]),
    )
    assert result.model == "Wrapped"


def test_20_ms_frames_are_strategies_frames_and_keep_their_times(usual):
    slow, rows = with_model(usual, step=2), results(usual.path)
    result = slow.compare("landmark_weight")
    # Each row stands for two of the graph's frames, as when drop_half copies it.
    assert result.baseline_per == pytest.approx(float(rows["mono", "drop_half"]["per"]), abs=0.5)
    assert result.frames == pytest.approx(int(rows["mono", "baseline"]["frames"]) / 2, rel=0.01)
    assert result.landmark_rate > 1.5 * float(rows["mono", "landmark_weight"]["landmark_rate"])
    audio = next(iter(DataDir(usual.path / "data/test").audio.values()))
    ours, full = (np.array([p.end for p in work.recognise(audio)]) for work in (slow, usual))
    gaps = ours - full[np.abs(ours[:, None] - full).argmin(axis=1)]
    assert abs(np.median(gaps)) <= 0.0051 and abs(ours[-1] - full[-1]) < 0.02


def test_columns_may_be_phones_in_any_order(usual):
    base = usual.acoustic_model
    hmms, labels = base.transitions, sorted(base.transitions.topology.phones, reverse=True)

    def score(features, frames):
        scores = base.score(features, frames)
        return np.stack([scores[:, hmms.pdf[hmms.phone == p]].max(axis=1) for p in labels], axis=1)

    names = [base.phones[phone] for phone in labels]
    assert with_model(usual, score=score, labels=names).compare("drop_half").baseline_per < 35
    with pytest.raises(pyvot.PyvotError, match=f"labels lack {names[0]}"):
        with_model(usual, labels=names[1:])


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"frame_shift": 10}, "in seconds"),
        ({"frame_shift": 0.02}, "set frame_shift"),
        ({"score": None}, "no method 'score'"),
        ({"score": lambda features, frames: features}, "a row for every frame|columns"),
        ({"score": lambda features, frames: features[frames] * np.nan}, "NaN"),
        ({"prepare": lambda utterance: 1 / 0}, r"test_own_models.py:\d+: ZeroDivisionError"),
        ({"prepare": lambda utterance: utterance.mfccs}, "takes features of 39 dimensions"),
    ],
)
def test_a_model_that_breaks_the_interface_is_named(usual, members, message):
    with pytest.raises(pyvot.PyvotError, match=message):
        with_model(usual, **members).compare("drop_half")


def test_two_threads_get_their_own_results(usual):
    def errors(name):
        return usual.compare(name, lattice_rescorer=lambda arcs: 0 * arcs.start).errors

    with ThreadPoolExecutor(2) as threads:
        found = list(threads.map(errors, names := ("drop_half", "drop_most")))
    assert found == [int(results(usual.path)["mono", name]["errors"]) for name in names]
