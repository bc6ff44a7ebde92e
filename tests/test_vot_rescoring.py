"""Section 6.4 of Stouten and Van hamme, on constructed lattices."""

from math import log10

import numpy as np
import pytest
from synthetic import stop_and_vowel

from pyvot.core.time import Segment
from pyvot.phonetics.vot.histograms import VotHistograms, stops_in_context, vot_bin
from pyvot.search.best_paths import with_scores
from pyvot.search.lattice import Lattice
from pyvot.search.topology import three_state_topology
from pyvot.search.transitions import TransitionModel
from pyvot.search.tree import monophone_tree
from pyvot.strategies.interfaces import PhoneLattice
from pyvot.strategies.vot import VotRescorer, has_rival, insert_rivals, stop_arcs

SYMBOLS = dict(enumerate(["<eps>", "sil", "aa", "iy", "s", "cl", "t", "d"]))
ID = {symbol: number for number, symbol in SYMBOLS.items()}
TOPOLOGY = three_state_topology(range(2, 8), [1])
MODEL = TransitionModel.from_tree(monophone_tree(TOPOLOGY), TOPOLOGY)


def lattice_of(*arcs, audio=None):
    """From (source, target, phone, frames, acoustic cost)."""
    last = max(arc[1] for arc in arcs)
    rows = [(last, last + 1, 0, 0, 0, [])]
    for source, target, phone, frames, cost in arcs:
        forward = np.flatnonzero((MODEL.phone == ID[phone]) & ~MODEL.is_self_loop).tolist()
        rows.append(
            (
                source,
                target,
                ID[phone],
                0,
                cost,
                forward + [MODEL.self_loop[forward[2]]] * (frames - 3),
            )
        )
    return PhoneLattice("utt", Lattice.from_arcs(last + 1, rows), MODEL, SYMBOLS, lambda: audio)


def histograms(*groups):
    return VotHistograms(
        (*context.split(), ms / 1000) for context, ms, n in groups for _ in range(n)
    )


def best(arcs, scores, weight):
    return " ".join(
        SYMBOLS[w] for w in with_scores(arcs.lattice, [scores], [weight]).best_path(1).words
    )


def test_there_are_23_bins_5_ms_apart():
    assert vot_bin(np.array([-50, -10, -7.6, -7.4, 0, 100, 300]) / 1000).tolist() == [
        0,
        0,
        0,
        1,
        2,
        22,
        22,
    ]


@pytest.mark.parametrize(
    ("other", "total"),
    [("s t aa", 40), ("f t aa", 40), ("f t ow", 40), ("m t ow", 40), ("m t iy", 47)],
)
def test_each_back_off_stage_stops_at_40_counts(other, total):
    found = histograms(("s t aa", 60, 39), (other, 30, 1), ("iy t s", 10, 7))
    assert found.counts("s", "t", "aa").sum() == total


def test_contexts_look_through_closures():
    phones = [Segment(i, i + 1, p) for i, p in enumerate(["s", "kcl", "k", "tcl", "t"])]
    assert [(s.left, s.stop, s.right) for s in stops_in_context(phones)] == [
        ("s", "k", "t"),
        ("k", "t", "sil"),
    ]


def test_the_arithmetic_is_equation_1_summed_over_the_lattices_contexts():
    found = histograms(
        *[("s t aa", 60, 30), ("s t aa", 20, 10), ("iy t aa", 60, 50), ("sil t aa", 60, 99)],
        *[("s d aa", 60, 4), ("s d aa", 20, 36), ("iy d aa", 20, 60)],
    )
    arcs = lattice_of(
        *[(0, 1, "s", 5, 1), (0, 1, "iy", 5, 2), (1, 2, "cl", 5, 0)],
        *[(2, 3, "t", 6, 7), (2, 3, "d", 6, 5), (3, 4, "aa", 9, 0)],
    )
    scores = VotRescorer(found).scores(arcs, stop_arcs(arcs), np.array([0.06, 0.06]))
    ratio = log10((80 / 90 + 0.001) / (4 / 100 + 0.001))
    np.testing.assert_allclose(scores, [0, 0, 0, ratio, -ratio, 0, 0])
    rescored = with_scores(arcs.lattice, [scores], [3]).acoustic_cost
    np.testing.assert_allclose(rescored[3:5], [7 - 3 * ratio, 5 + 3 * ratio], rtol=1e-6)


SPREAD = [
    (f"sil {stop} aa", ms, 10)
    for stop, centre in (("t", 60), ("d", 15))
    for ms in range(centre - 10, centre + 15, 5)
]


@pytest.mark.parametrize(
    ("vot", "frames", "wrong", "right"), [(0.06, 6, "d", "t"), (0.015, 3, "t", "d")]
)
def test_rescoring_corrects_a_wrong_voicing_decision_from_the_audio(vot, frames, wrong, right):
    around = [(0, 1, "sil", 5, 0), (1, 2, "cl", 5, 0), (3, 4, "aa", 15, 0)]
    audio = stop_and_vowel(burst=0.11, vot=vot)
    arcs = lattice_of(*around, (2, 3, wrong, frames, 0), (2, 3, right, frames, 4), audio=audio)
    rescorer = VotRescorer(histograms(*SPREAD))
    assert best(arcs, rescorer(arcs), 0) == f"sil cl {wrong} aa"
    assert best(arcs, rescorer(arcs), 2) == f"sil cl {right} aa"
    assert has_rival(arcs, stop_arcs(arcs)).all()

    pruned = lattice_of(*around, (2, 3, wrong, frames, 0), audio=audio)
    assert best(pruned, rescorer(pruned), 2) == f"sil cl {wrong} aa"
    restored = insert_rivals(pruned, ID, cost=2)
    assert best(restored, rescorer(restored), 0) == f"sil cl {wrong} aa"
    assert best(restored, rescorer(restored), 2) == f"sil cl {right} aa"
    assert insert_rivals(arcs, ID, cost=2).lattice.num_arcs == arcs.lattice.num_arcs
