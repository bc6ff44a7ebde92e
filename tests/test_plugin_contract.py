"""What a user's function sets, edits or returns is obeyed or refused, and reaches no other."""

from functools import partial

import numpy as np
import pytest
from test_vot_rescoring import lattice_of

from pyvot.core.errors import PyvotError
from pyvot.core.plugins import InMemory
from pyvot.strategies.interfaces import FrameCues, Frames
from pyvot.strategies.own import OwnFrames, OwnRescorer

FEATURES = np.arange(18, dtype=np.float32).reshape(6, 3)
LANDMARKS = np.arange(6) == 1


def model(features, frames):
    return -features[frames]


def apply(function):
    given = ("u", FEATURES, partial(model, FEATURES), lambda: FrameCues(LANDMARKS))
    frames = Frames(*given, model=model, num_outputs=3)
    return OwnFrames(InMemory.of(function).plugin)(frames), frames


def running(code, name):
    """A function of one argument, from statements that may set `result`."""

    def function(given):
        exec(code, names := {name: given, "np": np})
        return names.get("result")

    return function


@pytest.mark.parametrize(
    "code", ["f.features = f.features * 2", "f.features *= 2", "f.features[:] *= 2"]
)
def test_changed_features_are_scored_and_stay_private(code):
    result, _ = apply(running(f"{code}; f.landmarks[:] = True; result = f.score()", "f"))
    assert (result == -2 * np.arange(18).reshape(6, 3)).all()
    assert FEATURES.sum() == 153 and LANDMARKS.sum() == 1


@pytest.mark.parametrize(
    "keep",
    [
        [1, 0, 1, 1, 0, 0],
        np.array([1.0, 0, 1, 1, 0, 0]),
        np.array([1, 0, 1, 1, 0, 0], np.uint8),
        [True, False, True, True, False, False],
        [0, 2, 3],
        (0, 2, 3),
        np.nonzero([1, 0, 1, 1, 0, 0]),
    ],
)
def test_every_way_of_choosing_frames_chooses_the_same(keep):
    result, frames = apply(lambda frames: frames.score(keep).repeat(2, axis=0))
    assert (result[::2] == -FEATURES[[0, 2, 3]]).all() and frames.kept.sum() == 3


@pytest.mark.parametrize("floor", [-1e30, -1e300, -np.inf])
def test_any_floor_rules_pdfs_out_and_leaves_the_beam_alone(floor):
    result, frames = apply(lambda f: np.where([True, True, False], f.score().astype(float), floor))
    assert (result[:, :2] == -FEATURES[:, :2]).all() and (result[:, 2] == result[:, 0] - 1e4).all()
    assert frames.acoustic_scale(result) == 1


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("f.features = f.features[::2]", "must keep the shape"),
        ("f.features = f.features[:, 1:]", "must keep the shape"),
        ("f.features[0] = np.nan; f.score()", "NaN"),
        ("result = f.score(); f.features = 0 * f.features", "had no effect"),
        ("f.feature = 0", "no attribute 'feature'"),
        ("f.landmarks = f.landmarks", "landmarks"),
        ("f.score([1, 0, 1, 1])", "mask of 6"),
        ("f.score([0.5] * 6)", "mask of 6"),
        ("f.score([[0, 2]])", "mask of 6"),
        ("f.score()", "returned nothing"),
        ("result = f.score() * 1j", "real numbers"),
        ("result = np.ma.masked_less(f.score(), -5)", "masked"),
        ("result = f.score() - 1e30", "within ±1e"),
        ("result = f.score() + np.inf", "within ±1e"),
    ],
)
def test_what_a_frame_strategy_cannot_mean_is_refused(code, message):
    with pytest.raises(PyvotError, match=message):
        apply(running(code, "f"))


def rescore(code):
    arcs = lattice_of((0, 1, "t", 5, 1), (1, 2, "aa", 9, 2), audio=np.zeros(9))
    before, function = arcs.copy(), running(f"result = a.start * 0; {code}", "a")
    try:
        return OwnRescorer(InMemory.of(function).plugin)(arcs)
    finally:
        assert not arcs.differences_from(before) and not arcs.audio.any()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("a.lattice.acoustic_cost[0] = 9", "changed arcs.lattice.acoustic_cost"),
        ("a.phones[0] = 'b'", "changed arcs.phones"),
        ("a.scores = result", "no attribute 'scores'"),
        ("result += np.inf", "at most 1e"),
    ],
)
def test_what_a_rescorer_cannot_do_is_refused(code, message):
    with pytest.raises(PyvotError, match=message):
        rescore(code)


def test_a_rescorer_may_scribble_on_times_and_audio_and_rule_arcs_out(caplog):
    scores = rescore("a.end -= a.start; a.audio += 1; result[0] = -np.inf")
    assert scores.tolist() == [-1e6, 0, 0] and "only its own copy" in caplog.text
