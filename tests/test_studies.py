"""The whole recipe and its studies, on the TIMIT sample."""

import shutil

import pytest
from helpers import FEW_WEIGHTS, metrics, modified, read_csv, recipe, results, write

import pyvot
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.sctk import sclite
from pyvot.io.ctm import read_ctm
from pyvot.phonetics.detection import Detection, inner_boundaries

SETTINGS = FEW_WEIGHTS + "--search.beam=10\n--search.lattice-beam=2.5\n--dnn.threads=1\n"
SETTINGS += "--landmark-study.folds=0\n--landmark-study.seeds=2\n"


@pytest.fixture(scope="module")
def timit(data, tmp_path_factory):
    """The default models on the TIMIT sample, with a narrower search."""
    work = tmp_path_factory.mktemp("timit") / "work"
    options = ("--conf", write(work.parent / "c.conf", SETTINGS), "--models", "mono tri3 dnn")
    options += ("--strategies", "hybrid vot", "--stop-stage", 7)
    recipe(work, "--corpus", data / "timit-sample", *options)
    return work


@pytest.fixture(scope="module")
def studied(timit, tmp_path_factory):
    work = shutil.copytree(timit, tmp_path_factory.mktemp("studies") / "work")
    recipe(
        work,
        "--stage",
        8,
        "--models",
        "dnn",
        "--stop-stage",
        9,
        "--studies",
        "vot landmarks boundaries consonants",
    )
    return work


def test_the_timit_sample_meets_its_targets_against_kaldis_reference(timit, reference):
    rows = results(timit)
    per = {model: float(row["per"]) for (model, name), row in rows.items() if name == "baseline"}
    assert per["mono"] <= 42.6 and per["tri3"] <= 39.4 and min(per.values()) <= 36.0
    assert len(rows) == 3 * 3
    scored = (timit / "exp/mono/decode_test_baseline/ref.trn").read_text()
    assert scored == (reference / "expected/test_ref39.trn").read_text()


def test_from_python_every_model_gives_the_recipes_rows(timit, tmp_path):
    work = shutil.copytree(timit, tmp_path / "work")
    for folder in work.glob("exp/*/decode_*"):
        shutil.rmtree(folder)  # So that they are made again, in memory.
    for model, name in (("mono", "hybrid"), ("tri3", "vot"), ("dnn", "hybrid")):
        found, rows = pyvot.open_work(work, model).compare(name), results(timit)
        assert found.errors == int(rows[model, name]["errors"])
        assert f"{found.baseline_per:.2f}" == rows[model, "baseline"]["per"]


def test_a_recording_alone_is_recognised_about_as_well_as_in_the_recipe(timit):
    work, test = pyvot.open_work(timit), DataDir(timit / "data/test")
    recognise = work.recogniser()
    heard = {name: recognise(audio.path) for name, audio in test.audio.items()}
    symbols = {name: test.scored(phone.label for phone in phones) for name, phones in heard.items()}
    per = 100 * sclite(test.references, symbols, test.speaker_of).error_rate
    # One sentence is little to normalise and adapt on, where the recipe has a speaker's eight.
    assert work.model == "dnn" and per < float(results(timit)["dnn", "baseline"]["per"]) + 6
    marked = read_ctm(test.path / "phones.ctm")
    times = ((inner_boundaries(marked[name]), inner_boundaries(heard[name])) for name in heard)
    assert Detection.of(times).f1 > 0.7


def test_vot(studied):
    found = metrics(studied, "vot")
    assert (
        found["reassignment", "forced_within_10ms"] >= 0.72 > found["aligner", "forced_within_10ms"]
    )
    assert 0.3 < found["reassignment_paper", "forced_within_10ms"] < 0.72
    means = {stop: found["reassignment", f"mean_vot_ms_{stop}_all"] for stop in "bdgptk"}
    assert max(means[stop] for stop in "bdg") < min(means[stop] for stop in "ptk")
    assert found["perfect_voicing", "phone_error_rate"] < found["baseline", "phone_error_rate"]
    assert 100 * found["vot", "phone_error_rate"] == pytest.approx(
        float(results(studied)["tri3", "vot"]["per"]), abs=0.01
    )


def test_landmarks(studied):
    found = metrics(studied, "landmarks")
    assert found["detected", "f1_20ms"] >= 0.80
    assert 0.17 < found["reference", "landmark_frame_share"] < 0.18
    hybrid = results(studied)["dnn", "hybrid"]
    assert found["dnn_hybrid_2/3", "landmark_weight"] == float(hybrid["landmark_weight"])
    assert 100 * found["dnn_hybrid_2/3", "phone_error_rate"] == pytest.approx(
        float(hybrid["per"]), abs=0.01
    )
    baseline = float(results(studied)["dnn", "baseline"]["per"])
    assert 100 * found["dnn_baseline", "phone_error_rate"] == pytest.approx(baseline, abs=0.01)
    assert found["dnn_keep_copy", "drop_rate"] == found["dnn_keep_copy_control1", "drop_rate"]
    assert found["dnn_hybrid_reference", "uses_test_labels"] == 1
    assert found["dnn_hybrid_detected", "uses_test_labels"] == 0


def test_boundaries_and_consonants(studied):
    found = metrics(studied, "boundaries") | metrics(studied, "consonants")
    assert found["paper", "f1_20ms"] >= 0.72 and found["tuned", "f1_20ms"] >= 0.79
    assert (
        found["shrinkage_9band", "accuracy"] >= 0.70 and found["cshmm_bigram", "error_rate"] <= 0.40
    )
    assert max(found[f"cshmm_flat_{b}", "error_rate"] for b in ("liallen", "greenwood")) < 0.55
    assert 0 < found["both_rescorers", "p_mapsswe"] <= 1


def test_a_finished_study_is_kept_and_a_stale_one_is_withdrawn(studied, tmp_path):
    work = shutil.copytree(studied, tmp_path / "work")
    before = modified(work, "exp/study_*/findings.json")
    recipe(work, "--stage", 8, "--stop-stage", 8)
    assert modified(work, "exp/study_*/findings.json") == before
    changed = write(tmp_path / "c.conf", SETTINGS + "--landmark-study.width=2")
    recipe(work, "--stage", 8, "--stop-stage", 8, "--conf", changed, "--studies", "vot")
    assert {row["study"] for row in read_csv(work / "results/metrics.tsv")} == {
        "vot",
        "boundaries",
        "consonants",
    }
