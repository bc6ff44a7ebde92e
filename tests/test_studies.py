"""The studies, on the TIMIT sample and the demo."""

import shutil
from collections import Counter

import numpy as np
import pytest
from helpers import QUICK_SETTINGS, hypotheses, metrics, modified, read_csv, recipe, results, write

from pyvot.studies.landmark_folds import assign_folds


@pytest.fixture(scope="module")
def studied(timit, tmp_path_factory):
    work = shutil.copytree(timit, tmp_path_factory.mktemp("studies") / "work")
    settings = write(work.parent / "c.conf", "--landmark-study.folds=0\n--landmark-study.seeds=2")
    recipe(
        work, "--stage", 8, "--conf", settings, "--studies", "vot landmarks boundaries consonants"
    )
    return work


def test_vot(studied):
    found = metrics(studied, "vot")
    assert (
        found["reassignment", "forced_within_10ms"] >= 0.72 > found["aligner", "forced_within_10ms"]
    )
    means = {stop: found["reassignment", f"mean_vot_ms_{stop}_all"] for stop in "bdgptk"}
    assert max(means[stop] for stop in "bdg") < min(means[stop] for stop in "ptk")
    assert found["perfect_voicing", "phone_error_rate"] < found["baseline", "phone_error_rate"]
    assert 100 * found["vot", "phone_error_rate"] == pytest.approx(
        float(results(studied)["tri3", "vot"]["per"]), abs=0.01
    )


def test_landmarks(studied):
    found = metrics(studied, "landmarks")
    assert found["detected", "f1_20ms"] >= 0.80
    assert 0.17 < found["reference", "landmark_frame_share"] < 0.22
    for model in ("tri2", "dnn"):
        baseline = float(results(studied)[model, "baseline"]["per"])
        assert 100 * found[f"{model}_baseline", "phone_error_rate"] == pytest.approx(
            baseline, abs=0.01
        )
        assert (
            found[f"{model}_keep_copy", "drop_rate"]
            == found[f"{model}_keep_copy_control1", "drop_rate"]
        )
        assert found[f"{model}_hybrid_reference", "uses_test_labels"] == 1
        assert found[f"{model}_hybrid_detected", "uses_test_labels"] == 0


def test_boundaries_and_consonants(studied):
    found = metrics(studied, "boundaries") | metrics(studied, "consonants")
    assert found["paper", "f1_20ms"] >= 0.72 and found["tuned", "f1_20ms"] >= 0.79
    assert (
        found["shrinkage_9band", "accuracy"] >= 0.70 and found["cshmm_bigram", "error_rate"] <= 0.40
    )
    assert 0 < found["both_rescorers", "p_mapsswe"] <= 1


def test_a_finished_study_is_kept_and_a_stale_one_is_withdrawn(studied, tmp_path):
    work = shutil.copytree(studied, tmp_path / "work")
    before = modified(work, "exp/study_*/findings.json")
    recipe(work, "--stage", 8, "--stop-stage", 8)
    assert modified(work, "exp/study_*/findings.json") == before
    changed = write(tmp_path / "c.conf", "--landmark-study.width=2")
    recipe(work, "--stage", 8, "--stop-stage", 8, "--conf", changed, "--studies", "vot")
    assert {row["study"] for row in read_csv(work / "results/metrics.tsv")} == {
        "vot",
        "boundaries",
        "consonants",
    }


def test_folds_share_no_speaker_and_balance_gender():
    genders = {f"s{index}": "fm"[index >= 192] for index in range(630)}
    folds = assign_folds(genders, 10)
    assert sorted(speaker for fold in folds for speaker in fold) == sorted(genders)
    assert {Counter(map(genders.get, fold))["f"] for fold in folds} == {19, 20}
    assert {len(fold) for fold in folds} == {63}


def test_cross_validation_retrains_in_each_fold(demo):
    quick = "--landmark-study.folds=3\n--landmark-study.seeds=1\n"
    quick += "--detector.steps=60\n--detector.minutes=3\n"
    recipe(
        demo,
        "--stage",
        8,
        "--studies",
        "landmarks",
        "--conf",
        write(demo.parent / "c.conf", QUICK_SETTINGS + quick),
    )
    folds = sorted(demo.glob("exp/study_landmarks/fold*/work"))
    assert len({(fold / "exp/mono/final.mdl").read_bytes() for fold in folds}) == 3
    tested = [
        line.split()[0]
        for fold in folds
        for line in (fold / "data/test/spk2utt").read_text().splitlines()
    ]
    assert len(tested) == len(set(tested)) == 18
    found = metrics(demo, "landmarks")
    assert (
        0 <= found["mono_keep_copy", "cv_p_t_test"] <= 1
        and 0 < found["mono_keep_copy", "cv_p_mapsswe"] <= 1
    )


def test_label_free_strategies_do_not_notice_scrambled_test_labels(sample_copy, tmp_path):
    pytest.importorskip("torch")
    settings = write(
        tmp_path / "c.conf", QUICK_SETTINGS + "--detector.steps=60\n--detector.minutes=3\n"
    )
    options = ("--corpus", sample_copy, "--conf", settings, "--models", "mono", "--stop-stage", 7)
    options += ("--strategies", "detected_half hybrid_first_pass hybrid_stm vot_consonants hybrid")
    recipe(tmp_path / "true", *options)
    rng = np.random.default_rng(0)
    for path in sample_copy.glob("dr[26]-*/*.phn"):
        rows = [line.split() for line in path.read_text().splitlines()]
        labels = rng.permutation([row[2] for row in rows])
        path.write_text(
            "".join(f"{a} {b} {label}\n" for (a, b, _), label in zip(rows, labels, strict=True))
        )
    recipe(tmp_path / "scrambled", *options)
    true, scrambled = hypotheses(tmp_path / "true"), hypotheses(tmp_path / "scrambled")
    assert [name for name in true if true[name] != scrambled[name]] == [
        "exp/mono/decode_test_hybrid/hyp.trn"
    ]
    assert float(results(tmp_path / "true")["mono", "detected_half"]["drop_rate"]) == pytest.approx(
        0.5, abs=0.005
    )
