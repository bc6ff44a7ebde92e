"""What the released version left behind, and what a later one will make of today's folders."""

import json
import shutil

import pytest
from helpers import (
    KEEP_ONE_IN_PERIOD,
    QUICK_AS_RELEASED,
    ROOT,
    hypotheses,
    modified,
    python_for,
    read_csv,
    recipe,
    results,
    run,
    unpacked,
    write,
)

import pyvot
from pyvot.experiment.former_defaults import differs_only_by_age
from pyvot.models.dnn.settings import DnnConfig
from pyvot.models.gmm.settings import MonoConfig

PRODUCTS = "[de]*/**/*.*"


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return unpacked("77ee522", tmp_path_factory)


@pytest.fixture(scope="module")
def made_by_released(released, tmp_path_factory):
    own = tmp_path_factory.mktemp("own")
    write(own / "idea.py", KEEP_ONE_IN_PERIOD)
    write(own / "rates.py", "PERIOD = 3\n")
    strategy = write(own / "own.conf", "--frame-strategy=idea.py:thin")
    settings = write(own / "quick.conf", QUICK_AS_RELEASED + "--score.rescorer-weights=0 1 4 16\n")
    options = ("--work", own / "work", "--conf", settings, "--models", "mono")
    options += ("--strategies", f"landmark_weight drop_half hybrid vot {strategy}")
    run(released / "run.sh", *options, "--studies", "vot", env=python_for(released))
    assert json.loads((own / "work/exp/mono/.train.done").read_text())["format"] == 1
    return own / "work"


@pytest.fixture
def old(made_by_released, tmp_path):
    return shutil.copytree(made_by_released, tmp_path / "old")


AS_RELEASED = "--score.insertion-penalties=0\n--score.support=0\n--score.extend=false\n"


def test_three_keys_give_the_released_versions_hypotheses(old, made_by_released, quick_conf):
    for made in (*old.glob("exp/mono/decode_*"), old / "exp/mono/cues", old / "exp/study_vot"):
        shutil.rmtree(made)
    settings = write(old.parent / "c.conf", quick_conf.read_text() + AS_RELEASED)
    recipe(old, "--stage", 5, "--stop-stage", 7, "--conf", settings)
    now = {k: v for k, v in hypotheses(old).items() if "hybrid" not in k and "landmark" not in k}
    then = hypotheses(made_by_released)
    lines = [
        pair
        for k, v in now.items()
        for pair in zip(v.split("\n"), then[k].split("\n"), strict=True)
    ]
    # The likelihoods are rounded otherwise, which can turn a near tie.
    assert len(now) == 8 and sum(ours != theirs for ours, theirs in lines) < len(lines) / 100


def test_a_released_work_folder_keeps_every_row_and_is_not_trained_again(old, released):
    rows, metrics = read_csv(old / "results/per.tsv"), read_csv(old / "results/metrics.tsv")
    kept = ("data/**/*.*", "exp/mono/*.*")
    before = [modified(old, pattern) for pattern in kept]
    assert pyvot.open_work(old).compare("vot").pyvot == pyvot.__version__
    run_record = (old / "run.json").read_text()  # As when the checkout is upgraded in place.
    write(old / "run.json", run_record.replace(f"{released}/conf", f"{ROOT}/conf"))
    said = recipe(old, "--stage", 9, "--strategies", "baseline").stderr
    assert "landmark-weight=tune" in results(old)["mono", "hybrid"]["settings"]
    assert "since then an insertion penalty is tuned" in said and "Left out" not in said
    assert [modified(old, pattern) for pattern in kept] == before

    after = read_csv(old / "results/per.tsv")
    assert list(after[0])[: len(rows[0])] == list(rows[0]) and len(rows) == 12
    for was, now in zip(rows, after, strict=True):
        assert all(was[key] == now[key] for key in ("model", "strategy", "set", "frames"))
        assert abs(float(now["per"]) - float(was["per"])) < 6 and float(now["decode_seconds"]) > 0
    assert read_csv(old / "results/metrics.tsv") == metrics and metrics
    assert "This study was made by pyvot 0.1.0" in (old / "results/report.html").read_text()
    made_by = json.loads((old / "results/provenance.json").read_text())["made_by"]
    assert "exp/mono: train" in made_by["pyvot 0.1.0"] and len(made_by) == 2

    recipe(old, "--stage", 8)
    assert "This study was made by" not in (old / "results/report.html").read_text()
    assert ("vot", "p_corrected") in {
        (r["system"], r["metric"]) for r in read_csv(old / "results/metrics.tsv")
    }


def test_former_defaults_keep_only_an_older_versions_model(made_by_released, finished_demo):
    today, then = MonoConfig(), MonoConfig(iterations=40, beam=10.0)
    assert differs_only_by_age("mono", then, today, made_by_released)
    assert not differs_only_by_age("mono", then, today, finished_demo)
    assert not differs_only_by_age("mono", then, MonoConfig(iterations=20), made_by_released)


@pytest.mark.parametrize(("version", "rate"), [("0.1.0", 0.002), ("0.4.0", 0.003)])
def test_each_version_has_its_own_former_defaults(version, rate, demo):
    stamp = (demo / "exp/mono/.train.done").read_text().replace(pyvot.__version__, version)
    write(demo / "exp/dnn/.train.done", stamp)
    assert differs_only_by_age("dnn", DnnConfig(learning_rate=rate), DnnConfig(), demo)
    assert differs_only_by_age("dnn", DnnConfig(batch_size=512), DnnConfig(), demo) == (
        rate < 0.003
    )


def test_a_recipe_laid_out_by_the_released_init_still_runs(
    released, finished_demo, quick_conf, tmp_path
):
    run(python_for(released)["PYVOT_PYTHON"], "-m", "pyvot", "init", "mine", cwd=tmp_path)
    assert "pyvot step decode" in (tmp_path / "mine/recipe/6_decoding.sh").read_text()
    small_detector = "--detector.steps=20\n--detector.minutes=2\n"
    settings = write(tmp_path / "c.conf", quick_conf.read_text() + small_detector)
    options = ("--conf", settings, "--models", "mono", "--studies", "boundaries")
    options += ("--strategies", "drop_half hybrid vot", "--folds", 2)
    run("./run.sh", *options, cwd=tmp_path / "mine", env={"PYVOT_PYTHON": ""})
    work = tmp_path / "mine/work/demo"
    on_split = {n: t for n, t in hypotheses(work).items() if "/mono/" in n and "_folds_" not in n}
    # Its own hybrid.conf fixes the weight that today's tunes.
    assert all("hybrid" in name for name, _ in on_split.items() - hypotheses(finished_demo).items())
    assert results(work)["mono", "hybrid"]["landmark_weight"] == "4"
    assert {row["pyvot"] for row in results(work).values()} == {pyvot.__version__}
    assert len(results(work)) == len(results(work, "folds")) == 4
    assert (work / "results/report.html").exists() and read_csv(work / "results/metrics.tsv")


def test_a_released_folder_notices_an_edit_to_what_a_plugin_imports(old, made_by_released):
    helper = made_by_released.parent / "rates.py"
    kept = shutil.copy2(helper, old.parent)
    try:
        helper.write_text("PERIOD = 2\n")
        recipe(old, "--stage", 6, "--stop-stage", 7)
    finally:
        shutil.copy2(kept, helper)
    assert float(results(old)["mono", "own"]["drop_rate"]) == pytest.approx(0.5, abs=0.01)


def later_version(folder, **edits):
    """Today's code, with a piece of text replaced in each of the files named."""
    shutil.copytree(ROOT / "pyvot", folder / "pyvot")
    for name, (before, after) in (edits | {"__init__": (pyvot.__version__, "9.0")}).items():
        path = folder / f"pyvot/{name.replace('__', '/') if name != '__init__' else name}.py"
        assert before in path.read_text()
        path.write_text(path.read_text().replace(before, after))
    return python_for(folder)


def revised(kind, reason):
    return "\ndef changes_to", f"\nREVISIONS.append(Revision({kind!r}, {reason!r}))\ndef changes_to"


def test_a_new_key_redoes_nothing_until_it_is_set(demo, quick_conf, tmp_path):
    new_key = '    novel: int = setting(1, "")\n'
    lines = {
        "features__settings": "    dither:",
        "models__gmm__settings": "    variance_prior:",
        "search__settings": "    lattice_beam:",
        "evaluation__settings": "    rescorer_weights:",
        "strategies__vot": "    vot_rivals:",
    }
    later = later_version(tmp_path / "later", **{n: (x, new_key + x) for n, x in lines.items()})
    before, rows = modified(demo, PRODUCTS), results(demo)
    for stage in demo.glob(".stage*.ran"):
        stage.unlink()
    recipe(demo, "--stage", 1, env=later)
    assert modified(demo, PRODUCTS) == before and results(demo) == rows
    changed = write(tmp_path / "c.conf", quick_conf.read_text() + "--mono.novel=2")
    assert (
        "Run stage 3" in recipe(demo, "--stage", 6, "--conf", changed, env=later, ok=False).stderr
    )


def test_a_change_of_method_is_announced_and_redoes_every_p_value_but_no_decode(demo, tmp_path):
    later = later_version(
        tmp_path / "later",
        experiment__revisions=revised("comparison", "the sign test is another"),
        evaluation__verdict=('p["sign"]', "0.123"),
    )
    lattices = modified(demo, "exp/**/*.gz")
    said = recipe(demo, "--stage", 7, "--stop-stage", 7, env=later).stderr
    assert f"pyvot {pyvot.__version__}, and since then the sign test is another" in said
    rows = [row for (_, name), row in results(demo).items() if name != "baseline"]
    assert {(row["p_sign"], row["pyvot"]) for row in rows} == {
        ("0.123", f"{pyvot.__version__} 9.0")
    }
    assert modified(demo, "exp/**/*.gz") == lattices
    assert "since then" not in recipe(demo, "--stage", 7, "--stop-stage", 7, env=later).stderr


def test_a_revised_step_is_redone_with_its_jobs_and_nothing_before_it(demo, tmp_path):
    later = later_version(
        tmp_path / "later", experiment__revisions=revised("rescore", "stops are timed anew")
    )
    before = modified(demo, "exp/mono/**/*.gz")
    message = recipe(demo, "--stage", 7, "--stop-stage", 7, env=later).stderr
    assert "'rescore' will be redone in 2 folder(s)" in message
    redone = {
        p.parent.name for p, time in modified(demo, "exp/mono/**/*.gz").items() if before[p] != time
    }
    assert redone == {"decode_dev_vot", "decode_test_vot"}
    assert "newer than this one" in recipe(demo, "--stage", 7, ok=False).stderr


def test_a_record_of_a_newer_format_is_refused(demo):
    stamp = demo / "exp/mono/.train.done"
    stamp.write_text(json.dumps(json.loads(stamp.read_text()) | {"format": 99}))
    assert "written by a newer pyvot" in recipe(demo, "--stage", 6, ok=False).stderr
    assert (demo / "exp/mono/final.mdl").exists()
