"""The paper's VOT estimator, on signals whose answers are known."""

import numpy as np
import pytest
from synthetic import RATE, stop_and_vowel

from pyvot import measure_vot
from pyvot.phonetics.vot.estimators import Estimator, Status
from pyvot.phonetics.vot.reassignment import FRAME_RATE, HOP, NUM_BINS, reassigned_spectrogram

TIME = np.arange(RATE // 4) / RATE
FREQUENCIES = (np.arange(NUM_BINS) + 0.5) * RATE / 2 / NUM_BINS
paper = Estimator("reassignment")


def test_an_impulse_falls_in_one_frame():
    by_frame = reassigned_spectrogram(np.eye(1, 4000, 2003)[0]).sum(axis=1)
    assert by_frame[round(2003 / HOP)] / by_frame.sum() > 0.999


@pytest.mark.parametrize(("start", "slope"), [(1234, 0), (5555, 0), (1000, 20_000)])
def test_a_cosine_and_a_chirp_fall_on_their_instantaneous_frequency(start, slope):
    energy = reassigned_spectrogram(np.cos(2 * np.pi * (start + slope * TIME / 2) * TIME))[20:-20]
    expected = start + slope * (20 + np.arange(len(energy))) / FRAME_RATE
    # A plain spectrogram with this window spreads a tone over 500 Hz.
    assert energy[np.abs(FREQUENCIES - expected[:, None]) < 32].sum() / energy.sum() > 0.98


@pytest.mark.parametrize("vot", [0.015, 0.04, 0.08])
@pytest.mark.parametrize("closure", [0, 0.07])
def test_the_release_is_found_with_or_without_its_closure(vot, closure):
    found = paper(stop_and_vowel(0.15, vot), 0.15 - closure, 0.16 + vot)
    assert found.status is Status.OK
    assert (found.burst, found.voicing) == pytest.approx((0.15, 0.15 + vot), abs=0.002)


@pytest.mark.parametrize("method", ["reassignment", "neural"])
def test_gain_changes_nothing(method):
    audio, measure = stop_and_vowel(0.15, 0.05), Estimator(method)
    vots = [measure(audio * np.float32(gain), 0.1, 0.21).vot_ms for gain in (1, 1e-4, 30)]
    assert vots == pytest.approx([vots[0]] * 3, abs=0.01)


def test_each_fallback_shows_in_the_status():
    late_vowel = paper(stop_and_vowel(0.1, 0.25), 0.1, 0.15)
    assert (late_vowel.status, late_vowel.voicing) == (Status.FALLBACK_VOICING, 0.15)
    hum = sum(np.sin(2 * np.pi * 120 * k * TIME) for k in range(1, 20)) + 0.5 * np.sin(
        2 * np.pi * 5000 * TIME
    )
    assert paper(hum, 0.1, 0.15).status is Status.FALLBACK_BURST
    neither = paper(np.sin(2 * np.pi * 5000 * TIME), 0.1, 0.15)
    assert (neither.status, neither.confidence) == (Status.FALLBACK_BOTH, 0)


def test_a_burst_just_past_the_interval_gives_no_negative_vot():
    assert paper(stop_and_vowel(0.15, 0.08), 0.08, 0.145).vot_ms == 0


def test_the_release_is_found_in_a_real_aligners_intervals(data):
    rows = measure_vot(segments=data / "vot/autovot.tsv", method="reassignment").rows()
    assert (
        np.mean([abs(float(row["burst"]) - float(row["ref_burst"])) < 0.01 for row in rows]) > 0.9
    )
