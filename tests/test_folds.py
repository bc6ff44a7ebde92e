"""`--folds`, and the landmark study's use of them."""

import json
import shutil
from collections import Counter

import pytest
from helpers import (
    QUICK_SETTINGS,
    metrics,
    modified,
    read_csv,
    recipe,
    results,
    transcripts,
    unwrapped,
    write,
)
from pages import blocks, follow, quick_recipe

import pyvot
from pyvot.corpora.splits import Fold, held_out, split_for

GENDERS = {f"s{index}": "fm"[index >= 192] for index in range(630)}
SETTINGS = QUICK_SETTINGS + "--slurm.poll-seconds=0.3\n--landmark-study.seeds=1\n"
SETTINGS += "--detector.steps=60\n--detector.minutes=3\n"


def test_folds_test_every_speaker_once_and_balance_gender():
    splits = [split_for(Fold(number, 10), GENDERS, GENDERS) for number in range(1, 11)]
    tested = [[s for s, split in own.items() if split == "test"] for own in splits]
    assert sorted(speaker for fold in tested for speaker in fold) == sorted(GENDERS)
    assert {Counter(map(GENDERS.get, fold))["f"] for fold in tested} == {19, 20}
    assert {len(fold) for fold in tested} == {63}


@pytest.mark.parametrize(
    ("speakers", "minutes", "expected"),
    [(1, 9, 0), (2, 9, 1), (12, 0.5, 3), (28, 11, 4), (462, 0.5, 60)],
)
def test_dev_is_a_quarter_or_else_enough(speakers, minutes, expected):
    genders = {f"s{index}": "fm"[index % 2] for index in range(speakers)}
    dev = held_out(dict.fromkeys(genders, 60 * minutes), genders)
    assert (
        len(set(dev)) == expected and abs(2 * Counter(map(genders.get, dev))["f"] - expected) <= 1
    )


@pytest.fixture(scope="module")
def cross_validated(finished_demo, tmp_path_factory):
    work = shutil.copytree(finished_demo, tmp_path_factory.mktemp("folds") / "work")
    options = ("--conf", write(work.parent / "c.conf", SETTINGS), "--strategies", "drop_most vot")
    write(work.parent / "output.txt", recipe(work, "--stage", 7, "--folds", 2, *options).stdout)
    return work


@pytest.fixture
def folded(cross_validated, tmp_path):
    return shutil.copytree(cross_validated, tmp_path / "moved")


def test_each_speaker_is_tested_once_by_a_model_that_never_heard_them(cross_validated):
    tested, errors = [], 0
    for fold in sorted(cross_validated.glob("exp/folds2/fold*")):
        sets = [list(transcripts(fold / f"data/{s}/spk2utt")) for s in ("train", "dev", "test")]
        assert len({speaker for own in sets for speaker in own}) == sum(map(len, sets)) == 24
        tested += sets[2]
        chosen = json.loads((fold / "exp/mono/decode_test_drop_most/score.json").read_text())
        errors += sum(chosen["errors"].values())
    row = results(cross_validated, "folds")["mono", "drop_most"]
    assert len(set(tested)) == len(tested) == int(row["speakers"]) == 24
    assert (int(row["errors"]), row["verdict"], row["comparisons"]) == (errors, "worse", "1")
    assert float(row["detectable"]) < float(
        results(cross_validated)["mono", "drop_most"]["detectable"]
    )
    scored = (cross_validated / "exp/mono/decode_folds_drop_most/ref.trn").read_text()
    assert len(scored.split()) - scored.count("\n") == int(row["ref_phones"])
    assert "24 speakers pooled over folds" in (cross_validated.parent / "output.txt").read_text()
    each = read_csv(cross_validated / "results/tables/speakers.tsv")
    assert errors == sum(
        int(r["errors"]) for r in each if (r["set"], r["strategy"]) == ("folds", "drop_most")
    )


def test_a_strategy_is_added_without_training_and_an_edit_takes_its_row_away(folded):
    before = modified(folded, "exp/folds2/**/*.[gm]*")
    mine = write(folded.parent / "my.conf", "--drop=regular:1/3")
    recipe(folded, "--stage", 6, "--stop-stage", 7, "--strategies", mine)
    assert {name for _, name in results(folded, "folds")} == {"baseline", "drop_most", "vot", "my"}
    assert before.items() < modified(folded, "exp/folds2/**/*.[gm]*").items()

    mine.write_text("--drop=regular:2/3")
    said = recipe(folded, "--stage", 6, "--stop-stage", 7, "--folds", 0).stderr
    assert "Left out mono with the folds of my" in said and ("mono", "my") in results(folded)
    assert {name for _, name in results(folded, "folds")} == {"baseline", "drop_most", "vot"}
    assert "Run stage 7" in recipe(folded, "--stage", 9, "--folds", 2, ok=False).stderr


def test_python_gives_the_recipes_folds_and_the_report_stops_advising_them(folded):
    found, row = pyvot.open_work(folded).compare("drop_most", folds=2), results(folded, "folds")
    for key in ("errors", "speakers", "change_low", "change_high", "lm_weight"):
        assert getattr(found, key) == float(row["mono", "drop_most"][key])
    assert len(found.hypotheses) == 192 and found.set == "folds"
    assert "--folds 4" not in (folded / "results/report.html").read_text()
    assert "pooled over folds" in (folded / "results/figures/costs.svg").read_text()


MEMORISER = """
import numpy as np

class Memoriser:
    def __init__(self):
        self.known = {}

    def fit(self, training):
        self.known.update({utterance.name: utterance.phones for utterance in training})

    def __call__(self, arcs):
        scores = np.zeros(len(arcs.start) if self.known else 0)
        for phone in self.known.get(arcs.name, ()):
            overlap = np.minimum(arcs.end, phone.end) - np.maximum(arcs.start, phone.start)
            scores += 100 * overlap.clip(0) * (arcs.phones == phone.label)
        return scores
"""


def test_a_rescorer_that_memorises_what_fit_gives_it_gains_nothing(folded):
    exec(MEMORISER, defined := {})
    work, memoriser, given = pyvot.open_work(folded, workers=1), defined["Memoriser"](), []

    class Spy(defined["Memoriser"]):
        def fit(self, training):
            super().fit(training)
            given.append(training)

    fair = work.compare(lattice_rescorer=Spy(), rescorer_weight=8, folds=2)
    assert fair.change == 0 and "valid only" not in unwrapped(fair)
    for number, training in enumerate(given, 1):
        expected = transcripts(folded / f"exp/folds2/fold{number}/data/train/utt2spk")
        assert {one.name: [one.speaker] for one in training} == expected
        assert len(training[0].audio) / 16000 == pytest.approx(training[0].phones[-1].end, abs=0.05)
        memoriser.fit(training)
    leaky = work.compare(lattice_rescorer=memoriser.__call__, rescorer_weight=8, folds=2)
    assert len(given) == 2 and leaky.verdict == "better" and "valid only if" in leaky.to_latex()

    write(folded.parent / "memo.py", MEMORISER)
    mine = write(
        folded.parent / "m.conf", "--lattice-rescorer=memo.py:Memoriser\n--rescorer-weight=8"
    )
    said = recipe(folded, "--stage", 6, "--stop-stage", 7, "--strategies", mine).stdout
    assert results(folded, "folds")["mono", "m"]["change"] == "0" and "valid only" not in unwrapped(
        said
    )


def test_the_tutorial_goes_from_a_function_to_a_paper(
    cross_validated, finished_demo, tmp_path, monkeypatch
):
    tutorial = blocks("docs/tutorial-idea.md")
    assert sum(b.text.count("\n") for b in tutorial if b.language == "python") < 30
    work = shutil.copytree(finished_demo, tmp_path / "work/demo")
    shutil.copytree(cross_validated / "exp/folds2", work / "exp/folds2")
    monkeypatch.syspath_prepend(tmp_path)
    quick = quick_recipe(tmp_path, cross_validated.parent / "c.conf")
    made = follow(tutorial, tmp_path, quick | {"folds=4": "folds=2"})
    steady, printed = made["steady"], "".join(block.printed for block in tutorial)
    assert results(work)["mono", "steady"]["against_verdict"]
    assert [round(one.drop_rate, 1) for one in steady] == [0.3, 0.5, 0.7]
    assert printed.count("against its control (regular)") == 3 and "fricative" in printed
    table = (tmp_path / "steady.tex").read_text()
    assert "24 speakers" in table and all(f" & {one.per:.1f} & " in table for one in steady)
    assert all((tmp_path / f"{n}.pdf").read_bytes()[:4] == b"%PDF" for n in ("costs", "manner"))
    curves = [
        line for line in (steady + made["beams"]).plot().axes[0].lines if line.get_ls() == "-"
    ]
    assert sorted(curves[-1].get_ydata()) == sorted(one.per for one in made["beams"])


def test_rows_of_other_folds_are_never_compared(folded):
    options = ("--stage", 7, "--stop-stage", 7, "--strategies", "baseline")
    assert "was run with 2 folds" in recipe(folded, *options, "--folds", 3).stderr
    assert list(results(folded, "folds")) == [("mono", "baseline")]


def test_slurm_finishes_interrupted_folds_with_the_same_rows(cluster, folded, cross_validated):
    shutil.rmtree(folded / "exp/folds2/fold2")
    finished = modified(folded, "exp/folds2/fold1/**/*.*")
    recipe(folded, "--stage", 7, "--stop-stage", 7, "--cmd", "slurm", env=cluster)
    assert len(list(folded.glob("exp/folds2/log/slurm/*/*_log.out"))) == 1
    assert modified(folded, "exp/folds2/fold1/**/*.*") == finished
    for name in ("drop_most", "vot"):
        path = f"exp/mono/decode_folds_{name}/hyp.trn"
        assert (folded / path).read_text() == (cross_validated / path).read_text()


def test_the_landmark_study_uses_the_same_folds_and_models(folded):
    models = modified(folded, "exp/folds*/*/exp/mono/final.mdl")
    recipe(folded, "--stage", 8, "--stop-stage", 8, "--studies", "landmarks")
    assert modified(folded, "exp/folds*/*/exp/mono/final.mdl") == models
    found, baseline = metrics(folded, "landmarks"), results(folded, "folds")["mono", "baseline"]
    assert 100 * found["mono_baseline", "cv_phone_error_rate"] == pytest.approx(
        float(baseline["per"]), abs=0.01
    )
    assert 0 <= found["mono_keep_copy", "cv_p_t_test"] <= 1
    assert 0 < found["mono_keep_copy", "cv_p_mapsswe"] <= 1

    decoded = modified(folded, "exp/study_landmarks/log/conditions.*.json")
    without = write(folded.parent / "c.conf", SETTINGS + "--landmark-study.folds=0")
    recipe(folded, "--stage", 8, "--stop-stage", 8, "--conf", without)
    assert ("mono_keep_copy", "cv_p_t_test") not in metrics(folded, "landmarks")
    assert modified(folded, "exp/study_landmarks/log/conditions.*.json") == decoded != {}
