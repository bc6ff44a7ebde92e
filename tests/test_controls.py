"""`--control`: a strategy against its own changes, made in random places."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import KEEP_ONE_IN_PERIOD, hypotheses, modified, read_csv, recipe, results, write

import pyvot
from pyvot.evaluation.rows import is_applied
from pyvot.strategies import dropping
from pyvot.strategies.control import ShuffledFrames, ShuffledScores
from pyvot.strategies.drop_and_weight import Drop, DropAndWeight
from pyvot.strategies.interfaces import FrameCues, Frames
from pyvot.strategies.strategy import Strategy, load_strategy

LOGLIKES = np.random.default_rng(0).normal(-50, 9, (300, 8)).astype(np.float32)
HYBRID = Strategy(drop=Drop.parse("regular:2/3"), keep_landmarks=True, landmark_weight=4)


def kept_and_weighted(strategy):
    frames = Frames("u", LOGLIKES, LOGLIKES.__getitem__, lambda: FrameCues(np.arange(300) % 7 == 0))
    ratio = strategy(frames)[:, 0] / LOGLIKES[:, 0]
    assert frames.used_landmarks and frames.num_scored == frames.kept.sum()
    return frames.kept, np.isclose(ratio, 4)


@pytest.mark.parametrize(
    "control",
    [DropAndWeight(HYBRID.as_control), ShuffledFrames(DropAndWeight(HYBRID), Strategy())],
    ids=["built in", "a user's function"],
)
def test_as_many_frames_are_dropped_and_weighted_but_others(control):
    ours, shuffled = kept_and_weighted(DropAndWeight(HYBRID)), kept_and_weighted(control)
    for mask, moved in zip(ours, shuffled, strict=True):
        assert mask.sum() == moved.sum() and (mask != moved).mean() > 0.15
    assert shuffled[0][shuffled[1]].all()


def test_the_regular_control_spaces_as_many_frames_and_weights_evenly():
    ours = kept_and_weighted(DropAndWeight(HYBRID))
    kept, weighted = kept_and_weighted(DropAndWeight(HYBRID.make_control("regular")))
    assert (kept.sum(), weighted[kept].sum()) == (ours[0].sum(), ours[1][ours[0]].sum())
    assert np.ptp(np.diff(np.flatnonzero(kept))) == 1
    assert np.diff(np.flatnonzero(weighted[kept])).max() <= 5


def test_a_regular_pattern_is_its_own_regular_control():
    for length in range(1, 120):
        for count in range(length + 1):
            assert dropping.evenly(length, count).sum() == count
    for length, (dropped, period) in itertools.product(range(60, 90), [(1, 2), (4, 5), (1, 3)]):
        pattern = dropping.regular(length, dropped, period)
        assert (dropping.evenly(length, pattern.sum()) == pattern).all()


def test_scores_are_shuffled_among_the_arcs_that_are_phones():
    arcs = SimpleNamespace(name="u", lattice=SimpleNamespace(lengths=np.arange(100) % 10))
    scores = np.arange(100.0)
    first, again, other = (ShuffledScores(lambda _: scores, seed)(arcs) for seed in (0, 0, 1))
    assert sorted(first) == list(range(100)) == list(scores) and (first[::10] == scores[::10]).all()
    assert (first == again).all() and (first != other).mean() > 0.8 < (first != scores).mean()


def test_a_control_of_nothing_is_refused(tmp_path):
    with pytest.raises(pyvot.PyvotError, match=r"c\.conf:1: --control needs something"):
        load_strategy(write(tmp_path / "c.conf", "--control=true"))


def test_one_key_adds_the_controls_row_and_the_test_against_it(demo):
    write(demo.parent / "idea.py", KEEP_ONE_IN_PERIOD)
    write(demo.parent / "rates.py", "PERIOD = 4\n")
    texts = {"thin": "--frame-strategy=idea.py:thin\n", "stops": "--vot-weight=30\n"}
    files = {name: write(demo.parent / f"{name}.conf", text) for name, text in texts.items()}
    options = ("--stage", 6, "--strategies", " ".join(map(str, files.values())))
    recipe(demo, *options, "--stop-stage", 6)
    lattices = modified(demo, "exp/**/lat.*.gz")
    for name, text in texts.items():
        files[name].write_text(text + "--control=true\n")
    assert "against its control" in recipe(demo, *options).stdout
    assert lattices.items() < modified(demo, "exp/**/lat.*.gz").items()

    rows, heard = results(demo), hypotheses(demo)
    thin, control = rows["mono", "thin"], rows["mono", "thin_control"]
    assert (
        thin["frames_scored"] == control["frames_scored"] and thin["control_per"] == control["per"]
    )
    assert thin["control_verdict"] == "better" and float(thin["control_change_high"]) < 0
    assert (
        len(
            {
                heard[f"exp/mono/decode_test_{n}/hyp.trn"]
                for n in ("stops", "stops_control", "baseline")
            }
        )
        == 3
    )
    assert (thin["regular_change"], thin["regular_per"]) == ("0", thin["per"].rstrip("0"))
    shown = [(r["Strategy"], r["Control"]) for r in read_csv(demo / "results/tables/controls.tsv")]
    assert shown == [("stops", "random"), ("thin", "regular"), ("thin", "random")]
    in_python = pyvot.open_work(demo).compare(drop="regular:3/4", control=True)
    assert (in_python.control_verdict, in_python.regular.change) == ("better", 0)
    assert str(in_python).index("(regular)") < str(in_python).index("(random)")


def test_a_rescorer_of_weight_zero_is_not_applied_though_it_breaks_a_tie_another_way():
    ours, baseline = (SimpleNamespace(pairs_by_speaker={"a": [w]}) for w in ("LOCK", "LOCKE"))
    found = SimpleNamespace(rescorer_weights={"vot": 0.0}, score=ours)
    assert not is_applied(Strategy(vot_weight="tune"), found, baseline)
    assert is_applied(Strategy(vot_weight="tune", drop=Drop("landmark")), found, baseline)
