"""Choosing weights on dev."""

import itertools
import json
import zlib

import numpy as np
import pytest
from helpers import QUICK_SETTINGS, recipe, results, unwrapped, write

import pyvot
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Outcome, Trial
from pyvot.evaluation.tuning import grid_for, tune
from pyvot.io.ctm import read_ctm
from pyvot.search.best_paths import WeightGrid
from pyvot.search.lattice import Lattice
from pyvot.strategies.strategy import Strategy

RESCORING = Strategy(vot_weight="tune")


def test_best_paths_are_those_of_brute_force():
    rng, grid = np.random.default_rng(0), WeightGrid((0.5, 3, 9), (-2, 0, 1.5), ((0, 4),))
    for _ in range(20):
        spans = itertools.combinations(range(7), 2)
        arcs = [(a, b, rng.integers(4), rng.uniform(0, 2), rng.uniform(0, 9), []) for a, b in spans]
        scores, number = rng.normal(size=len(arcs)), {arc[:2]: i for i, arc in enumerate(arcs)}
        stops = (s for count in range(6) for s in itertools.combinations(range(1, 6), count))
        paths = [[number[pair] for pair in itertools.pairwise([0, *s, 6])] for s in stops]
        found = itertools.chain(*grid.best_paths(Lattice.from_arcs(6, arcs), [scores]))
        for (weight, penalty, lm), words in zip(itertools.product(*grid.axes), found, strict=True):
            costs = [
                a[3] + penalty * (a[2] > 0) + (a[4] - weight * s) / lm
                for a, s in zip(arcs, scores, strict=True)
            ]
            best = paths[np.argmin([sum(costs[arc] for arc in path) for path in paths])]
            assert words[words > 0].tolist() == [arcs[arc][2] for arc in best if arcs[arc][2]]


@pytest.fixture
def tuned(tmp_path):
    """Tunes on 40 utterances whose errors are a function of the weights."""
    names = [f"s{number // 5}_{number}" for number in range(40)]
    write(tmp_path / "utt2spk", "".join(f"{name} {name[:2]}\n" for name in names))
    write(tmp_path / "text", "".join(f"{name} a b\n" for name in names))

    def run(errors, strategy=RESCORING, **settings):
        def attempt(grids):
            points = np.meshgrid(*grids[0].axes, indexing="ij")
            each = (np.round(errors(number, *points)).astype(int).ravel() for number in range(40))
            return {0: Trial({n: Outcome(e, "") for n, e in zip(names, each, strict=True)})}

        config = ScoreConfig(**settings)
        return tune({0: grid_for(strategy, config)}, attempt, DataDir(tmp_path), config, 6)[0]

    return run


def bowl(lm, penalty, best_lm=6, best_penalty=0):
    return 100 + 50 * abs(np.log(lm / best_lm)) + 10 * abs(penalty - best_penalty)


@pytest.mark.parametrize(("lm", "penalty"), [(80, 0), (0.125, 0), (6, 20), (40, -5)])
def test_a_grid_grows_until_the_best_is_inside_it(tuned, lm, penalty):
    def errors(_, penalties, lm_weights):
        return bowl(lm_weights, penalties, lm, penalty)

    found = tuned(errors, Strategy())
    assert found.weights[:2] == (lm, penalty) and not found.at_edge
    assert tuned(errors, Strategy(), extend=False).at_edge


def test_usual_weights_stand_unless_dev_clearly_prefers_others(tuned):
    def errors(number, penalty, lm):  # A valley, whose far end is better by 12 errors in 400.
        is_far = (lm == 1) & (penalty == 6)
        return 10 + 5 * ~(is_far | ((lm == 6) & (penalty == 0))) - is_far * (number < gain)

    gain = 12
    assert tuned(errors, Strategy()).weights[:2] == (6, 0)
    assert tuned(errors, Strategy(), support=0).weights[:2] == (1, 6)
    clear = tuned(lambda *point: errors(*point) * 25, Strategy())
    assert clear.weights[:2] == (1, 6)


def test_a_plateau_is_crossed_or_reported(tuned):
    def errors(number, penalty, lm):
        return np.where(lm > 1, bowl(lm, penalty) / 2, 200 + (lm == 0.7) * (number < 2))

    for support in (0, 2):
        listed = {"lm_weights": (0.3, 0.5, 0.7), "support": support}
        assert tuned(errors, Strategy(), **listed).weights.lm_weight == 6
        assert tuned(errors, Strategy(), **listed, extend=False).at_edge == ["LM weight"]


def test_a_best_that_is_never_reached_is_reported_and_a_single_value_is_obeyed(tuned):
    def errors(_, penalties, lm_weights):
        return bowl(lm_weights, penalties, 1e9)

    assert tuned(errors, Strategy()).at_edge == ["LM weight"]
    fixed = tuned(errors, Strategy(), lm_weights=(7,))
    assert fixed.weights.lm_weight == 7 and not fixed.at_edge


@pytest.mark.parametrize("best", [2**-9, 4, 2**13])
def test_a_useful_rescorer_is_found_at_any_scale(tuned, best):
    def errors(number, weight, penalty, lm):
        return bowl(lm, penalty) + (5 + number % 3) * np.minimum(abs(weight / best - 1), 3)

    found = tuned(errors)
    assert found.weights.rescorers[0] == pytest.approx(best, rel=0.01) and not found.at_edge


def test_a_gain_that_chance_could_give_earns_no_weight(tuned):
    def weights(**settings):
        for seed in range(40):

            def errors(number, weight, penalty, lm, seed=seed):
                luck = np.random.default_rng([seed, number]).normal(size=len(weight))
                return bowl(lm, penalty) + 3 * (weight > 0) * luck[:, None, None]

            yield tuned(errors, extend=False, **settings).weights.rescorers[0]

    assert (
        np.count_nonzero(list(weights())) <= 6 and np.count_nonzero(list(weights(support=0))) > 35
    )


def test_a_gain_for_one_speaker_alone_earns_no_weight(tuned):
    found = tuned(lambda number, weight, pen, lm: bowl(lm, pen) - 9 * (number < 5) * (weight == 4))
    assert found.weights.rescorers == (0,)


def test_on_real_lattices_only_knowledge_earns_a_weight(demo):
    work, marked = pyvot.open_work(demo), {}
    for split in ("dev", "test"):
        marked |= read_ctm(demo / "data" / split / "phones.ctm")

    def given_the_reference(arcs):
        scores = np.zeros(len(arcs.start))
        for phone in marked[arcs.name]:
            overlap = np.minimum(arcs.end, phone.end) - np.maximum(arcs.start, phone.start)
            scores += overlap.clip(0) * (arcs.phones == phone.label)
        return scores

    def noise(arcs):
        return np.random.default_rng(zlib.crc32(arcs.name.encode())).normal(size=len(arcs.start))

    found = work.compare(lattice_rescorer=given_the_reference, control=True)
    assert (found.verdict, found.control_verdict, found.at_edge) == ("better", "better", "")
    assert "against its control" in str(found)
    for useless in (noise, lambda arcs: -3.0 * (arcs.phones != "")):  # The second is a penalty.
        found = work.compare(lattice_rescorer=useless)
        assert (found.rescorer_weights, found.change) == ("own=0", 0)


def test_a_mere_change_of_scale_costs_nothing(demo):
    found = pyvot.open_work(demo, workers=1).compare(frame_strategy=lambda f: f.score() / 4)
    assert 4 * found.lm_weight == float(results(demo)["mono", "baseline"]["lm_weight"])
    assert found.change == 0


def test_the_hybrids_weight_is_the_best_on_dev(demo):
    row, work = results(demo)["mono", "hybrid"], pyvot.open_work(demo)
    tried = sorted({1, 2, 4, float(row["landmark_weight"])})
    on_dev = {w: work.compare("hybrid", landmark_weight=w).dev_per for w in tried}
    assert float(row["landmark_weight"]) == min(on_dev, key=on_dev.get)


def test_the_recipe_and_python_extend_a_grid_alike(demo):
    narrow = QUICK_SETTINGS + "--score.lm-weights=0.5 0.7\n--score.rescorer-weights=0.01 0.02\n"
    narrow += "--score.insertion-penalties=-3 -2.5\n--score.support=0\n"
    settings = write(demo.parent / "c.conf", narrow)
    said = recipe(demo, "--stage", 6, "--stop-stage", 7, "--conf", settings, "--strategies", "vot")
    row = results(demo)["mono", "vot"]
    assert float(row["lm_weight"]) > 2 and not row["at_edge"] and "at the end" not in said.stderr
    chosen = json.loads((demo / "exp/mono/decode_dev_vot/score.json").read_text())
    assert (
        min(chosen["penalties_tried"])
        < chosen["insertion_penalty"]
        < max(chosen["penalties_tried"])
    )
    (demo / "exp/mono/decode_test_vot/.score.done").unlink()
    again = pyvot.open_work(demo).compare("vot")
    assert (again.errors, again.rescorer_weights) == (int(row["errors"]), row["rescorer_weights"])

    write(settings, narrow + "--score.extend=false")
    said = recipe(demo, "--stage", 6, "--stop-stage", 7, "--strategies", "baseline")
    assert "LM weight" in results(demo)["mono", "baseline"]["at_edge"]
    assert "at the edge" in unwrapped(said.stdout)
