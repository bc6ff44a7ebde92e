"""A user's own strategy and rescorer, outside the package."""

import re

import pytest
from helpers import ROOT, hypotheses, recipe, results, write


def test_the_examples_of_the_manual_reach_a_verdict_and_follow_edits(demo):
    page = (ROOT / "docs/your-own-idea.md").read_text()
    files = dict(re.findall(r"`([\w.]+)`:\n\n```\w*\n(.*?)```", page, re.DOTALL))
    assert len(files["steady.py"].strip().splitlines()) <= 15
    for name, text in files.items():
        write(demo.parent / name, text)
    options = ("--stage", 6, "--stop-stage", 7, "--strategies", "steady.conf brief.conf")
    recipe(demo, *options, cwd=demo.parent)
    steady, brief = (results(demo)["mono", name] for name in ("steady", "brief"))
    assert (
        float(steady["drop_rate"]) == pytest.approx(0.4, abs=0.02)
        and steady["uses_test_labels"] == "false"
    )
    assert steady["verdict"] and brief["verdict"] and brief["rescorer_weights"].startswith("own=")

    write(demo.parent / "steady.py", "def drop_steady(frames):\n    return frames.score()\n")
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
        ("def idea(frames):\n    return frames.score()[1:]\n", "a row for every frame"),
        ("def idea(frames):\n    return frames.score()[:, 1:]\n", "one for each of the model's"),
    ],
)
def test_a_fault_in_the_users_code_is_named(demo, code, message):
    write(demo.parent / "mine.py", code)
    strategy = write(demo.parent / "mine.conf", "--frame-strategy=mine.py:idea")
    assert message in recipe(demo, "--stage", 6, "--strategies", strategy, ok=False).stderr
