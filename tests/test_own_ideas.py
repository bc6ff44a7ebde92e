"""A user's own strategy and rescorer, outside the package."""

import sys

import pytest
from helpers import KEEP_ONE_IN_PERIOD, hypotheses, modified, recipe, results, write
from pages import blocks

from pyvot.core.imports import plugin_files
from pyvot.core.plugins import load_plugin


def test_the_examples_of_the_manual_reach_a_verdict_and_follow_edits(demo):
    found = blocks("docs/tutorial-idea.md") + blocks("docs/your-own-idea.md")
    files = {block.file: block.text for block in found if block.file}
    assert len(files["steady.py"].strip().splitlines()) <= 15
    for name, text in files.items():
        write(demo.parent / name, text)
    names = ("steady", "brief", "durations")
    options = ("--stage", 6, "--stop-stage", 7, "--strategies", ".conf ".join([*names, ""]))
    recipe(demo, *options, cwd=demo.parent)
    steady, *rescorers = (results(demo)["mono", name] for name in names)
    assert float(steady["drop_rate"]) == pytest.approx(0.4, abs=0.02)
    assert steady["uses_test_labels"] == "false" and steady["verdict"]
    assert all(row["verdict"] and row["rescorer_weights"].startswith("own=") for row in rescorers)

    write(demo.parent / "steady.py", "def drop_steady(frames, share):\n  return frames.score()\n")
    recipe(demo, *options, cwd=demo.parent)
    found = hypotheses(demo)
    assert (
        found["exp/mono/decode_test_steady/hyp.trn"]
        == found["exp/mono/decode_test_baseline/hyp.trn"]
    )


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def idea(frames)\n", "mine.py: SyntaxError"),
        ("def ideas(frames): ...\n", "Did you mean 'ideas'"),
        ("def idea(frames):\n    return 1 / 0\n", "mine.py:2: ZeroDivisionError"),
        ("def idea(frames):\n    raise SystemExit\n", "mine.py:2: SystemExit"),
        ("def idea(frames):\n    return frames.score()[1:]\n", "a row for every frame"),
        ("def idea(frames):\n    return frames.score()[:, 1:]\n", "one for each of the model's"),
    ],
)
def test_a_fault_in_the_users_code_is_named(demo, code, message):
    write(demo.parent / "mine.py", code)
    strategy = write(demo.parent / "mine.conf", "--frame-strategy=mine.py:idea")
    assert message in recipe(demo, "--stage", 6, "--strategies", strategy, ok=False).stderr


def test_editing_a_file_that_a_plugin_imports_redoes_that_strategy_alone(demo):
    for folder, period in (("a", 2), ("b", 3)):  # Each has a helper of the same name.
        write(demo.parent / folder / "idea.py", KEEP_ONE_IN_PERIOD)
        write(demo.parent / folder / "rates.py", f"PERIOD = {period}\n")
        write(demo.parent / folder / f"{folder}.conf", "--frame-strategy=idea.py:thin")

    def drop_rates():
        options = ("--stage", 6, "--stop-stage", 7, "--nj", 1, "--strategies", "a/a.conf b/b.conf")
        recipe(demo, *options, cwd=demo.parent)
        return [float(results(demo)["mono", name]["drop_rate"]) for name in "ab"]

    assert drop_rates() == pytest.approx([1 / 2, 2 / 3], abs=0.01)
    other = modified(demo, "exp/mono/decode_*_b/lat.*")
    write(demo.parent / "a/rates.py", "PERIOD = 4\n")
    assert drop_rates() == pytest.approx([3 / 4, 2 / 3], abs=0.01)
    assert modified(demo, "exp/mono/decode_*_b/lat.*") == other


def test_every_way_of_importing_from_a_plugins_folder_is_followed(tmp_path, monkeypatch):
    used = {
        "idea.py": "import numpy, plain\nfrom pack import inner\ndef f():\n  import bare.late\n"
        "  importlib.import_module('named')",
        "plain.py": "from deeper import value\nimport idea",
        "deeper.py": "this is not Python at all",
        "pack/__init__.py": "",
        "pack/inner.py": "from .beside import value",
        "pack/beside.py": "",
        "bare/late.py": "",
        "named.py": "",
    }
    for name, text in (used | {"unused.py": "", "pack/unused.py": ""}).items():
        write(tmp_path / name, text)
    monkeypatch.syspath_prepend(tmp_path)
    for spec in (f"{tmp_path / 'idea.py'}:f", "idea:f"):
        assert sorted(plugin_files(spec)) == sorted(tmp_path / name for name in used)
    assert len(plugin_files("numpy:sum")) == 1


@pytest.mark.parametrize(
    ("helper", "code"),
    [
        ("lib/rates.py", "sys.path.append(os.path.dirname(__file__) + '/lib')\nimport rates"),
        ("rates.py", "rates = importlib.import_module('ra' + 'tes')"),
    ],
)
def test_imports_worked_out_while_running_are_followed(tmp_path, monkeypatch, helper, code):
    monkeypatch.setattr(sys, "path", list(sys.path))
    text = f"import importlib, os, sys\n{code}\ndef f(_): return [rates.PERIOD]"
    spec = f"{write(tmp_path / 'idea.py', text)}:f"
    for period in (2, 3):
        write(tmp_path / helper, f"PERIOD = {period}")
        assert load_plugin(spec).target(None) == [period]


def test_a_stray_file_beside_a_plugin_does_not_replace_a_library(tmp_path):
    write(tmp_path / "colorsys.py", "raise RuntimeError")
    plugin = write(tmp_path / "idea.py", "import colorsys\ndef f(_): return [colorsys.ONE_THIRD]")
    scores = load_plugin(f"{plugin}:f").target(None)
    assert scores == pytest.approx([1 / 3])
