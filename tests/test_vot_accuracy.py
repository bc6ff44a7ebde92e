"""The default VOT method, against people's marks."""

import sys

import numpy as np
import pytest
import soundfile
from helpers import pyvot, read_csv, run, write
from synthetic import RATE, stop_and_vowel, vowel

from pyvot import measure_vot
from pyvot.io.audio import AudioSource, read_audio
from pyvot.lab.measure.evaluation import agreement_of
from pyvot.phonetics.vot.agreement import Agreement
from pyvot.phonetics.vot.estimators import Estimator, Status
from pyvot.phonetics.vot.network import SHIPPED_MODEL


def agreement(table, **options):
    return agreement_of(measure_vot(segments=table, **options).rows())[0]


def test_the_timit_stops(data):
    found = agreement(data / "vot/timit.tsv")
    assert len(found) == 547
    assert found.within(10) >= 0.88 and found.within(5) >= 0.62 and abs(found.median_bias) < 2
    least_confident, rest = found.error_rates_by_confidence()
    assert least_confident >= 3 * rest


def test_the_sign_of_deepvots_stops_none_of_which_was_trained_on(data):
    assert agreement(data / "vot/deepvot.tsv").sign_agreement >= 0.95


def test_a_clips_edges_do_not_give_the_answer_away(data):
    measure, changes = Estimator(), []
    for row in read_csv(data / "vot/deepvot.tsv")[::4]:
        audio, start, end = (
            read_audio(AudioSource(data / "vot" / row["wav"])),
            float(row["start"]),
            float(row["end"]),
        )
        pair = (measure(audio, start, end), measure(audio[17 * 16 :], start, end, offset=0.017))
        changes.append(abs(pair[0].vot_ms - pair[1].vot_ms))
    assert np.median(changes) < 1


def test_nothing_is_invented_where_an_event_is_missing():
    measure, rng = Estimator(), np.random.default_rng(0)
    assert measure(vowel(0.5), 0.2, 0.3).status is Status.NO_RELEASE
    assert measure(rng.normal(0, 0.01, 8000), 0.2, 0.3).vot_ms is None
    assert measure(np.zeros(8000), 0.2, 0.3).status is Status.SILENT
    unvoiced = stop_and_vowel(0.15, 0.05)
    unvoiced[3200:] = rng.normal(0, 1e-4, len(unvoiced) - 3200)
    assert measure(unvoiced, 0.1, 0.2).status is Status.NO_VOICING


def test_voicing_that_starts_in_the_closure_is_negative_and_voicing_that_runs_on_is_a_choice():
    def voiced_from(onset):
        time = np.arange(round(0.45 * RATE)) / RATE - onset
        bar = np.sin(2 * np.pi * 120 * time) + 0.4 * np.sin(2 * np.pi * 240 * time)
        return stop_and_vowel(0.25, 0.012) + 0.06 * bar * np.clip(time / 0.005, 0, 1) * (
            time + onset < 0.26
        )

    assert Estimator()(voiced_from(0.16), 0.14, 0.27).vot_ms == pytest.approx(-90, abs=8)
    running_on = Estimator()(voiced_from(-1), 0.18, 0.27)
    assert running_on.closure_voiced and running_on.vot_ms == pytest.approx(12, abs=6)
    assert Estimator(voiced_closure_is_negative=True)(
        voiced_from(-1), 0.18, 0.27
    ).vot_ms == pytest.approx(-70, abs=4)
    assert not Estimator()(stop_and_vowel(0.25, 0.012), 0.18, 0.27).closure_voiced


def test_edges_short_windows_and_adjacent_stops():
    measure = Estimator()
    assert measure(stop_and_vowel(0.008, 0.05, 0.1), 0, 0.06).vot_ms == pytest.approx(50, abs=6)
    assert measure(stop_and_vowel(0.15, 0.03), 0.165, 0.166).vot_ms == pytest.approx(30, abs=6)
    pair = np.concatenate([stop_and_vowel(0.1, 0.06, 0.21), stop_and_vowel(0.05, 0.02, 0.2)])
    assert [measure(pair, *span).vot_ms for span in ((0.05, 0.16), (0.21, 0.28))] == pytest.approx(
        [60, 20], abs=6
    )


@pytest.mark.parametrize("method", ["neural", "reassignment"])
def test_any_interval_in_any_audio_gives_an_estimate_or_a_status(method):
    rng, measure = np.random.default_rng(0), Estimator(method)
    for _ in range(150):
        audio = stop_and_vowel(0.1, 0.04)[rng.integers(3000) :][: int(10 ** rng.uniform(0, 3.8))]
        start = rng.uniform(-0.05, len(audio) / RATE + 0.02)
        found = measure(audio, start, start + rng.choice([0, 0.001, 0.05, 0.5]))
        assert (found.vot_ms is None) != (
            found.status == "ok" or found.status.startswith("fallback")
        )
        assert found.vot_ms is None or np.isfinite([found.vot_ms, found.confidence]).all()


def test_agreement_by_hand():
    found = Agreement(np.array([10, 24, -50, np.nan]), np.array([12.0, 15, 20, 30]), np.ones(4))
    assert (found.within(5), found.within(10), found.sign_agreement, found.median_bias) == (
        0.25,
        0.5,
        0.5,
        -2,
    )


def test_the_model_is_small_and_needs_no_pytorch(tmp_path):
    assert SHIPPED_MODEL.stat().st_size < 2e6
    soundfile.write(tmp_path / "a.wav", stop_and_vowel(0.15, 0.05), RATE)
    table = write(tmp_path / "t.tsv", "wav\tstart\tend\na.wav\t0.1\t0.2\n")
    script = (
        "import sys, pyvot; assert pyvot.measure_vot(segments=sys.argv[1]).stops; assert 'torch' "
        "not in sys.modules"
    )
    run(sys.executable, "-c", script, table)


def test_training_learns_a_labs_own_convention(data, tmp_path):
    pytest.importorskip("torch")
    lines = ["wav,start,end,ref_burst,ref_voicing"]
    for row in read_csv(data / "vot/autovot.tsv")[::3]:
        later = float(row["ref_voicing"]) + 0.012
        lines.append(
            f"{data / 'vot' / row['wav']},{row['start']},{row['end']},{row['ref_burst']},{later}"
        )
    table, model = write(tmp_path / "marks.csv", "\n".join(lines)), tmp_path / "lab.npz"
    assert (
        "held-out stops after"
        in pyvot("vot", "train", "--segments", table, "--steps", 120, "-o", model).stdout
    )
    assert agreement(table).median_bias < -9 and abs(agreement(table, model=model).median_bias) < 4
