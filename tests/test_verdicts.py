"""The test behind every verdict, against SciPy, matrix algebra and simulation."""

import numpy as np
import pytest
from scipy import stats

from bench.verdicts import SPEAKERS, coverage_and_power, simulated
from pyvot.evaluation.changes import confusion_changes, phone_changes, speaker_changes
from pyvot.evaluation.sctk import sclite
from pyvot.evaluation.statistics import paired_change
from pyvot.evaluation.verdict import UNDECIDED, compare, judge
from pyvot.report import text


def test_speakers_of_equal_length_give_the_paired_t_test():
    differences = np.array([-9, 3, -14, -6, -2])
    found, expected = (
        paired_change(differences, np.full(5, 200)),
        stats.ttest_1samp(differences / 2, 0),
    )
    assert found.p == pytest.approx(expected.pvalue) and found.degrees_of_freedom == pytest.approx(
        4
    )
    assert found.interval == pytest.approx(tuple(expected.confidence_interval()))
    of_ten = paired_change(differences, np.full(5, 200), comparisons=10)
    assert of_ten.interval == pytest.approx(tuple(expected.confidence_interval(0.995)))


def test_unequal_speakers_give_bell_and_mccaffreys_matrices():
    lengths, rng = np.array([5, 40, 12, 25]), np.random.default_rng(0)
    changes, speaker = rng.integers(-3, 4, lengths.sum()), np.repeat(np.arange(4), lengths)
    residual_maker, rows = np.eye(len(changes)) - 1 / len(changes), []
    for own in (speaker == index for index in range(4)):
        values, vectors = np.linalg.eigh(residual_maker[np.ix_(own, own)])
        adjustment = vectors @ np.diag(values**-0.5) @ vectors.T
        rows.append(adjustment.sum(axis=0) @ residual_maker[own] / len(changes))
    rows = np.array(rows)
    eigenvalues = np.linalg.eigvalsh(rows @ rows.T)
    found = paired_change(np.bincount(speaker, changes), lengths)
    assert found.standard_error == pytest.approx(100 * np.linalg.norm(rows @ changes))
    assert found.degrees_of_freedom == pytest.approx(
        eigenvalues.sum() ** 2 / (eigenvalues**2).sum()
    )


@pytest.mark.parametrize(("speakers", "comparisons"), [(3, 1), (4, 5), (40, 50)])
def test_detectable_has_the_power_of_the_noncentral_t(speakers, comparisons):
    found = paired_change(np.arange(speakers) ** 2, np.full(speakers, 900), comparisons)
    freedom = speakers - 1
    unbiased = found.standard_error / (stats.chi.mean(freedom) / freedom**0.5)
    critical = stats.t.isf(0.025 / comparisons, freedom)
    power = stats.nct.sf(critical, freedom, found.detectable / unbiased)
    assert power == pytest.approx(0.8, abs=0.003)


@pytest.mark.parametrize("speakers", SPEAKERS)
def test_intervals_cover_the_truth_and_detectable_changes_are_found(speakers):
    coverage, power = coverage_and_power(speakers, 1500)
    assert 93 <= coverage <= 97 and 75 <= power <= 85


def test_verdict_interval_and_p_agree_as_they_are_printed():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(1500):
        lengths = rng.integers(1, 10 ** rng.integers(2, 6), rng.integers(2, 30))
        after = 50 + np.round(rng.normal(rng.normal(), 2, len(lengths))).astype(int)
        before = [(50, length) for length in lengths]
        found = judge(before, list(zip(after, lengths, strict=True)), int(rng.integers(1, 5)))
        low, high = map(float, text.interval(found).strip("()").split(","))
        assert found.verdict == ("better" if high < 0 else "worse" if low > 0 else UNDECIDED)
        assert low <= found.change <= high and max(-low, high) <= found.within
        for p in (found.p_corrected, float(text.format_p(found.p_corrected).lstrip("<"))):
            assert (p < 0.05) == (found.verdict != UNDECIDED)
        seen.add(found.verdict)
    assert len(seen) == 3


def test_speakers_who_truly_differ_are_no_evidence_of_a_change_for_all():
    called = [one.verdict != UNDECIDED for one in simulated(4, 0, 1000, seed=2, spread=8)]
    assert np.mean(called) < 0.07


def test_a_constant_difference_is_found_among_a_thousand_strategies():
    truth = {f"s{s}_{u}": list("abcdefghij") for s in range(9) for u in range(4)}
    speakers = {name: name[:2] for name in truth}
    right, wrong = (
        sclite(truth, dict.fromkeys(truth, h), speakers) for h in ("abcdefghij", "abcdXfghij")
    )
    found = compare(right, wrong, comparisons=1000)
    assert found.verdict == "worse" and found.change_low < 10 < found.change_high
    assert found.p_mapsswe != 1


def test_too_little_evidence_decides_nothing():
    assert judge([(90, 300)] * 4, [(89, 300)] * 4).verdict == UNDECIDED
    alone = judge([(90, 300)], [(30, 300)])
    assert (alone.change, alone.verdict, alone.change_low) == (-20, UNDECIDED, None)
    assert "one speaker" in text.verdict(alone)


def test_what_was_fixed_and_broken_adds_up_to_the_change():
    truth, speakers = {"a_1": list("pxtxkxb"), "é_1": list("pxt")}, {"a_1": "a", "é_1": "é"}
    before = sclite(truth, {"a_1": list("bxtxkxb"), "é_1": list("bxt")}, speakers)
    after = sclite(truth, {"a_1": list("pxdxxbs"), "é_1": list("pxt")}, speakers)
    assert speaker_changes(before, after) == [("é", 3, 1, 0), ("a", 7, 1, 3)]
    phones = phone_changes(before, after)
    assert phones == [("p", 2, 2, 0, 0), ("k", 1, 0, 1, 0), ("s", 0, 0, 0, 1), ("t", 2, 0, 1, 0)]
    confusions = confusion_changes(before, after)
    assert confusions[0] == (("p", "b"), 2, 0)
    for found in (phones, confusions):
        assert sum(one.net for one in found) == after.errors - before.errors
