"""The search and the lattice algorithms, against Kaldi's decoder and brute force."""

import numpy as np
import pytest

from pyvot.io.kaldi.fst import Fst
from pyvot.models.gmm.alignment import align, convert_alignment
from pyvot.models.gmm.mixtures import GmmHmm, Mixtures
from pyvot.models.gmm.model import GmmModel
from pyvot.phonetics.bigram import Bigram
from pyvot.search.decoder import Search
from pyvot.search.determinise import determinise
from pyvot.search.formats.trees import read_tree
from pyvot.search.graph import GraphCompiler, sorted_by_output, transcript_phones
from pyvot.search.kaldi_decoder import KaldiSearch
from pyvot.search.phone_alignment import align_phones, is_phone_aligned
from pyvot.search.topology import NO_PDF, HmmState, Topology, three_state_topology
from pyvot.search.transitions import TransitionModel
from pyvot.search.tree import monophone_tree


def random_graph(rng, states, labels):
    arcs = [
        (s, rng.integers(states), rng.integers(1, labels + 1), rng.integers(3), rng.random())
        for s in range(states)
        for _ in range(2)
    ]
    arcs += [
        (s, rng.integers(s + 1, states), 0, rng.integers(3), rng.random() - 0.4)
        for s in range(0, states - 1, 2)
    ]
    return Fst.from_arcs(arcs, {s: rng.random() for s in range(0, states, 2)})


def graph_paths(graph, loglikes, state, frame=0):
    """Every way to the end, as (cost, input labels, output labels)."""
    if frame == len(loglikes) and np.isfinite(graph.final_cost[state]):
        yield float(graph.final_cost[state]), (), ()
    for arc in np.flatnonzero(graph.source == state):
        label, word = int(graph.ilabel[arc]), int(graph.olabel[arc])
        if not label or frame < len(loglikes):
            cost = graph.cost[arc] - (loglikes[frame, label] if label else 0)
            for rest, labels, words in graph_paths(
                graph, loglikes, graph.target[arc], frame + bool(label)
            ):
                yield cost + rest, (label,) * bool(label) + labels, (word,) * bool(word) + words


def lattice_paths(lattice, state=None):
    state = lattice.start if state is None else state
    if state == lattice.num_states:
        yield 0.0, (), ()
    for arc in np.flatnonzero(lattice.source == state):
        ids = tuple(
            lattice.transition_ids[lattice.offsets[arc] : lattice.offsets[arc + 1]].tolist()
        )
        cost, word = lattice.graph_cost[arc] + lattice.acoustic_cost[arc], int(lattice.word[arc])
        for rest, labels, words in lattice_paths(lattice, lattice.target[arc]):
            yield cost + rest, ids + labels, (word,) * bool(word) + words


def test_impossible_arcs_are_not_followed_though_the_beam_is_open():
    arcs = [(0, 1, 1, 7, np.inf)] * 10_000 + [(0, 1, 1, 8, 1.0), (1, 1, 1, 0, 0.0)]
    search = Search(Fst.from_arcs(arcs, {1: 0.0}), np.arange(2))
    found = search.lattice(np.zeros((3, 2)), 1, 10, 5, min_active=9)
    assert [words for _, _, words in lattice_paths(found)] == [(8,)]


@pytest.mark.parametrize("seed", range(12))
def test_the_lattice_holds_exactly_the_paths_within_its_beam(seed):
    rng = np.random.default_rng(seed)
    graph, loglikes = random_graph(rng, 5, 4), -2 * rng.random((5, 5), np.float32)
    every = sorted(graph_paths(graph, loglikes, 0))
    found = sorted(lattice_paths(Search(graph, np.arange(5)).lattice(loglikes, 1, 100, 1.5)))
    close = [path for path in every if path[0] < every[0][0] + 1.499]
    assert {path[1:] for path in close} <= {path[1:] for path in found}
    np.testing.assert_allclose(
        [p[0] for p in found[: len(close)]], [p[0] for p in close], atol=1e-4
    )


@pytest.mark.parametrize("seed", range(12))
def test_freeing_tokens_on_the_way_changes_nothing(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    search = Search(random_graph(rng, 60, 9), np.arange(10))
    loglikes = -4 * rng.random((200, 10), np.float32)
    whole = search.lattice(loglikes, 1, 8, 2)
    monkeypatch.setattr("pyvot.search.decoder.TOKENS_BETWEEN_PRUNINGS", 100)
    freed = search.lattice(loglikes, 1, 8, 2)
    np.testing.assert_array_equal(np.sort(freed.costs(1)), np.sort(whole.costs(1)))


def test_active_states_stay_between_their_limits_at_any_beam():
    fan = [(0, state, 1, state, state / 1000) for state in range(1, 1001)]
    loops = [(state, state, 1, 0, 0.0) for state in range(1, 1001)]
    search = Search(Fst.from_arcs(fan + loops, dict.fromkeys(range(1001), 0.0)), np.arange(2))
    for beam, limits, expected in ((1e4, (100, 0), 100), (0.01, (900, 50), 50)):
        lattice = search.lattice(np.zeros((3, 2), np.float32), 1, beam, 5, *limits)
        assert np.count_nonzero(lattice.word) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("seed", range(20))
def test_determinising_keeps_the_best_path_of_each_word_sequence_and_no_other(seed):
    rng = np.random.default_rng(seed)
    graph, loglikes = random_graph(rng, 5, 4), -2 * rng.random((6, 5), np.float32)
    best = {
        words: (cost, ids) for cost, ids, words in sorted(graph_paths(graph, loglikes, 0))[::-1]
    }
    lattice = Search(graph, np.arange(5)).lattice(loglikes, 1, 100, 100)
    for beam in (1.0, np.inf):
        paths = list(lattice_paths(determinise(lattice, 1, beam)))
        found = {words: (cost, ids) for cost, ids, words in paths}
        assert len(found) == len(paths) and found.keys() <= best.keys()
        for words in (w for w in best if best[w][0] < min(best.values())[0] + beam - 1e-3):
            assert found[words][0] == pytest.approx(best[words][0], abs=1e-4)
            assert len(found[words][1]) == len(loglikes)


@pytest.mark.parametrize("seed", range(12))
def test_best_paths_are_those_of_kaldis_decoder(seed):
    rng = np.random.default_rng(seed)
    graph, loglikes = random_graph(rng, 60, 20), -10 * rng.random((80, 21), np.float32)
    ours, kaldis = (
        s(graph, np.arange(21)).lattice(loglikes, 2, 30, 2).best_path(2)
        for s in (Search, KaldiSearch)
    )
    assert ours.alignment.tolist() == kaldis.alignment.tolist()
    assert ours.words.tolist() == kaldis.words.tolist()
    assert ours.cost == pytest.approx(kaldis.cost, abs=1e-3)


def test_a_narrow_beam_survives_empty_arcs_of_negative_cost():
    graph = Fst.from_arcs([(0, 1, 1, 0, 1.5), (0, 3, 1, 0, 1), (1, 2, 0, 7, -5)], {2: 0})
    lattice = Search(graph, np.arange(2)).lattice(np.zeros((1, 2), np.float32), 1, 1)
    assert lattice.best_path(1).words.tolist() == [7]


def phone_loop(topology):
    tree = monophone_tree(topology)
    compiler = GraphCompiler(tree, TransitionModel.from_tree(tree, topology))
    return compiler, Fst.from_arcs([(0, 0, p, p, 0.0) for p in topology.phones], {0: 0})


SKIPPING = (
    HmmState(0, ((0, 0.5), (1, 0.25), (2, 0.25))),
    HmmState(1, ((1, 0.5), (2, 0.5))),
    HmmState(2, ((1, 0.25), (2, 0.5), (3, 0.25))),
    HmmState(NO_PDF, ()),
)


@pytest.mark.parametrize(
    "topology", [three_state_topology([2], [1]), Topology((SKIPPING,), {1: 0, 2: 0})]
)
@pytest.mark.parametrize("seed", range(3))
def test_phone_alignment_keeps_the_best_way_through_every_segmentation(topology, seed):
    compiler, loop = phone_loop(topology)
    model = compiler.transitions
    loglikes = -np.random.default_rng(seed).random((7, model.num_pdfs), np.float32)
    raw = Search(compiler.decoding_graph(loop, loop, []), model.pdf).lattice(loglikes, 1, 99, 99)
    aligned = align_phones(raw, model, 1)

    def by_segmentation(lattice):
        best = {}
        for cost, ids, words in sorted(lattice_paths(lattice), reverse=True):
            phones, edges = model.phone_spans(np.array(ids))
            assert tuple(phones) == words
            best[words, tuple(edges)] = cost
        return best

    assert is_phone_aligned(aligned, model) and not is_phone_aligned(raw, model)
    assert by_segmentation(aligned) == pytest.approx(by_segmentation(raw), abs=1e-4)


def test_forced_alignment_finds_planted_boundaries_and_refuses_too_few_frames():
    compiler, loop = phone_loop(three_state_topology([2, 3], [1]))
    graph = compiler.training_graph(transcript_phones(sorted_by_output(loop), [1, 3, 3, 2]))
    pdfs = np.repeat([0, 1, 2, 6, 7, 8, 6, 7, 8, 3, 4, 5], [4, 1, 2, 1, 1, 1, 3, 2, 2, 1, 5, 1])
    frames = 10 * np.eye(9, dtype=np.float32)
    mixtures = Mixtures.from_moments(np.ones(9, int), np.ones(9), frames, np.ones((9, 9)))
    model = GmmHmm(compiler.transitions, mixtures)
    path = align(model, graph, frames[pdfs], 10)
    phones, edges = compiler.transitions.phone_spans(path.alignment)
    assert (phones.tolist(), edges.tolist()) == ([1, 3, 3, 2], [0, 7, 10, 17, 24])
    assert align(model, graph, frames[pdfs[:11]], 10) is None


@pytest.mark.parametrize("seed", range(4))
def test_forced_alignment_is_the_searchs_best_path(seed):
    rng, (compiler, loop) = (
        np.random.default_rng(seed),
        phone_loop(three_state_topology([2, 3], [1])),
    )
    counts = rng.integers(1, 7, 9)
    weights = np.concatenate([rng.dirichlet(np.ones(n)) for n in counts])
    means = rng.normal(0, 2, (len(weights), 5))
    mixtures = Mixtures.from_moments(counts, weights, means, rng.uniform(0.3, 2, means.shape))
    frames = rng.normal(0, 3, (400, 5)).astype(np.float32)
    graph = compiler.training_graph(sorted_by_output(loop))
    search = Search(compiler.with_transition_costs(graph), compiler.transitions.pdf)
    expected = search.lattice(mixtures.loglikes(frames), 10, 99).best_path(10)
    found = align(GmmHmm(compiler.transitions, mixtures), graph, frames, 99)
    np.testing.assert_array_equal(found.alignment, expected.alignment)
    np.testing.assert_array_equal(found.words, expected.words)


def test_converting_alignments_recovers_kaldis_triphone_ids(reference):
    mono, tri2 = (GmmModel(reference / "exp" / name) for name in ("mono", "tri2"))
    to_mono, to_tri2 = (
        GraphCompiler(read_tree(m.path / "tree"), m.transitions) for m in (mono, tri2)
    )
    for ids in tri2.alignments().values():
        plain = convert_alignment(ids, tri2.transitions, to_mono)
        np.testing.assert_array_equal(convert_alignment(plain, mono.transitions, to_tri2), ids)


def test_witten_bell_by_hand():
    bigram = Bigram([["a", "b"], ["a", "a"], ["a", "b"]])
    # After a: b twice, a once, the end once. That is 4 tokens of 3 types; a is 4 of all 9 tokens.
    assert bigram.probability("a", "a") == pytest.approx((1 + 3 * 4 / 9) / (4 + 3))
    assert bigram.probability("b", "a") == pytest.approx(1 / 3 * 4 / 9)
    for history in ("<s>", "a", "b"):
        assert sum(bigram.probability(history, word) for word in bigram.words) == pytest.approx(1)
