"""Keywords, sweeps, rivals and families, from Python and from conf files."""

import numpy as np
import pytest
from helpers import modified, recipe, results, write

import pyvot
from pyvot.core import conf
from pyvot.experiment.rows import rows_of
from pyvot.strategies.strategy import Strategy, load_strategy

CODE = """
import numpy as np

def thin(frames, step, label="", Gain=1.0, on=False, seed=0):
    keep = np.arange(len(frames)) % step == 0
    return frames.score(keep)[np.cumsum(keep) - 1]

class Scaled:
    def __init__(self, first):
        self.first = first

    def fit(self, features, labels):
        raise AssertionError("this is not pyvot's fit")

    def __call__(self, arcs, second=0):
        return self.first, second
"""
exec(CODE, DEFINED := {})


def conf_file(folder, *lines, name="mine"):
    write(folder / "code.py", CODE)
    return write(folder / f"{name}.conf", "\n".join(["--frame-strategy=code.py:thin", *lines]))


def test_a_conf_file_sets_keywords_which_survive_being_copied(tmp_path):
    lines = ("--step=3", "--label=007", "--gain=0,5", "--on", "--seed=4", "--beam=9")
    found = load_strategy(conf_file(tmp_path, *lines))
    assert found.frame_keywords.values == {
        "step": 3,
        "label": "007",
        "Gain": 0.5,
        "on": True,
        "seed": 4,
    }
    assert (found.seed, found.beam) == (4, 9)
    odd = load_strategy(conf_file(tmp_path, r"--frame-keywords=label='a \x23 b, c',step=[1, 2]"))
    for strategy in (found, odd):
        copy = write(tmp_path / "copy.conf", "\n".join(conf.as_lines(strategy, Strategy())))
        assert load_strategy(copy).frame_keywords.values == strategy.frame_keywords.values


def test_keywords_go_to_a_constructor_or_its_call_and_another_fit_is_left_alone(tmp_path):
    lines = ("--lattice-rescorer=code.py:Scaled", "--first=1", "--second=2")
    assert load_strategy(conf_file(tmp_path, *lines)).functions["own"].load()(None) == (1, 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--stepp=3", r":2: unknown key '--stepp', and no keyword of thin. Did you mean '--step'"),
        ("--sweep.step=2,3", ":2: a sweep needs two values"),
        ("--sweep.beam=8 wide", ":2: bad value 'wide' for --beam"),
        ("--sweep.label=a/b a:b", "two points would both be named"),
        ("--frame-keywords=3", "as in a Python call"),
    ],
)
def test_a_bad_keyword_or_sweep_is_named(tmp_path, line, message):
    with pytest.raises(pyvot.PyvotError, match=message):
        rows_of(conf_file(tmp_path, line))


def test_a_sweep_gives_the_single_comparisons_and_dev_chooses(demo):
    work = pyvot.open_work(demo, workers=1)
    swept = work.sweep(frame_strategy=DEFINED["thin"], step=np.array([6, 2]), beam=[4, 10])
    assert swept.to_frame()[["step", "beam"]].values.tolist() == [[6, 4], [6, 10], [2, 4], [2, 10]]
    assert [one.chosen for one in swept] == [False, False, False, True] and swept.best is swept[3]
    assert swept[3].dev_per < min(one.dev_per for one in swept[:3])
    alone = work.compare(frame_strategy=DEFINED["thin"], step=2, beam=4, comparisons=4)
    assert (alone.hypotheses, alone.change_low) == (swept[2].hypotheses, swept[2].change_low)
    assert swept[3].errors == int(results(demo)["mono", "drop_half"]["errors"]) != alone.errors

    rivals = ("drop_half", {"drop": "regular:1/2"}, swept[3])
    for found in (work.compare("drop_most", against=rival) for rival in rivals):
        assert (found.baseline_per, found.verdict) == (swept[3].per, "worse")
        assert found.change == round(found.per - swept[3].per, 2)
    with pytest.raises(pyvot.PyvotError, match="different baselines"):
        swept + found
    off = work.compare("vot", against="drop_half")
    assert not off.applied and "not applied" in off.to_latex()


def test_rescorers_of_a_sweep_share_a_search_and_give_their_own_results(demo):
    def brief(arcs, seconds):
        return -9.0 * ((arcs.phones != "") & (arcs.end - arcs.start < seconds))

    work, given = (
        pyvot.open_work(demo, workers=1),
        {"lattice_rescorer": brief, "rescorer_weight": 8},
    )
    first, second = work.sweep(**given, seconds=[0.035, 0.08])
    assert first.hypotheses != second.hypotheses == work.compare(**given, seconds=0.08).hypotheses


def test_the_recipe_sweeps_tests_against_a_rival_and_keeps_to_a_family(demo):
    mine, stages = conf_file(demo.parent, "--sweep.step=10 2"), ("--stage", 6, "--stop-stage", 7)
    options = ("--strategies", mine, "--against", "drop_most", "--family", "mine")
    said = recipe(demo, *stages, *options, "--remove", "hybrid").stdout
    rows = {name: row for (_, name), row in results(demo).items()}
    best, worst = rows["mine_step=2"], rows["mine_step=10"]
    assert said.index("mine_step=2†") < said.index("mine_step=10 ")
    assert [(r["sweep"], r["chosen"]) for r in (best, worst)] == [
        ("mine", "true"),
        ("mine", "false"),
    ]
    assert (best["errors"], best["comparisons"]) == (rows["drop_half"]["errors"], "2")
    assert (best["against"], best["against_verdict"]) == ("drop_most", "better")
    assert (
        int(rows["drop_half"]["comparisons"])
        == sum(r["applied"] == "true" for r in rows.values()) - 1
    )
    assert "hybrid" not in rows and not list(demo.glob("exp/*/decode_*_hybrid"))
    in_python = pyvot.open_work(demo).sweep("mine")
    assert in_python.best.change_low == float(best["change_low"])

    for wrong, message in (
        ("baseline", "must stay"),
        ("mine_step=2", "of this run"),
        ("x", "no row"),
    ):
        assert message in recipe(demo, *stages, "--remove", wrong, ok=False).stderr
    kept = modified(demo, "exp/*/decode_*_drop_*/lat.*")
    recipe(demo, *stages, "--remove", "mine", "--against", "")
    assert not any("mine" in name or row["against"] for (_, name), row in results(demo).items())
    assert modified(demo, "exp/*/decode_*_drop_*/lat.*") == kept
