"""What the recipe, `pyvot compare` and a printed result put on a terminal."""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import ROOT, results, run, unwrapped, write

import pyvot
from pyvot.cli.recipe import as_typed
from pyvot.core.records import read_record, write_record
from pyvot.evaluation.rows import Row
from pyvot.evaluation.verdict import UNDECIDED, Rival
from pyvot.experiment.options import RUN_RECORD, LastRun
from pyvot.experiment.reporting.console import _first_comment, next_steps
from pyvot.report import text
from pyvot.report.terminal import format_results

JUDGED = {"change": 13.05, "change_low": -10.03, "change_high": 36.14, "detectable": 14.12}
FULL_VERDICT = f"{UNDECIDED} (±36.14)"
COUNTS = dict.fromkeys(("errors", "substitutions", "deletions", "insertions", "failed"), 0)
BASELINE = Row(
    **COUNTS, model="mono", strategy="baseline", set="test", per=101.5, ref_phones=900, speakers=8
)


def idea(name, **more):
    return replace(BASELINE, strategy=name, verdict=UNDECIDED, **JUDGED, **more)


def widest(printed):
    return max(map(len, str(printed).splitlines()))


def test_the_first_run_fits_explains_its_names_and_ends_with_advice(finished_demo):
    output = (finished_demo.parent / "output.txt").read_text()
    assert widest(output.replace(str(finished_demo), "work/demo")) <= 100
    tried = {name for row in results(finished_demo) for name in row} - {"baseline"}
    key = [line.split() for line in output.splitlines() if line.endswith(".")]
    assert tried <= {words[0] for words in key}
    assert output.split("\n\n")[-1].startswith("What to try next:")


@pytest.mark.parametrize("length", [1, 12, 16, 17, 30, 36, 37, 99, 150])
@pytest.mark.parametrize("unit", ["phones", "words"])
def test_a_table_fits_whatever_its_names(length, unit):
    rival = Rival(**JUDGED, verdict=UNDECIDED, name="r" * length, per=77.7)
    rows = [BASELINE, idea("q" * length), idea("short", against=rival, rescorer_weights="vot=0")]
    rows = [replace(row, set=name, unit=unit) for name in ("test", "folds") for row in rows]
    printed = format_results(rows, "a corpus " * 12, ["A long note. " * 30], {"short": "x " * 80})
    assert widest(printed) <= 100 and printed.count("q") == 2 * length
    assert printed.count("+13.05  (-10.03, +36.14)") == 6
    assert "the vot rescorer of short" in unwrapped(printed)
    verdicts = [line.rpartition(")  ")[2] for line in printed.splitlines() if "+13.05" in line]
    assert len(set(verdicts)) == 1 and verdicts[0] in (UNDECIDED, "within ±36.14", FULL_VERDICT)
    assert UNDECIDED in printed


@pytest.mark.parametrize(
    ("content", "meaning"),
    [
        ("\ufeff\r\n#Keeps the\r\n# bursts. \r\n#\r\n# More.\r\n--beam=8", "Keeps the bursts."),
        ("# --beam=6\n--beam=8\n# Later.", ""),
    ],
)
def test_a_strategy_is_described_by_its_opening_comment(content, meaning, tmp_path):
    assert _first_comment(write(tmp_path / "my.conf", content)) == meaning
    assert _first_comment(tmp_path / "gone.conf") == ""


def test_a_printed_comparison_fits():
    truth = {f"s{n}_1": "a b c d" for n in range(6)}
    other = truth | {"s0_1": "a b", "s1_1": "A, b c d"}
    found = pyvot.compare(truth, truth | {"s2_1": "a"}, other, names=["old", "new " * 20])
    assert widest(found) <= 100 and "--normalise" in str(found) and "folds" not in str(found)
    assert (found + found).notes[-1] == found.notes[0]


def test_the_recipes_notices_are_wrapped_and_its_warnings_are_not(tmp_path):
    script = (
        "import logging; from pyvot.core import logs; logs.log_to_console()\n"
        "for level in (logs.NOTICE, logging.WARNING):\n"
        "    logging.getLogger('pyvot').log(level, '%s', '100% --of-them ' * 10)"
    )
    printed = run(sys.executable, "-c", script, env={"PYVOT_LOG": str(tmp_path / "log")}).stderr
    first, second, warning = printed.splitlines()
    assert len(first) <= 100 and f"warning: {first} {second} " == warning
    assert len((tmp_path / "log").read_text().splitlines()) == 2


def test_folds_are_advised_only_in_the_readers_own_terms():
    rows = [BASELINE, idea("mine", corpus="my/corpus")]
    assert "folds" not in " ".join(text.notes(rows, []))
    assert "Use folds=4 " in text.notes(rows, [], "folds=4")[-1]
    pooled = [replace(row, set="folds") for row in rows]
    assert "folds=4" not in text.notes(rows + pooled, [], "folds=4")[-1]


def test_the_advice_to_try_an_idea_works_as_printed(demo, monkeypatch):
    work = Path(shutil.move(demo, demo.parent / ("it's a long name" + " too" * 12)))
    write(work.parent / "my_idea.conf", "# The user's own.\n")
    monkeypatch.chdir(work)
    printed = next_steps([str(ROOT / "run.sh")], work.parent)
    assert widest(printed) <= max(100, len(str(ROOT)) + 15)
    output = run("bash", "-ec", printed.rpartition(":\n")[2], cwd=work.parent).stdout
    assert float(results(work)["mono", "my_idea2"]["drop_rate"]) == pytest.approx(2 / 3, abs=0.01)
    assert (work.parent / "my_idea.conf").read_text() == "# The user's own.\n"
    assert f"Report: {work.name}/results/report.html" in output and "> my_idea3.conf" in output


def test_the_advice_follows_the_run(finished_demo, tmp_path, monkeypatch):
    work = tmp_path / "work/demo"
    shutil.copytree(finished_demo / "data", work / "data")
    monkeypatch.chdir(work)

    def commands(started_in, jobs=(), **changes):
        last = read_record(finished_demo / RUN_RECORD, LastRun)
        write_record(work / RUN_RECORD, replace(last, **changes))
        lines = next_steps(["pyvot", "recipe"], started_in, jobs).splitlines()
        return [line.partition("recipe ")[2] for line in lines if "pyvot recipe" in line]

    own = "--stage 6 --strategies my_idea.conf"
    assert commands(tmp_path) == [
        "--corpus timit-sample",
        "--work work/demo --stage 7 --folds 4",
        f"--work work/demo {own}",
    ]
    assert commands(work.parent)[0] == "--corpus timit-sample --work demo-timit-sample"
    on_cluster = commands(work.parent, ["--cmd", "slurm"], corpus="/my/timit", folds=3)
    assert on_cluster == [f"--work demo {own} --cmd slurm"]


def test_the_command_is_named_as_it_can_be_typed(tmp_path, monkeypatch):
    program = write(tmp_path / "pyvot", "")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert as_typed(str(program)) == ["pyvot"] and as_typed("env/bin/pyvot") == ["env/bin/pyvot"]
    assert as_typed("/lib/pyvot/__main__.py") == [sys.executable, "-m", "pyvot"]


def test_a_control_of_a_users_function_says_what_it_leaves_out():
    control = Rival(**JUDGED, verdict=UNDECIDED, name="regular", per=77.7)
    own, shipped = "frame-strategy=mine.py:smooth", "drop=regular:1/2"
    rows = [idea("a", settings=own, regular=control), idea("b", settings=own)]
    rows.append(idea("c", settings=shipped, regular=control))
    said = [text.OWN_CONTROL_NOTE in text.notes([BASELINE, row], []) for row in rows]
    assert said == [True, False, False]
