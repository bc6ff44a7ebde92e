"""Cross-validation, and strategies that must not see the test labels."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest
from helpers import QUICK_SETTINGS, hypotheses, metrics, modified, recipe, results, write

from pyvot.steps.training.fold import assign_folds


def test_folds_share_no_speaker_and_balance_gender():
    genders = {f"s{index}": "fm"[index >= 192] for index in range(630)}
    folds = assign_folds(genders, 10)
    assert sorted(speaker for fold in folds for speaker in fold) == sorted(genders)
    assert {Counter(map(genders.get, fold))["f"] for fold in folds} == {19, 20}
    assert {len(fold) for fold in folds} == {63}


@pytest.fixture(scope="module")
def cross_validated(finished_demo, tmp_path_factory):
    work = shutil.copytree(finished_demo, tmp_path_factory.mktemp("folds") / "work")
    quick = "--landmark-study.folds=3\n--landmark-study.seeds=1\n"
    quick += "--detector.steps=60\n--detector.minutes=3\n"
    settings = write(work.parent / "c.conf", QUICK_SETTINGS + quick)
    recipe(work, "--stage", 8, "--studies", "landmarks", "--conf", settings)
    return work


def test_cross_validation_retrains_in_each_fold(cross_validated):
    folds = sorted(cross_validated.glob("exp/study_landmarks/fold*/work"))
    assert len({(fold / "exp/mono/final.mdl").read_bytes() for fold in folds}) == 3
    tested = [
        line.split()[0]
        for fold in folds
        for line in (fold / "data/test/spk2utt").read_text().splitlines()
    ]
    assert len(tested) == len(set(tested)) == 18
    found = metrics(cross_validated, "landmarks")
    assert (
        0 <= found["mono_keep_copy", "cv_p_t_test"] <= 1
        and 0 < found["mono_keep_copy", "cv_p_mapsswe"] <= 1
    )


def test_slurm_finishes_an_interrupted_study_with_the_same_folds(
    cluster, cross_validated, tmp_path
):
    work = shutil.copytree(cross_validated, tmp_path / "work")
    study = work / "exp/study_landmarks"
    (study / ".study.done").unlink()
    for fold in (2, 3):
        shutil.rmtree(study / f"fold{fold}")
        (study / f"log/study.run_fold.{fold}.json").unlink()
    finished = modified(study, "log/*.json")
    recipe(work, "--stage", 8, "--stop-stage", 8, "--cmd", "slurm", env=cluster)
    assert len(list(study.glob("log/slurm/*/*_log.out"))) == 2
    assert finished.items() < modified(study, "log/*.json").items()

    def fold_scores(folder):
        paths = sorted(folder.glob("exp/study_landmarks/log/study.run_fold.*.json"))
        return [json.loads(path.read_text())["result"] for path in paths]

    assert len(fold_scores(work)) == 3 and fold_scores(work) == fold_scores(cross_validated)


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
