"""Strategies decoded together share work, and must not be able to tell."""

import shutil
from types import SimpleNamespace

import numpy as np
from helpers import recipe, results, write

from pyvot.models.model_dir import ModelDir
from pyvot.recogniser import sharing
from pyvot.recogniser.idea import Idea
from pyvot.recogniser.utterance import Utterance
from pyvot.strategies.drop_and_weight import DropAndWeight
from pyvot.strategies.interfaces import FrameCues
from pyvot.strategies.strategy import Drop, Strategy

HALF = Drop.parse("regular:1/2")


def test_strategies_are_grouped_by_the_frames_that_they_score():
    strategies = [
        Strategy(),
        Strategy(drop=HALF),
        Strategy(landmark_weight=2),
        Strategy(drop=HALF, replace="fill_const"),
        Strategy(drop=HALF, replace="fill_0"),
        Strategy(drop=HALF, keep_landmarks=True),
        Strategy(frame_strategy="own.py:idea"),
        Strategy(frame_strategy="own.py:idea"),
    ]
    assert sharing.sharing_groups(strategies, 8) == [[0, 2, 3], [1, 4], [5], [6], [7]]
    assert sharing.sharing_groups(strategies, 2)[:2] == [[0, 2], [3]]


def test_shared_work_is_done_once_and_charged_to_each_strategy(monkeypatch):
    clock = SimpleNamespace(now=0, thread_time=lambda: clock.now)
    monkeypatch.setattr(sharing, "time", clock)
    truth, landmarks = np.arange(12.0).reshape(6, 2), np.arange(6) == 1

    def score(chosen):
        clock.now += len(chosen)
        return truth[chosen]

    def cues(utterance):
        clock.now += 100
        return FrameCues(landmarks)

    finder = SimpleNamespace(
        cues=cues, source="stm", width=1, from_phones=None, seconds_per_frame=0
    )
    strategies = [Strategy(landmark_weight=2), Strategy(landmark_weight=3), Strategy(drop=HALF)]
    ideas = [Idea(strategy, DropAndWeight(strategy), finder) for strategy in strategies]
    views = sharing.frames_for(ideas, Utterance("u", truth, None, ""), score, share_scores=True)
    (doubled, tripled, halved), efforts = zip(*map(Idea.apply, ideas, views), strict=True)

    assert (doubled == truth * np.where(landmarks, 2, 1)[:, None]).all()
    assert (tripled == truth * np.where(landmarks, 3, 1)[:, None]).all()
    assert (halved == truth[[0, 0, 2, 2, 4, 4]]).all()
    assert clock.now == 6 + 100 + 3
    costs = [(e.scored, e.scoring_seconds, e.cue_seconds) for e in efforts]
    assert costs == [(6, 6, 100), (6, 6, 100), (3, 3, 0)]


def test_lattices_are_the_same_decoded_together_or_alone(demo, tmp_path):
    texts = {
        "stm": "--landmarks=stm\n--landmark-weight=2",
        "wide": "--landmark-weight=2\n--landmark-width=3",
        "narrow": "--landmark-weight=2",
        "mean": "--drop=regular:1/4\n--replace=fill_const",
    }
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
    assert labelled == ["false", "true", "true", "false"]


def test_a_model_is_read_again_only_when_its_file_changes(egs):
    folder = egs / "exp/mono"
    before = ModelDir(folder).gmm
    assert ModelDir(folder).gmm is before
    shutil.copy(egs / "exp/tri2/final.mdl", folder)
    assert ModelDir(folder).gmm.mixtures.num_pdfs > before.mixtures.num_pdfs
