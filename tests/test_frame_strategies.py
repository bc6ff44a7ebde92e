"""Landmarks, dropping and replacement, against values worked out from He et al."""

from itertools import pairwise

import numpy as np
import pytest
import soundfile
from helpers import write
from synthetic import stop_and_vowel

from pyvot.core.parallel import Runner
from pyvot.core.time import FRAME_OFFSET, FrameGrid, Segment
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.data.mfcc import make_mfcc
from pyvot.experiment.preparing.speech import utterance_in
from pyvot.phonetics.landmarks.releases import with_closures
from pyvot.phonetics.landmarks.rules import Landmark, landmark_frames, landmarks_from_phones
from pyvot.strategies import dropping
from pyvot.strategies.drop_and_weight import Drop, DropAndWeight
from pyvot.strategies.interfaces import FrameCues, Frames
from pyvot.strategies.strategy import Strategy

SIX = np.array([[-1, -10], [-2, -20], [-4, -30], [-8, -40], [-16, -50], [-5, -60]], np.float32)


def apply(loglikes=SIX, landmarks=(), drop="none", name="utt", **settings):
    """The strategy's result, and the frames that the model was asked to score."""
    asked = []

    def scorer(frames):
        asked.extend(frames.tolist())
        return loglikes[frames]

    mask = np.isin(np.arange(len(loglikes)), landmarks)
    frames = Frames(name, loglikes, scorer, lambda: FrameCues(mask))
    return DropAndWeight(Strategy(drop=Drop.parse(drop), **settings))(frames), asked


def test_weighting_is_equation_1():
    result, _ = apply(landmarks=[1, 4], landmark_weight=4)
    np.testing.assert_array_equal(result, SIX * np.array([1, 4, 1, 1, 4, 1])[:, None])


@pytest.mark.parametrize(
    ("replace", "first_pdf", "scored"),
    [
        ("copy", [-1, -1, -1, -8, -8, -8], [0, 3]),
        ("fill_0", [-1, 0, 0, -8, 0, 0], [0, 3]),
        ("fill_const", [-1, -6, -6, -8, -6, -6], [0, 1, 2, 3, 4, 5]),  # The mean is -36 / 6.
    ],
)
def test_replacement_is_equation_4(replace, first_pdf, scored):
    result, asked = apply(drop="regular:2/3", replace=replace)
    assert (result[:, 0].tolist(), asked) == (first_pdf, scored)


def test_upsampling_is_equation_4_with_a_17_tap_filter():
    impulse = np.zeros((41, 1), np.float32)
    impulse[20] = 1
    result, asked = apply(impulse, drop="regular:1/2", replace="upsample")
    # sin(pi n / 2) / (pi n / 2) times 0.54 + 0.46 cos(pi n / 8), for n = 1, 3, 5, 7.
    taps = np.array([0.614328, -0.151947, 0.046342, -0.010460])
    np.testing.assert_allclose(result[21:29:2, 0], taps / (2 * taps.sum()), atol=1e-5)
    np.testing.assert_allclose(result[:, 0], result[::-1, 0], atol=1e-7)
    assert (result[20, 0], result[22, 0], result[29, 0]) == (1, 0, 0)
    assert asked == list(range(0, 41, 2))


@pytest.mark.parametrize("pattern", ["1/2", "1/3", "2/3", "2/5", "4/5", "19/20"])
def test_upsampling_keeps_a_constant(pattern):
    result, _ = apply(
        np.full((57, 2), -90, np.float32), drop=f"regular:{pattern}", replace="upsample"
    )
    np.testing.assert_allclose(result, -90, rtol=1e-5)


def test_the_hybrid_copies_unweighted_scores_and_weights_only_landmarks():
    result, asked = apply(landmarks=[1], drop="regular:2/3", keep_landmarks=True, landmark_weight=4)
    assert (result[:, 0].tolist(), asked) == ([-1, -8, -2, -8, -8, -8], [0, 1, 3])


def test_landmark_patterns_and_their_edges():
    assert apply(landmarks=[2, 4], drop="landmark")[1] == [0, 1, 3, 5]
    assert apply(landmarks=[2, 4], drop="non-landmark")[0][:, 0].tolist() == [
        -4,
        -4,
        -4,
        -4,
        -16,
        -16,
    ]
    assert not apply(drop="non-landmark")[0].any()


def test_random_choices_are_exact_in_number_and_follow_seed_and_utterance():
    many = np.zeros((200, 1), np.float32)
    first = apply(many, drop="random:0.3")[1]
    assert len(first) == 140 and first == apply(many, drop="random:0.3")[1]
    assert (
        apply(many, drop="random:0.3", seed=1)[1]
        != first
        != apply(many, drop="random:0.3", name="b")[1]
    )
    control = apply(many, range(30), "non-landmark", landmark_control=True)[1]
    assert len(control) == 30 and control != list(range(30))


def test_regular_patterns_drop_k_of_every_n():
    for period in range(1, 12):
        for count in range(period):
            mask = dropping.regular(5 * period, count, period)
            assert not mask[0] and (mask.reshape(5, period).sum(axis=1) == count).all()


def test_a_budget_is_met_exactly_and_follows_the_scores():
    rng = np.random.default_rng(0)
    for rate in (0, 0.1, 0.5, 0.8):
        scores = rng.random(400) ** 4
        dropped = dropping.to_budget(scores, rate)
        assert dropped.sum() == 400 * rate
        assert not rate or scores[~dropped].mean() > scores[dropped].mean()
    np.testing.assert_array_equal(dropping.to_budget(np.zeros(10), 0.5), dropping.regular(10, 1, 2))


def marks(labels, separate_closures):
    phones = [Segment(i, i + 1, label) for i, label in enumerate(labels.split())]
    found = landmarks_from_phones(phones, separate_closures)
    return " ".join(dict.fromkeys(f"{mark.kind}@{mark.time:g}" for mark in found))


def test_table_1():
    assert marks("h# s ix m pcl p ow y dcl jh", True) == (
        "Fc@1 Fr@2 V@2.5 Nc@3 MC@4 Nr@4 Sc@4 Sr@5 MC@6 V@6.5 G@7.5 Sc@8 Fc@9 Sr@9 Fr@10"
    )
    assert marks("sil P_B OW1_I CH_E", False) == "Sc@1 Sr@2 V@2.5 Fc@3 Sr@3 Fr@4"


def test_a_segments_edges_mark_its_own_first_and_last_frames():
    edges = FRAME_OFFSET + np.array([0, 4, 9, 14.3, 21]) / 100
    phones = [
        Segment(*span, label)
        for span, label in zip(pairwise(edges), ["sil", "s", "m", "sil"], strict=True)
    ]
    assert np.flatnonzero(landmark_frames(landmarks_from_phones(phones, False), 21)).tolist() == [
        4,
        8,
        9,
        13,
    ]


def test_a_stop_that_includes_its_closure_is_cut_at_the_release():
    phones = [Segment(0, 0.08, "sil"), Segment(0.08, 0.22, "T"), Segment(0.22, 0.45, "AA1")]
    cut = with_closures(phones, stop_and_vowel(0.15, 0.07))
    releases = {mark.time for mark in landmarks_from_phones(cut, True) if mark.kind == "Sr"}
    assert [phone.label for phone in cut] == ["sil", "cl", "T", "AA1"]
    assert list(releases) == [pytest.approx(0.15, abs=0.004)]
    assert [phone.label for phone in with_closures(phones, np.zeros(8000))] == ["sil", "cl", "AA1"]


def test_a_landmark_marks_the_frame_whose_centre_is_nearest():
    def frames(time, width=1):
        return np.flatnonzero(landmark_frames([Landmark(time, "V")], 20, width)).tolist()

    assert frames(0.1125) == frames(0.108) == frames(0.117) == [10]
    assert (frames(0), frames(9), frames(0.1125, 3)) == ([0], [19], [9, 10, 11])


@pytest.mark.parametrize("length", [12, 25, 50, 64])
@pytest.mark.parametrize("made_by", ["pyvot", "kaldi"])
def test_a_click_is_in_the_frame_that_hears_it_best(length, made_by, tmp_path):
    samples = np.random.default_rng(0).normal(0, 1e-4, 16000)
    samples[8024] = 0.9
    soundfile.write(tmp_path / "a.wav", samples, 16000)
    write(tmp_path / "wav.scp", f"a {tmp_path / 'a.wav'}\n")
    write(tmp_path / "utt2spk", "a s\n")
    settings = write(tmp_path / "conf/mfcc.conf", f"--frame-length={length}\n")
    make_mfcc(DataDir(tmp_path), settings, Runner())
    (settings if made_by == "pyvot" else tmp_path / ".mfcc.done").unlink()
    utterance = utterance_in(DataDir(tmp_path), "a")
    grid, loudest = FrameGrid.of_window(utterance.window), utterance.mfccs[:, 0].argmax()
    assert grid.starts(loudest) + 0.005 == pytest.approx(0.5015, abs=0.005)
    assert landmark_frames([Landmark(0.5015, "V")], 90, grid=grid).argmax() == loudest
