import itertools

import numpy as np
import pytest
import soundfile
from helpers import pyvot, read_csv
from synthetic import RATE, vowel

from pyvot.io.textgrid import read_textgrid
from pyvot.phonetics.boundaries import VARIANTS, find_transitions, pick_peaks, transition_measure
from pyvot.phonetics.detection import Detection, count_matches


def test_the_measure_is_the_mean_squared_regression_slope():
    features = np.random.default_rng(0).normal(size=(12, 10))
    slopes = np.polyfit(np.arange(-2, 3), features[4:9], 1)[0]
    assert transition_measure(features, 2)[6] == pytest.approx(np.mean(slopes**2))


def test_the_one_and_ten_percent_rules():
    #                     tall    under 1% of it      a shoulder     kept
    measure = np.array([0, 100, 1, 1.0, 1.9, 1.0, 0, 40, 37, 50, 0, 3, 0])
    assert pick_peaks(measure, VARIANTS["paper"]).tolist() == [1, 9, 11]


@pytest.mark.parametrize("variant", VARIANTS.values())
def test_a_change_of_sound_is_found_whatever_the_gain(variant):
    noise = np.diff(np.random.default_rng(0).normal(0, 0.05, 4801))
    audio = np.concatenate([vowel(0.3, 200), noise, vowel(0.3, 200)]).astype(np.float32)
    found = find_transitions(audio, variant)
    strongest = found.boundaries[np.sort(np.argsort(found.measure[found.peaks])[-2:])]
    np.testing.assert_allclose(strongest, [0.3, 0.6], atol=0.016)
    np.testing.assert_array_equal(find_transitions(audio / 64, variant).peaks, found.peaks)
    for nothing in (np.zeros(9000), np.ones(10), np.zeros(0)):
        assert not len(find_transitions(nothing.astype(np.float32), variant).peaks)


def test_matching_is_the_best_one_to_one():
    rng = np.random.default_rng(0)
    for _ in range(100):
        truth, found = (rng.uniform(0, 0.15, 5).tolist() for _ in "ab")
        best = max(
            sum(abs(t - f) <= 0.02 for t, f in zip(truth, order, strict=True))
            for order in itertools.permutations(found)
        )
        assert count_matches(truth, found) == best


def test_f1_and_r_value_by_hand():
    assert Detection(10, 10, 10).r_value == 1
    doubled = Detection(10, 10, 20)
    assert (doubled.f1, doubled.r_value) == pytest.approx((2 / 3, 1 - (1 + 2**-0.5) / 2))


@pytest.mark.parametrize("command", ["boundaries", "landmarks"])
def test_the_commands_write_the_same_points_to_a_table_and_a_textgrid(command, data, tmp_path):
    audio = data / "timit-sample/dr1-fvmh0/sx116.wav"
    for name in ("o.csv", "o.TextGrid"):
        pyvot(command, audio, "-o", tmp_path / name)
    times = sorted({float(row["time"]) for row in read_csv(tmp_path / "o.csv")})
    (tier,) = read_textgrid(tmp_path / "o.TextGrid").tiers
    assert tier.is_points and [point.start for point in tier.segments] == times
    edges_of_s = [6120 / RATE, 7360 / RATE, 9734 / RATE, 11748 / RATE]
    assert count_matches(edges_of_s, times, 0.025) == 4


@pytest.mark.parametrize("command", ["boundaries", "landmarks"])
def test_a_bad_file_is_listed_and_other_labels_are_not_overwritten(command, data, tmp_path):
    soundfile.write(tmp_path / "short.wav", np.zeros(20), RATE)
    soundfile.write(tmp_path / "good.wav", np.pad(vowel(0.2), 2000), RATE)
    (tmp_path / "bad.wav").touch()
    result = pyvot(command, tmp_path, ok=False)
    assert "bad.wav: is empty" in result.stderr and "good.wav" in result.stdout
    (tmp_path / "good.TextGrid").write_bytes((data / "textgrids/long.TextGrid").read_bytes())
    assert "would be lost" in pyvot(command, tmp_path / "good.wav", "-o", tmp_path, ok=False).stderr


def test_figure_1(data, tmp_path):
    pyvot(
        "boundaries",
        data / "timit-sample/dr1-fvmh0/sx116.wav",
        "--variant",
        "paper",
        "--figure",
        tmp_path / "f.png",
    )
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
