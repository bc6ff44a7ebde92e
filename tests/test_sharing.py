"""Strategies decoded together share work, and must not be able to tell."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import recipe, results, write

from pyvot.core.cost import charge
from pyvot.core.time import USUAL_GRID
from pyvot.models.gmm.model import GmmModel
from pyvot.recogniser.cache import ScoreCache
from pyvot.recogniser.landmarks import LandmarkFinder
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.strategies.drop_and_weight import Drop
from pyvot.strategies.interfaces import FrameCues
from pyvot.strategies.strategy import Strategy


class Counted:
    """A model of six frames whose scores take a second each, and its landmarks a hundred."""

    num_outputs, blank, truth = 2, None, np.arange(12, dtype=np.float32).reshape(6, 2)
    scores_all_at_once = False

    def __init__(self, scores_frames_alone):
        self.scores_frames_alone, self.scored, self.found = scores_frames_alone, 0, 0

    def prepare(self, _):
        return self.truth

    def score(self, features, frames):
        self.scored += len(frames)
        charge(len(frames))
        return features[frames]

    def frame_grid(self, _):
        return USUAL_GRID

    def find(self, *_):
        self.found += 1
        charge(100)
        return FrameCues(np.arange(6) == 1)


@pytest.mark.parametrize(("scores_frames_alone", "scored"), [(True, 6), (False, 6 + 3)])
def test_shared_work_is_done_once_and_charged_to_each(monkeypatch, scores_frames_alone, scored):
    model = Counted(scores_frames_alone)
    monkeypatch.setattr(LandmarkFinder, "find", model.find)
    (heard := ScoreCache(model, SimpleNamespace(name="u"))).keep_scores()
    keys = ({"landmark_weight": 2}, {"landmark_weight": 3}, {"drop": Drop.parse("regular:1/2")})
    strategies = [PreparedStrategy(Strategy(**own)) for own in keys]
    found = (one.apply(heard.frames(one.landmarks)) for one in strategies)
    (doubled, tripled, halved), efforts = zip(*found, strict=True)

    truth, landmarks = model.truth, np.arange(6) == 1
    assert (doubled == truth * np.where(landmarks, 2, 1)[:, None]).all()
    assert (tripled == truth * np.where(landmarks, 3, 1)[:, None]).all()
    assert (halved == truth[[0, 0, 2, 2, 4, 4]]).all()
    assert (model.scored, model.found) == (scored, 1)
    costs = [(e.scored, round(e.scoring_seconds), round(e.cue_seconds)) for e in efforts]
    assert costs == [(6, 6, 100), (6, 6, 100), (3, 3, 0)]


def test_lattices_are_the_same_decoded_together_or_alone(demo, tmp_path):
    texts = {
        "stm": "--landmarks=stm\n--landmark-weight=2",
        "wide": "--landmark-weight=2\n--landmark-width=3",
        "narrow": "--landmark-weight=2",
        "classes": "--landmark-weight=2\n--phone-classes=classes.tsv",
        "mean": "--drop=regular:1/4\n--replace=fill_const",
    }
    write(tmp_path / "classes.tsv", "phone\tclass\n" + "".join(f"{p}\tvowel\n" for p in "snmtk"))
    files = [str(write(tmp_path / f"{name}.conf", text)) for name, text in texts.items()]
    alone, options = shutil.copytree(demo, tmp_path / "alone"), ("--stage", 6, "--nj", 2)
    recipe(demo, *options, "--stop-stage", 7, "--strategies", " ".join(files))
    for file in files:
        recipe(alone, *options, "--stop-stage", 6, "--strategies", file)

    def lattices(work):
        return [(work / f"exp/mono/decode_test_{name}/lat.2.gz").read_bytes() for name in texts]

    assert lattices(demo) == lattices(alone) and len(set(lattices(demo))) == len(texts)
    receipts = [
        len(list(w.glob("exp/mono/decode_test_*/log/decode.*.json"))) for w in (alone, demo)
    ]
    assert receipts[0] - receipts[1] == 2 * (len(texts) - 1)
    labelled = [results(demo)["mono", name]["uses_test_labels"] for name in texts]
    assert labelled == ["false", "true", "true", "true", "false"]


def test_a_model_is_read_again_only_when_its_file_changes(egs):
    folder = egs / "exp/mono"
    before = GmmModel(folder).gmm
    assert GmmModel(folder).gmm is before
    shutil.copy(egs / "exp/tri2/final.mdl", folder)
    assert GmmModel(folder).gmm.mixtures.num_pdfs > before.mixtures.num_pdfs
