"""A study from start to figure: without labels, with marks alone, and in other languages."""

import statistics

import numpy as np
import pytest
import soundfile
from helpers import pyvot, read_csv, write
from synthetic import RATE, stop_and_vowel, vowel
from test_vot_kinds import PA, column, near, points, recording, tier

from bench.aligning import found_and_near, with_sentences
from bench.languages import boundary_errors, initial_stops
from bench.unlabelled import false_share, word_list
from pyvot import measure_vot
from pyvot.core.errors import PyvotError
from pyvot.lab.labels import pairing
from pyvot.lab.measure.condensing import condensed
from pyvot.lab.results.writing import write_summary
from pyvot.phonetics.vot.estimators import Estimator


def test_the_signs_of_initial_stops_in_28_languages(data, tmp_path):
    pytest.importorskip("parselmouth")
    rows = measure_vot(segments=initial_stops(data, tmp_path / "stops.tsv")).rows()
    for sign, least in (("-", 0.95), ("+", 0.99)):
        own = [float(row["vot_ms"] or 0) for row in rows if row["sign"] == sign]
        assert np.mean(np.sign(own) == int(f"{sign}1")) >= least


@pytest.mark.parametrize("gain", [0.2, 1.0])
def test_a_lead_as_loud_as_a_vowel_is_prevoicing_only_inside_the_interval(gain):
    sound = stop_and_vowel(0.3, 0.015, 0.5)
    sound[3200:4800] += gain * vowel(0.1) * np.linspace(1, 0.2, 1600)
    assert Estimator()(sound, 0.2, 0.315).vot_ms == pytest.approx(-100, abs=8)
    after_a_vowel = Estimator()(sound, 0.27, 0.315, follows_voice=True)
    assert after_a_vowel.vot_ms == pytest.approx(15, abs=6) and after_a_vowel.vot_aw_ms < 0


def test_boundaries_in_other_languages(data, tmp_path):
    errors = boundary_errors(data, tmp_path, "[a-d]*")
    assert np.mean(np.abs(errors) <= 0.02) > 0.7


@pytest.fixture(scope="module")
def unlabelled(data):
    return measure_vot(sorted(data.glob("timit-sample/dr[26]*")), all_stops=True).rows()


def test_all_stops_of_sentences_are_found_with_no_labels(data, unlabelled):
    assert found_and_near(data, unlabelled).sum() >= 0.8 * 133 and false_share(unlabelled) < 0.22


@pytest.mark.xfail(strict=True, reason="about a fifth of these speakers' rows are not stops")
def test_few_rows_found_with_no_labels_are_not_stops(unlabelled):
    assert false_share(unlabelled) < 0.17


def test_repeated_syllables_are_numbered_and_have_a_rate(tmp_path):
    fade = np.minimum(np.arange(3200)[::-1] / 400, 1)
    run = [stop_and_vowel(0.06, vot, 0.2, n) * fade for n, vot in enumerate((0.03, 0.04, 0.05))]
    pause = np.random.default_rng(0).normal(0, 1e-4, round(18.5 * RATE))
    soundfile.write(tmp_path / "a.wav", np.concatenate([pause[:9600], *run, pause, *run]), RATE)
    rows = measure_vot(tmp_path, all_stops=True).rows()
    assert [
        row["word_number"] + row["syllable_number"] for row in rows
    ] == "11 12 13 21 22 23".split()
    assert [float(row["vot_ms"]) for row in rows] == near(*[30, 40, 50] * 2, by=5)
    assert [float(row["syllable_rate"]) for row in rows] == near(*[2 / 0.42] * 6, by=0.3)
    assert "holds about 2 words" in measure_vot(tmp_path, first_stop=True).notes[0]


def test_silence_and_scraps_have_no_stops(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.01, 3 * RATE)
    for name, sound in (("noise", noise), ("zeros", 0 * noise), ("scrap", noise[:50])):
        soundfile.write(tmp_path / f"{name}.wav", sound, RATE)
    result = measure_vot(tmp_path, all_stops=True)
    assert not result.stops and not result.problems and len(result.notes) == 3


def test_prompts_label_the_rows_despite_repeats_and_skips(data, tmp_path):
    order = [0, 1, 1, 2, 4, 5, 6, 6, 7, 10, 11, *range(12, 30)]
    prompts = word_list(data, "eus", order, tmp_path / "list.wav")
    given = write(tmp_path / "prompts.txt", "\n".join(prompts))
    result = measure_vot(tmp_path / "list.wav", all_stops=True, prompts=given, language="ipa")
    rows = result.rows()
    assert rows and all(
        row["prompt"] == prompts[order[int(row["word_number"]) - 1]] for row in rows
    )
    assert all(row["phone"] in row["prompt"] and row["stop_place"] for row in rows)
    assert int(rows[-1]["word_number"]) >= len(order) - 2


@pytest.mark.parametrize(
    "marks", [tier("hand", "0.15 vot 0.2"), points("hand", (0.15, "burst"), (0.2, "voicing"))]
)
def test_a_tier_of_marks_alone_gives_the_stops(marks, tmp_path):
    path = recording(tmp_path / "a.wav", PA, marks)
    assert column("ref_burst", path, marks_tier="hand") == [0.15]
    assert column("vot_ms", path, marks_tier="hand") == near(50)


def test_speakers_in_running_text_get_their_own_stops(data, tmp_path):
    pairs = with_sentences(data, tmp_path / "in", "dr2*")
    chosen = [list(pairs)[index] for index in (0, 11)]
    soundfile.write(
        tmp_path / "talk.wav", np.concatenate([soundfile.read(a)[0] for a in chosen]), RATE
    )
    first, second = (pairs[audio].read_text().strip() for audio in chosen)
    write(tmp_path / "talk.txt", f"Tom: (cough) {first}\nINTERVIEWER: {second} [00:00:07]")
    result = measure_vot(tmp_path / "talk.wav", position="initial")
    found = {(row["speaker"], row["word"]) for row in result.rows()}
    assert found == {
        ("Tom", "dark"),
        ("Tom", "greasy"),
        ("INTERVIEWER", "don't"),
        ("INTERVIEWER", "to"),
        ("INTERVIEWER", "carry"),
    }
    assert any("INTERVIEWER:" in note and "(cough)" in note for note in result.notes)


def test_pairing_compares_each_recording_with_few_labels(tmp_path, monkeypatch):
    audio = [write(tmp_path / f"audio/s{n}/wav/item.wav", "") for n in range(60)]
    labels = [write(tmp_path / f"labels/s{n}/tg/item.phn", "") for n in range(1, 60)]
    finder, compared = pairing.LabelFinder(tmp_path / "labels", 60), []
    monkeypatch.setattr(finder, "_is_anothers", lambda *pair: compared.append(pair))
    assert list(finder.pair(audio, []).values()) == [None, *labels] and len(compared) == 59


def test_a_long_account_fits_a_screen_and_a_file_has_the_rest(tmp_path):
    recording(tmp_path / "in/cafe/a.wav")
    for suffix in (".wav", ".TextGrid"):
        (tmp_path / "in/cafe/a").with_suffix(suffix).rename(tmp_path / f"in/caf\udce9{suffix}")
    for number in range(30):
        recording(
            tmp_path / f"in/{number}.wav", PA, tier("phones", f"0.1 M 0.2 AA{number % 3} 0.45")
        )
    said = pyvot("vot", "measure", tmp_path / "in", "-o", tmp_path / "o.csv", "--nj", 1).stderr
    assert len(said.splitlines()) < 10 and "1 stop (1 ok)" in said and "29 more like this" in said
    assert (tmp_path / "o_notes.txt").read_text().count("gave no rows") == 30
    assert condensed(few := ["a.wav: is silent", "b.wav: is silent"]) == few


def test_the_summary_agrees_with_the_standard_library(tmp_path):
    rng = np.random.default_rng(0)
    stops = [
        (speaker, phone, round(rng.normal(mean, 15), 2), "ok" if n else "no_release")
        for speaker in ("Ann", "$Bo$")
        for phone, mean in (("kʰ", 80), ("b", -70), ("pʰ", 60))
        for n in range(9)
    ]
    lines = ["speaker,phone,vot_ms,status", *(",".join(map(str, stop)) for stop in stops)]
    text, _ = write_summary(table := write(tmp_path / "t.csv", "\n".join(lines)), tmp_path / "out")
    rows = read_csv(tmp_path / "out/summary.csv")
    assert [row["phone"] for row in rows] == [
        "all",
        "b",
        "all",
        "pʰ",
        "kʰ",
    ] * 3 and "voiced" in text
    for row in rows:
        phones = {"voiced": ["b"], "aspirated": ["pʰ", "kʰ"]}[row["laryngeal_class"]]
        own = [
            s for s in stops if row["speaker"] in ("all", s[0]) and row["phone"] in ("all", s[1])
        ]
        values = [s[2] for s in own if s[1] in phones and s[3] == "ok"]
        expected = (
            len(values),
            *statistics.quantiles(values, method="inclusive"),
            statistics.stdev(values),
        )
        assert [float(row[n]) for n in ("n", "q1", "median", "q3", "sd")] == near(
            *expected, by=0.051
        )
    for name in ("categories", "speakers"):
        assert (tmp_path / f"out/{name}.pdf").read_bytes().startswith(b"%PDF")
    with pytest.raises(PyvotError, match="no column 'position'"):
        write_summary(table, tmp_path / "out", by=["position"])


def test_the_summary_counts_a_correction_that_has_not_been_measured_in(tmp_path):
    table = tmp_path / "t.csv"
    (row,) = measure_vot(recording(tmp_path / "a.wav")).write_csv(table).rows()
    write(table, table.read_text().replace(row["voicing"], f"{float(row['burst']) + 0.07:.5f}", 1))
    write_summary(table, tmp_path / "out")
    assert read_csv(tmp_path / "out/summary.csv")[0]["median"] == "70.0"
