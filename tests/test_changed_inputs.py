"""What counts as a change to a run's inputs, and what a run does about one."""

import os

import pytest
from helpers import recipe, results, write

from pyvot.experiment import revisions
from pyvot.experiment.stamps import Freshness, stamp_path
from pyvot.experiment.step import Step


def test_a_folder_has_changed_only_if_its_bytes_or_names_have(tmp_path):
    split = write(tmp_path / "corpus/inner/split.tsv", "a\ttrain\n")

    def is_current():
        reason = Freshness().why_stale(stamp_path(tmp_path / "data", "data"))
        assert Step("data", tmp_path / "data", [tmp_path / "corpus"]).is_current() == (not reason)
        return not reason

    with Step("data", tmp_path / "data", [tmp_path / "corpus"]).running("preparing"):
        os.utime(split, (1, 1))
    assert is_current()
    write(split, "b\ttrain\n")
    assert not is_current()
    write(split, "a\ttrain\n")
    assert is_current()
    write(tmp_path / "corpus/lexicon.txt", "")
    assert not is_current()


def test_a_run_whose_inputs_change_under_it_fails_and_writes_no_empty_table(demo):
    spoil = "def f(frames):\n    open('conf/mono.conf', 'a').write('#')\n    return frames.score()"
    write(demo.parent / "spoil.py", spoil)
    own, rows = write(demo.parent / "o.conf", "--frame-strategy=spoil.py:f"), results(demo)
    said = recipe(demo, "--stage", 6, "--strategies", own, ok=False).stderr
    assert "mono.conf has changed" in said and results(demo) == rows


@pytest.mark.parametrize(
    ("window", "settings", "is_outdated"),
    [(25, {}, False), (50, {}, True), (25, {"frame_strategy": "a:b"}, True)],
)
def test_a_revision_redoes_only_what_it_can_have_touched(
    tmp_path, monkeypatch, window, settings, is_outdated
):
    write(tmp_path / "conf/mfcc.conf", f"--frame-length={window}")
    with monkeypatch.context() as earlier:
        earlier.setattr(revisions, "REVISIONS", revisions.REVISIONS[:12])
        with Step("decode", tmp_path / "exp/decode", [], **settings).running("decoding"):
            pass
    later = [one for one in revisions.REVISIONS[12:] if one.only_if]
    monkeypatch.setattr(revisions, "REVISIONS", [*revisions.REVISIONS[:12], *later])
    assert Step("decode", tmp_path / "exp/decode", [], **settings).is_current() != is_outdated
