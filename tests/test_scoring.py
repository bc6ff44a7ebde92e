import numpy as np
import pytest
from helpers import transcripts
from scipy.stats import binomtest, wilcoxon

from pyvot.core.errors import PyvotError
from pyvot.evaluation import long_transcripts
from pyvot.evaluation import sctk_install as install
from pyvot.evaluation.edit_distance import count_errors
from pyvot.evaluation.sctk import sclite, significance
from pyvot.phonetics.phones import TIMIT_48_TO_39


def test_kaldis_hypotheses_score_as_they_did_for_kaldi(reference, tmp_path):
    def mapped(path):
        return {
            n: [TIMIT_48_TO_39.get(p, p) for p in t]
            for n, t in transcripts(reference / path).items()
        }

    truth, found = mapped("data/test/text"), mapped("expected/tri2_lattice_best_lmwt6.txt")
    score = sclite(truth, found, {name: name[:5] for name in truth}, tmp_path)
    assert (score.errors, score.reference_length, len(score.by_speaker)) == (517, 1218, 4)
    assert (tmp_path / "ref.trn").read_text() == (reference / "expected/test_ref39.trn").read_text()
    assert (tmp_path / "hyp.trn").read_text() == (
        reference / "expected/tri2_hyp39_lmwt6.trn"
    ).read_text()


def test_the_quick_count_for_tuning_equals_sclites():
    rng = np.random.default_rng(0)
    pairs = {
        f"s{n:03d}_u": [rng.integers(5, size=rng.integers(1, 30)) for _ in "ab"] for n in range(400)
    }
    texts = [{name: list(map(str, pair[side])) for name, pair in pairs.items()} for side in (0, 1)]
    score = sclite(*texts, {name: name[:4] for name in pairs})
    assert [errors for errors, _ in score.by_speaker] == [
        count_errors(*pair) for pair in pairs.values()
    ]


def test_a_missing_hypothesis_is_all_deletions():
    score = sclite(
        {"a_1": ["x", "y"], "a_2": ["x", "y", "z"]}, {"a_1": ["x", "y"]}, {"a_1": "a", "a_2": "a"}
    )
    assert (score.errors, score.deletions, score.reference_length) == (3, 3, 5)


def test_symbols_and_speakers_that_sclite_would_misread():
    truth = {
        "one (1)": ["@", "{", "S", ";;", "ə", "a:", "(x)", "b-"],
        "two": ["s"],
        "19-1-2": ["s"],
    }
    found = {"one (1)": ["@", "{", "s", ";;", "ə", "a:", "x", "b-"], "two": ["s"], "19-1-2": ["s"]}
    score = sclite(truth, found, {"one (1)": "ann_b", "two": "ann_c", "19-1-2": "19"})
    assert sorted(score.by_speaker) == [(0, 1), (0, 1), (2, 8)]
    assert score.confusions["(x)", "x"] == score.confusions["ə", "ə"] == 1


def test_no_symbol_or_name_is_too_long_or_too_odd_for_sctk():
    symbols = ["語" * 400, "語" * 401, "x" * 20000, "\udc80", "\udc81", "%%" + "a" * 32]
    speakers = {"a-b": "a", "b": "a", "u" * 9000: "é" * 900, "": "", "c": "s" * 20000}
    truth = dict.fromkeys(speakers, symbols)
    right, wrong = (
        sclite(truth, dict.fromkeys(truth, s), speakers) for s in (symbols, symbols[1:])
    )
    assert (right.errors, wrong.errors, wrong.confusions[symbols[0], ""]) == (0, 5, 5)
    assert sorted(wrong.speakers) == sorted(set(speakers.values()))
    assert significance(right, wrong)["sign"] == pytest.approx(binomtest(0, 4).pvalue, abs=1e-3)


def test_a_long_transcript_is_scored_in_pieces_at_the_cost_of_the_whole(monkeypatch):
    def cost(score):
        return 4 * score.substitutions + 3 * (score.insertions + score.deletions)

    rng = np.random.default_rng(0)
    truth, *found = (
        {f"s_{n}": list(map(str, rng.integers(4, size=rng.integers(300)))) for n in range(8)}
        for _ in range(3)
    )
    speakers = dict.fromkeys(truth, "s")
    whole = [sclite(truth, one, speakers) for one in found]
    monkeypatch.setattr(long_transcripts, "LONGEST_REFERENCE", 20)
    cut = [sclite(truth, one, speakers) for one in found]
    assert cut[0].sgml.count("<PATH") > 40 and list(map(cost, cut)) == list(map(cost, whole))
    assert significance(*cut)["mapsswe"]


def test_all_four_tests_give_p_values_and_the_sign_test_is_the_binomial():
    truth = {f"s{s}_{u}": list("abcdefghij") for s in range(9) for u in range(3)}
    speakers = {name: name[:2] for name in truth}
    worse = {n: list("abcdefghij" if n < "s1" else "abXdefYhij") for n in truth}
    better = {n: list("abXdefghij" if n < "s1" else "abcdefghij") for n in truth}
    scores = [sclite(truth, found, speakers) for found in (worse, better)]
    p_values = significance(*scores)
    assert p_values["sign"] == pytest.approx(binomtest(1, 9).pvalue, abs=1e-3)
    assert (
        p_values["mapsswe"] == 0.001 and p_values["wilcoxon"] < 0.05 and p_values["mcnemar"] < 0.05
    )
    assert set(significance(scores[0], scores[0]).values()) == {1}


def test_sctks_wilcoxon_test_finds_with_five_speakers_what_an_exact_test_cannot():
    truth = {f"s{speaker}_u": list("abcdefghij") for speaker in range(5)}
    worse = {name: ["X"] * n + truth[name][n:] for n, name in enumerate(truth, 1)}
    speakers = {name: name[:2] for name in truth}
    p_values = significance(sclite(truth, truth, speakers), sclite(truth, worse, speakers))
    assert p_values["wilcoxon"] < 0.05 < wilcoxon(range(1, 6), method="exact").pvalue
    assert p_values["sign"] > 0.05


def test_sctk_comes_from_path_or_else_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("PYVOT_CACHE", str(tmp_path))
    with pytest.raises(PyvotError, match="apt-get install sctk"):
        install.sctk_command.__wrapped__("sclite")
    (tmp_path / "sctk").touch(0o755)
    assert install.sctk_command.__wrapped__("sclite") == [str(tmp_path / "sctk"), "sclite"]
