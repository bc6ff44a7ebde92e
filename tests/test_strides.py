"""Searching several frames at a time."""

import itertools

import numpy as np
import pytest
from helpers import QUICK_SETTINGS, hypotheses, recipe, results, write

import pyvot
from pyvot.experiment.decoding.folder import checked_lattices
from pyvot.experiment.setup import Experiment
from pyvot.io.kaldi.fst import Fst, read_fst
from pyvot.models.dnn.strided import StridedNetwork
from pyvot.neural.convolutional import ConvNet
from pyvot.search.decoder import Search
from pyvot.search.formats.transitions import read_transitions
from pyvot.search.phone_alignment import is_phone_aligned
from pyvot.search.phone_search import PhoneSearch
from pyvot.strategies.strategy import load_strategy


@pytest.fixture(scope="module")
def kaldis(reference):
    folder = reference / "exp/tri2"
    return read_fst(folder / "graph/HCLG.fst"), read_transitions(folder / "final.mdl")


@pytest.mark.parametrize("stride", [2, 3])
def test_the_best_path_is_that_of_a_full_search_held_to_the_same_rules(kaldis, stride):
    (graph, transitions), strides = kaldis, 9
    scores = np.random.default_rng(stride).normal(0, 30, (strides, transitions.num_pdfs))
    # At the full rate: only middle frames count, and phones begin only between strides.
    by_id = np.zeros((strides, stride, transitions.num_ids + 1), np.float32)
    by_id[:, stride // 2] = scores[:, transitions.pdf]
    by_id[:, 1:, transitions.starts_phone] = -1e5
    search = Search(graph, np.arange(transitions.num_ids + 1))
    expected = search.lattice(by_id.reshape(strides * stride, -1), 6, 1e4).best_path(6)

    strided = PhoneSearch(graph, transitions, stride, "fast")
    for spare in range(stride):
        lattice = strided.lattice(scores, strides * stride + spare, 6, 1e4, 4, 10**9)
        found = lattice.best_path(6)
        assert found.cost == pytest.approx(expected.cost, abs=1e-3)
        assert found.words.tolist() == expected.words.tolist() and len(found.words) > 2
        assert len(found.alignment) == strides * stride + spare == lattice.state_frames[-1]
        assert transitions.is_walk(found.alignment[:-1], found.alignment[1:])
        assert is_phone_aligned(lattice, transitions)


def test_several_words_within_one_stride_are_all_kept(kaldis):
    transitions = kaldis[1]
    forward = [
        np.flatnonzero(
            (transitions.hmm_state == s) & (transitions.phone == 2) & ~transitions.is_self_loop
        )[0]
        for s in range(3)
    ]
    labels = [(forward[0], 7), (0, 8), (forward[1], 0), (forward[2], 9)]
    arcs = [(state, state + 1, *pair, 0.5) for state, pair in enumerate(labels)]
    search = PhoneSearch(Fst.from_arcs(arcs, {4: 0.0}), transitions, 3, "fast")
    path = search.lattice(np.zeros((1, transitions.num_pdfs)), 3, 1, 10, 1, 100).best_path(1)
    assert (path.words.tolist(), path.alignment.tolist(), path.cost) == ([7, 8, 9], forward, 2)


def test_a_strided_networks_score_for_a_frame_does_not_depend_on_the_others_asked_for(tmp_path):
    layers, rng = ConvNet.untrained(3 * 5, 8, 7, (1, 2), 0.0, 0), np.random.default_rng(0)
    StridedNetwork(3, np.zeros(5), np.ones(5), layers, np.zeros(7)).save(tmp_path / "n.npz")
    network, features = StridedNetwork.load(tmp_path / "n.npz"), rng.normal(size=(40, 5))
    every = network.loglikes(features, np.arange(40))
    np.testing.assert_allclose(np.exp(every).sum(axis=1), 1, rtol=1e-5)
    for frames in (np.arange(1, 39, 3), rng.permutation(40)[:9]):
        np.testing.assert_array_equal(network.loglikes(features, frames), every[frames])


def test_a_stride_takes_the_place_of_other_choices_of_frames(tmp_path):
    with pytest.raises(pyvot.PyvotError, match="--stride chooses the frames itself"):
        load_strategy(write(tmp_path / "c.conf", "--stride=2\n--drop=regular:1/2"))


def test_with_a_gmm_fast_halves_the_frames_and_its_lattices_can_be_rescored(demo):
    both = write(demo.parent / "both.conf", "--stride=2\n--vot-weight=1\n--control=true")
    recipe(demo, "--stage", 6, "--stop-stage", 7, "--strategies", f"fast {both}")
    rows = {name: row for (_, name), row in results(demo).items()}
    for name in ("fast", "both", "both_control"):
        assert int(rows[name]["frames_scored"]) / int(rows[name]["frames"]) == pytest.approx(
            0.5, abs=0.005
        )
    assert float(rows["fast"]["per"]) < float(rows["baseline"]["per"]) + 6
    assert all(
        float(row["decode_seconds"]) >= float(row["scoring_seconds"]) > 0 for row in rows.values()
    )
    recogniser = Experiment.in_work_folder("mono", work=demo).recogniser()
    found = (
        checked_lattices(demo / f"exp/mono/decode_test_{n}/lat.1.gz", recogniser)
        for n in ("fast", "baseline")
    )
    for (_, ours), (_, full) in itertools.islice(zip(*found, strict=True), 9):
        assert ours.state_frames[-1] == full.state_frames[-1]
    assert pyvot.open_work(demo).compare(stride=2).errors == int(rows["fast"]["errors"])


def test_with_the_dnn_fast_has_a_network_of_its_own(demo):
    pytest.importorskip("torch")
    small = "--dnn.epochs=3\n--dnn.width=128\n--fast.steps=150\n--fast.channels=48\n"
    options = ("--conf", write(demo.parent / "c.conf", QUICK_SETTINGS + small), "--models", "dnn")
    recipe(demo, "--stage", 3, "--stop-stage", 7, *options, "--strategies", "fast fast_full_rate")
    rows = {name: row for (model, name), row in results(demo).items() if model == "dnn"}
    assert len({text for path, text in hypotheses(demo).items() if "dnn/decode_test" in path}) == 3
    assert rows["fast_full_rate"]["frames_scored"] == rows["baseline"]["frames_scored"]
    assert max(float(row["per"]) for row in rows.values()) < 30
    (demo / "exp/dnn/decode_test_fast/.score.done").unlink()
    assert pyvot.open_work(demo, "dnn").compare("fast").errors == int(rows["fast"]["errors"])
