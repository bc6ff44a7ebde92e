"""`pyvot.open_work` and `pyvot recognise`."""

import fcntl
import json
import os
import re
import shutil
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import KEEP_ONE_IN_PERIOD, ROOT, modified, recipe, results, run, transcripts, write
from helpers import pyvot as command

import pyvot
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.sctk import sclite
from pyvot.io.ctm import read_ctm
from pyvot.io.textgrid import read_textgrid
from pyvot.recogniser.recording import LONGEST_FRAMES, cut_at_pauses

RATE = 16000
SAME_AS_IN_THE_TABLE = (
    "errors speakers drop_rate frames_scored lm_weight insertion_penalty change p_mapsswe"
).split()


def assert_is_row(result, row):
    found = {key: getattr(result, key) for key in SAME_AS_IN_THE_TABLE}
    assert found == {key: float(row[key]) for key in SAME_AS_IN_THE_TABLE}
    assert f"{result.per:.2f}" == row["per"] and result.rescorer_weights == row["rescorer_weights"]
    assert str(result.uses_test_labels).lower() == row["uses_test_labels"]


def test_the_readmes_lines_give_the_per_that_the_recipe_gives(finished_demo, tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    assert len(code.splitlines()) < 10
    shutil.copytree(finished_demo, tmp_path / "work/demo")
    script = write(tmp_path / "idea.py", code + "import json; print(json.dumps(dict(result)))")
    *table, last = run(sys.executable, script, cwd=tmp_path).stdout.splitlines()
    rows, found = results(finished_demo), json.loads(last)
    assert f"{found['per']:.2f}" == rows["mono", "drop_half"]["per"]
    assert f"{found['baseline_per']:.2f}" == rows["mono", "baseline"]["per"]
    assert found["verdict"] in table[3] and "SYNTHETIC" in table[-1] and len(table) <= 6
    assert found["p_holm"] == found["p_corrected"]


def test_the_interval_is_the_tables_once_told_of_the_other_comparisons(demo):
    work, row = pyvot.open_work(demo), results(demo)["mono", "hybrid"]
    alone, among = (work.compare("hybrid", comparisons=n) for n in (1, int(row["comparisons"])))
    for key in ("change_low", "change_high", "detectable", "p_holm"):
        assert getattr(among, key) == float(row[key]) != getattr(alone, key)


def test_functions_give_the_rows_that_they_give_as_plugins(demo):
    code = (
        "def stress(frames):\n    return frames.score() * (1 + frames.landmarks[:, None])\n"
        "def doubt(arcs):\n    return -1.0 * (arcs.end - arcs.start < 0.035)\n"
    )
    write(demo.parent / "own.py", code)
    both = "--frame-strategy=own.py:stress\n--lattice-rescorer=own.py:doubt"
    functions = {}
    exec(code, functions)  # As in a notebook, they are in no module that a worker could import.
    before = modified(demo, "**/*")
    result = pyvot.open_work(demo).compare(
        frame_strategy=functions["stress"], lattice_rescorer=functions["doubt"]
    )
    assert modified(demo, "**/*") == before
    recipe(
        demo, "--stage", 6, "--stop-stage", 7, "--strategies", write(demo.parent / "o.conf", both)
    )
    assert_is_row(result, results(demo)["mono", "o"])
    assert result.uses_test_labels and "stress+doubt*" in str(result)


@pytest.mark.parametrize("name", ["hybrid", "vot"])
def test_a_shipped_name_gives_its_row_whether_or_not_the_recipe_ran_it(demo, name):
    row = results(demo)["mono", name]
    assert_is_row(pyvot.open_work(demo).compare(name), row)
    for folder in demo.glob("exp/mono/decode_*"):
        shutil.rmtree(folder)
    assert_is_row(pyvot.open_work(demo, workers=1).compare(name), row)


def test_conf_keys_can_be_given_directly(demo):
    work = pyvot.open_work(demo)
    assert_is_row(work.compare(drop="regular:1/2"), results(demo)["mono", "drop_half"])
    assert work.compare("landmark_weight", landmark_weight=1).change == 0


def test_a_function_runs_on_every_core_and_in_the_callers_folder(demo, monkeypatch):
    monkeypatch.chdir(demo.parent)

    def note(frames):
        Path(f"pid{os.getpid()}").touch()
        return frames.score()

    result = pyvot.open_work(demo.name, workers=2).compare(frame_strategy=note)
    assert len(list(demo.parent.glob("pid*"))) >= 3 and Path.cwd() == demo.parent
    assert (result.change, result.verdict) == (0, "no detectable difference")


def test_a_function_that_changes_the_features_leaves_no_trace_on_the_next(demo):
    def muffle(frames):
        frames.features[:, 1:] = 0
        return frames.score()

    work = pyvot.open_work(demo, workers=1)
    assert work.compare(frame_strategy=muffle).verdict == "worse"
    assert work.compare(frame_strategy=lambda frames: frames.score()).change == 0


def test_edits_and_later_runs_are_followed_by_a_folder_that_is_open(demo, quick_conf):
    write(demo.parent / "idea.py", KEEP_ONE_IN_PERIOD)
    own, work = (
        write(demo.parent / "own.conf", "--frame-strategy=idea.py:thin"),
        pyvot.open_work(demo),
    )
    for period in (2, 4):
        write(demo.parent / "rates.py", f"PERIOD = {period}\n")
        result = work.compare(own)
        assert result.drop_rate == pytest.approx(1 - 1 / period, abs=0.01)

    smaller = write(demo.parent / "c.conf", quick_conf.read_text() + "--mono.gaussians=130\n")
    recipe(demo, "--conf", smaller, "--models", "mono", "--stop-stage", 2)
    with pytest.raises(pyvot.PyvotError, match=r"mono\.conf has changed.*--stage 3"):
        work.compare(own)
    recipe(demo, "--stage", 3, "--stop-stage", 7, "--strategies", own)
    assert_is_row(work.compare(own), results(demo)["mono", "own"])
    assert work.compare(own).errors != result.errors


def test_mistakes_are_named(demo):
    def broken(frames):
        return 1 / 0

    work = pyvot.open_work(demo)
    line = broken.__code__.co_firstlineno + 1
    mistakes = {
        "not a pyvot work folder": lambda: pyvot.open_work(demo.parent),
        "no model 'tri2'. Valid: mono": lambda: pyvot.open_work(demo, "tri2"),
        "Say what to compare": work.compare,
        "comparisons: is 0": lambda: work.compare("hybrid", comparisons=0),
        "Did you mean 'hybrid'": lambda: work.compare("hybird"),
        "Did you mean '--landmark-weight'": lambda: work.compare(landmark_wieght=2),
        "Give the function itself": lambda: work.compare(frame_strategy="idea.py:f"),
        "as frame_strategy= or lattice_rescorer=": lambda: work.compare(broken),
        "takes the place of --drop": lambda: work.compare("drop_half", frame_strategy=broken),
        f"test_api.py:{line}: ZeroDivisionError": lambda: work.compare(frame_strategy=broken),
        "one score for every arc": lambda: work.compare(lattice_rescorer=lambda arcs: [0.0]),
        "landmarks from labels": lambda: work.recognise("any.wav", "hybrid"),
        "gone.wav: no such file": lambda: work.recognise("gone.wav"),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(pyvot.PyvotError, match=re.escape(message)):
            mistake()
    with open(demo / ".pyvot.lock") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(pyvot.PyvotError, match="in use by another run"):
            work.compare("drop_half")


@pytest.fixture(scope="module")
def talk(finished_demo, tmp_path_factory):
    """A test speaker's sentences in one file of over a minute, with the phones of each frame."""
    test, samples, phones = DataDir(finished_demo / "data/test"), [], []
    marked = read_ctm(test.path / "phones.ctm")
    for name in next(iter(test.by_speaker.values())) * 7:
        start = sum(map(len, samples)) / RATE
        phones += [pyvot.Segment(start + p.start, start + p.end, p.label) for p in marked[name]]
        samples.append(pyvot.read_audio(test.audio[name]))
    path = tmp_path_factory.mktemp("talk") / "my talk.wav"
    soundfile.write(path, np.concatenate(samples), RATE)
    return path, phones


@pytest.mark.parametrize("strategy", ["baseline", "hybrid_first_pass", "hybrid_stm", "vot"])
def test_a_long_recording_gets_the_right_phones_at_the_right_times(demo, talk, strategy):
    path, spoken = talk
    heard = (work := pyvot.open_work(demo)).recognise(path, strategy)
    assert spoken[-1].end > 60 and heard[-1].end == pytest.approx(spoken[-1].end, abs=0.05)
    assert all(before.end == after.start for before, after in pairwise(heard))
    labels = ({"u": [phone.label for phone in phones]} for phones in (spoken, heard))
    per = 100 * sclite(*labels, {"u": "s"}).error_rate
    in_recipe = work.compare(strategy).evidence.score
    (errors, length), pairs = in_recipe.by_speaker[0], min(in_recipe.pairs_by_speaker.items())[1]
    assert per < 100 * errors / length + 5
    starts, late = [phone.start for phone in heard], spoken[-200:]
    on_time = [heard[np.searchsorted(starts, p.middle) - 1].label == p.label for p in late]
    assert np.mean(on_time) > sum(said == found for said, found in pairs) / length - 0.1


def test_pieces_are_bounded_and_end_in_pauses():
    rng = np.random.default_rng(0)
    for length in rng.integers(1, 20_000, 50).tolist():
        is_pause = np.arange(length) % 700 < 40
        cuts = cut_at_pauses(rng.uniform(60, 90, length) - 50 * is_pause)
        assert (cuts[0], cuts[-1]) == (0, length) and np.diff(cuts).min() > 0
        assert np.diff(cuts).max() <= LONGEST_FRAMES
        assert is_pause[cuts[1:-1]].all() or length < LONGEST_FRAMES + 700


def test_the_command_writes_the_same_phones_as_text_ctm_and_textgrid(demo, talk, tmp_path):
    samples = soundfile.read(talk[0], frames=3 * RATE)[0]
    soundfile.write(audio := tmp_path / "my talk.wav", samples, RATE)
    heard = pyvot.open_work(demo).recognise(audio)
    labels = [phone.label for phone in heard]
    printed = command("recognise", audio, "--work", demo).stdout
    assert printed.split() == ["my_talk", *labels]
    for name in ("o.txt", "o.ctm", "o.TextGrid", "grids"):
        command("recognise", audio, "--work", demo, "-o", tmp_path / name)
    assert transcripts(tmp_path / "o.txt") == {"my_talk": labels}
    assert read_ctm(tmp_path / "o.ctm") == {"my_talk": heard}
    for name in ("o.TextGrid", "grids/my talk.TextGrid"):
        (tier,) = read_textgrid(tmp_path / name).tiers
        assert tier.name == "phones" and [s for s in tier.segments if s.label] == heard

    mine = write(tmp_path / "o.ctm", "a person's labels")
    assert "--overwrite" in command("recognise", audio, "--work", demo, "-o", mine, ok=False).stderr
    assert mine.read_text() == "a person's labels"
    command("recognise", audio, "--work", demo, "-o", mine, "--overwrite")
    assert read_ctm(mine) == {"my_talk": heard}


def test_recordings_that_cannot_be_used_are_named_and_the_rest_recognised(demo, talk, tmp_path):
    samples, folder = soundfile.read(talk[0], frames=2 * RATE)[0], tmp_path / "audio"
    write(folder / "text.wav", "not audio")
    soundfile.write(folder / "brief.wav", samples[8000:8500], RATE)
    soundfile.write(folder / "cancels.wav", np.stack([samples, -samples], 1), RATE, "FLOAT")
    soundfile.write(folder / "mute.wav", 0 * samples, RATE)
    soundfile.write(folder / "narrow.wav", samples[::2], RATE // 2)
    result = command("recognise", folder, "--work", demo, ok=False)
    assert [line.split()[0] for line in result.stdout.splitlines()] == ["cancels", "narrow"]
    causes = ("text.wav: is damaged", "brief.wav: is too short", "mute.wav: is silent")
    assert all(cause in result.stderr for cause in (*causes, "narrow.wav: is sampled at 8000 Hz"))
