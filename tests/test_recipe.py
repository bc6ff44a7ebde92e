"""run.sh, as a user drives it."""

import fcntl
import json
import math
import os
import pty
import re
import shutil
import subprocess
import termios

import pytest
from helpers import ENVIRONMENT, ROOT, hypotheses, modified, read_csv, recipe, results, write

from pyvot.corpora.demo import FOLDER as DEMO
from pyvot.experiment.decoding.folder import read_summary


def test_the_demo_prints_its_table_and_says_that_it_is_synthetic(finished_demo):
    output = (finished_demo.parent / "output.txt").read_text()
    assert "SYNTHETIC" in output and "--corpus timit-sample" in output and "hybrid*" in output
    rows = results(finished_demo)
    assert float(rows["mono", "baseline"]["per"]) < 35 and "no detectable difference (±" in output
    assert "--stage 7 --folds 4" in output
    assert (rows["mono", "drop_most"]["verdict"], rows["mono", "drop_most"]["speakers"]) == (
        "worse",
        "8",
    )
    assert float(rows["mono", "drop_half"]["drop_rate"]) == pytest.approx(0.5, abs=0.005)
    assert int(rows["mono", "drop_half"]["frames_scored"]) < 0.51 * int(
        rows["mono", "baseline"]["frames_scored"]
    )
    labelled = {name for (_, name), row in rows.items() if row["uses_test_labels"] == "true"}
    assert labelled == {"hybrid", "landmark_weight"}
    assert all(
        0 < float(rows["mono", "hybrid"][f"p_{t}"]) <= 1
        for t in ("mapsswe", "wilcoxon", "sign", "mcnemar")
    )


def test_the_default_demo_improves_from_mono_to_tri3(tmp_path):
    recipe(tmp_path, "--strategies", "baseline", "--stop-stage", 7)
    rates = [float(row["per"]) for row in results(tmp_path).values()]
    assert len(rates) == 2 and rates[1] < rates[0] - 1


def test_the_console_has_a_line_for_each_stage_and_the_log_has_the_rest(finished_demo):
    output, errors = ((finished_demo.parent / f"{n}.txt").read_text() for n in ("output", "errors"))
    before_table = output.partition("\nPhone error rate")[0].splitlines()[1:]
    assert [line.partition(":")[0] for line in before_table] == [f"== Stage {n}" for n in range(8)]
    assert all(line.startswith("warning: ") for line in errors.splitlines())
    assert "exp/mono/decode_test_vot: scoring" in (finished_demo / "run.log").read_text()


def test_a_terminal_gets_a_progress_bar(demo):
    terminal, device = pty.openpty()
    termios.tcsetwinsize(device, (24, 100))
    options = ("--stage", "6", "--stop-stage", "6", "--strategies", "drop_random")
    command = [ROOT / "run.sh", "--work", demo, *options]
    subprocess.run(command, env=ENVIRONMENT, stdout=device, stderr=device, check=True)
    shown = os.read(terminal, 2**16).decode()
    os.close(terminal), os.close(device)
    assert re.search(r"== Stage 6: decoding\s+decoding: +0%\|", shown) and shown.count("\n") == 2


def test_the_lm_weight_is_each_strategys_best_on_dev_unless_it_is_unusual(finished_demo):
    for (_, name), row in results(finished_demo, "dev").items():
        folder = finished_demo / f"exp/mono/decode_dev_{name}"
        tried = json.loads((folder / "score.json").read_text())["errors"]
        usual, best = 6 * read_summary(folder).acoustic_scale, min(tried, key=tried.get)
        cost = 12 * abs(math.log2(float(best) / usual))
        assert int(row["errors"]) == tried[row["lm_weight"]] <= tried[best] + cost
        assert results(finished_demo)["mono", name]["lm_weight"] == row["lm_weight"]


def test_results_record_what_lies_behind_them(finished_demo):
    record = json.loads((finished_demo / "results/provenance.json").read_text())
    assert {"--gaussians=200", "--seed=0"} <= set(record["settings"]["conf/mono.conf"])
    assert record["corpus"]["source"] == "demo" and "numpy" in record["versions"]
    assert {row["run_id"] for row in read_csv(finished_demo / "results/per.tsv")} == {
        record["run_id"]
    }


def test_one_job_gives_the_same_model_and_hypotheses_as_two(finished_demo, quick_conf, tmp_path):
    recipe(tmp_path, "--conf", quick_conf, "--models", "mono", "--nj", 1, "--stop-stage", 7)
    assert hypotheses(tmp_path) == hypotheses(finished_demo)
    assert (tmp_path / "exp/mono/final.mdl").read_bytes() == (
        finished_demo / "exp/mono/final.mdl"
    ).read_bytes()


def test_a_finished_run_is_not_redone_even_after_a_move(demo, quick_conf):
    before = modified(demo, "[der]*/**/*.*")
    commented = write(
        demo.parent / "c.conf", "# Only a comment differs.\n" + quick_conf.read_text()
    )
    recipe(demo, "--conf", commented, "--models", "mono", "--nj", 3)
    assert modified(demo, "[der]*/**/*.*") == before


def test_a_users_strategy_adds_its_row_and_an_edit_redoes_only_that(demo):
    before = modified(demo, "exp/mono/**/*.[gm]*")
    mine = write(demo.parent / "my ideas/my.conf", "--drop=regular:1/3\n")
    recipe(demo, "--stage", 6, "--stop-stage", 7, "--strategies", mine)
    assert float(results(demo)["mono", "my"]["drop_rate"]) == pytest.approx(1 / 3, abs=0.01)
    assert len(results(demo)) == 8

    mine.write_text("--drop=regular:2/3\n")
    assert "Run stage 6" in recipe(demo, "--stage", 7, ok=False).stderr
    assert not (demo / "results/per.tsv").exists()
    left_out = recipe(demo, "--stage", 7, "--stop-stage", 7, "--strategies", "hybrid")
    assert ("mono", "my") not in results(demo) and "out of date" in left_out.stderr
    recipe(demo, "--stage", 6, "--stop-stage", 7, "--strategies", mine)
    assert float(results(demo)["mono", "my"]["drop_rate"]) == pytest.approx(2 / 3, abs=0.01)
    assert before.items() <= modified(demo, "exp/mono/**/*.[gm]*").items()


def test_strategies_that_change_nothing_reproduce_the_baseline(demo):
    neutral = {
        "weight": "--landmarks=reference\n--landmark-weight=1",
        "none": "--drop=none\n--replace=fill_0",
        "zero": "--drop=random:0\n--replace=fill_const",
        "vot0": "--vot-weight=0",
        "faint": "--vot-weight=1e-12",  # Goes through the rescorer.
    }
    files = [str(write(demo.parent / f"{name}.conf", text)) for name, text in neutral.items()]
    recipe(demo, "--stage", 6, "--stop-stage", 7, "--strategies", " ".join(files))
    found = hypotheses(demo)
    for name in neutral:
        assert (
            found[f"exp/mono/decode_test_{name}/hyp.trn"]
            == found["exp/mono/decode_test_baseline/hyp.trn"]
        )
        assert results(demo)["mono", name]["p_mapsswe"] == "1"


def test_a_changed_setting_names_its_stage_and_redoes_only_what_follows(demo, quick_conf):
    features, model = modified(demo, "data/**/*.ark"), modified(demo, "exp/mono/final.mdl")
    changed = write(demo.parent / "c.conf", quick_conf.read_text() + "--mono.gaussians=150\n")
    assert "Run stage 3" in recipe(demo, "--stage", 6, "--conf", changed, ok=False).stderr
    assert not (demo / "results/report.html").exists()
    recipe(demo, "--stage", 3, "--stop-stage", 7, "--conf", changed, "--strategies", "baseline")
    assert list(results(demo)) == [("mono", "baseline")]
    assert (
        modified(demo, "data/**/*.ark") == features
        and modified(demo, "exp/mono/final.mdl") != model
    )


@pytest.mark.parametrize(
    ("lost", "stage"),
    [("data/test/raw_mfcc.ark", 2), ("exp/mono/final.mdl", 3), ("exp/mono/graph/HCLG.fst", 3)],
)
def test_a_missing_input_names_the_stage_to_run(demo, lost, stage):
    (demo / lost).unlink()
    message = recipe(demo, "--stage", 6, ok=False).stderr
    assert lost in message and f"Run stage {stage}" in message


@pytest.mark.parametrize(
    ("option", "value", "advice"),
    [
        ("--strategies", "hybird", "Did you mean 'hybrid'"),
        ("--strategies", "bad.conf", "bad.conf:1: unknown key '--mono.gausians'"),
        (
            "--conf",
            "bad.conf",
            "bad.conf:1: unknown key '--mono.gausians'. Did you mean '--mono.gaussians'",
        ),
        ("--models", "tri4", "Valid: mono"),
        ("--corpus", "timit-smaple", "Did you mean 'timit-sample'"),
        ("--stag", "1", "Did you mean '--stage'"),
        ("--folds", "1", "at least 2"),
        ("--nj", "many", "Give a number"),
    ],
)
def test_mistakes_fail_before_any_work(option, value, advice, tmp_path):
    write(tmp_path / "bad.conf", "--mono.gausians=9\n")
    assert advice in recipe(tmp_path / "work", option, value, cwd=tmp_path, ok=False).stderr
    assert not (tmp_path / "work").exists()


def test_a_work_folder_is_not_shared_or_taken_over(demo, tmp_path):
    with open(demo / ".pyvot.lock") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert "in use by another run" in recipe(demo, "--stage", 9, ok=False).stderr
    assert "another corpus" in recipe(demo, "--corpus", DEMO, ok=False).stderr
    mine = write(tmp_path / "egs/conf/mfcc.conf", "mine")
    assert "not a pyvot work folder" in recipe(tmp_path / "egs", ok=False).stderr
    assert mine.read_text() == "mine"


def test_an_utterance_that_cannot_be_decoded_counts_as_deletions(quick_conf, tmp_path):
    corpus = shutil.copytree(DEMO, tmp_path / "corpus")
    (corpus / "phones.ctm").unlink()
    lines = (corpus / "segments").read_text().splitlines(True)
    tested = [index for index, line in enumerate(lines) if line.startswith("awbe_")][:2]
    for index, seconds in zip(tested, (0.04, 0.01), strict=True):  # Two frames, and none.
        lines[index] = " ".join([*lines[index].split()[:2], "0", f"{seconds}\n"])
    (corpus / "segments").write_text("".join(lines))
    work = tmp_path / "work"
    output = recipe(
        work, "--corpus", corpus, "--conf", quick_conf, "--models", "mono", "--strategies", "vot"
    ).stdout
    assert "2 test utterance(s) failed to decode" in output
    assert (
        (work / "exp/mono/decode_test_vot/hyp.trn")
        .read_text()
        .startswith("".join(f"({lines[index].split()[0]})\n" for index in tested))
    )
    phones = sum(
        len(line.split()) - 1 for line in (work / "data/test/text").read_text().splitlines()
    )
    assert int(results(work)["mono", "vot"]["ref_phones"]) == phones
