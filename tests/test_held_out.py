"""Strategies that must not see the test labels."""

import numpy as np
import pytest
from helpers import QUICK_SETTINGS, hypotheses, recipe, results, write

SMALL_CUES = "--cues.steps=60\n--cues.channels=32\n--cues.minutes=3\n--score.support=0\n"


def test_label_free_strategies_do_not_notice_scrambled_test_labels(sample_copy, tmp_path):
    pytest.importorskip("torch")
    settings = write(
        tmp_path / "c.conf",
        QUICK_SETTINGS + "--detector.steps=60\n--detector.minutes=3\n" + SMALL_CUES,
    )
    options = ("--corpus", sample_copy, "--conf", settings, "--models", "mono", "--stop-stage", 7)
    options += (
        "--strategies",
        "detected_half hybrid_first_pass hybrid_stm vot_consonants hybrid cues",
    )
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
