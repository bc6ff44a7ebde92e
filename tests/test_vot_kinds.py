"""`pyvot vot measure` loses nothing and gives nothing to the wrong stop: one test for each kind."""

import numpy as np
import pytest
import soundfile
from helpers import pyvot, read_csv, write
from synthetic import RATE, encode, stop_and_vowel, vowel

from pyvot import measure_vot
from pyvot.core.errors import PyvotError
from pyvot.core.time import Segment
from pyvot.io.textgrid import TextGrid, Tier, read_textgrid, write_textgrid
from pyvot.phonetics.stop_symbols import PhoneLabels

PA = stop_and_vowel(0.15, 0.05)


def tier(name, text, shift=0.0):
    """From `start label end label end ...`."""
    words = text.split()
    times = [float(word) + shift for word in words[::2]]
    return Tier(name, list(map(Segment, times, times[1:], words[1::2])))


PHONES = tier("phones", "0 sil 0.1 P 0.2 AA1 0.45")


def recording(path, samples=PA, *tiers, start=0.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, RATE)
    grid = TextGrid(start, start + len(samples) / RATE, list(tiers or [PHONES]))
    write_textgrid(path.with_suffix(".TextGrid"), grid)
    return path


def column(name, *audio, **options):
    cells = [row[name] for row in measure_vot(*audio, **options).rows()]
    return cells if name in ("status", "phone", "speaker") else [c and float(c) for c in cells]


def near(*values, by=4):
    return [value and pytest.approx(value, abs=by) for value in values]


def test_every_recording_in_a_folder_is_measured_whatever_saved_it(tmp_path):
    forms = {"a.m4a": ("mp4", "aac"), "b.opus": ("ogg", "libopus"), "c.wav": ("webm", "libopus")}
    for name, form in forms.items():
        recording((tmp_path / name).with_suffix(".wav")).unlink()
        encode(tmp_path / name, PA, *form)
    unfinished = bytearray(recording(tmp_path / "d.wav").read_bytes())
    unfinished[4:8] = unfinished[40:44] = bytes(4)
    (tmp_path / "d.wav").write_bytes(unfinished)
    assert column("vot_ms", tmp_path) == near(50, 50, 50, 50)


def test_a_stop_before_another_does_not_take_its_vowel(tmp_path):
    sound = stop_and_vowel(0.2, 0.015)
    sound[1900:2200] += PA[2380:2680]
    path = recording(tmp_path / "a.wav", sound, tier("phones", "0.06 D 0.17 B 0.215 AY1 0.45"))
    assert column("vot_ms", path) == near("", 15)


def test_a_run_accounts_for_every_label_and_file(tmp_path):
    recording(tmp_path / "in/a.wav", PA, PHONES, tier("phones old", "0.1 B 0.2"))
    recording(tmp_path / "in/b.wav", PA, tier("phones", "0.1 spn 0.45"))
    recording(tmp_path / "in/c.wav").unlink()
    recording(tmp_path / "in/d.wav", np.tile(PA, 2), PHONES)
    write_textgrid(tmp_path / "in/d.TextGrid", TextGrid(0, 0.45, [PHONES]))
    recording(tmp_path / "in/e.wav", 0 * PA)
    said = pyvot("vot", "measure", tmp_path / "in", "-o", tmp_path / "o.csv").stderr
    for line in (
        *("read as ARPAbet", "Labels measured: P×3", "Other labels: AA1 sil spn"),
        *("'phones old' was not", "b.wav: has no stops", "c.TextGrid.", "audio lasts 0.900 s"),
        "e.wav: gave no VOT. Its stops' statuses are: 1 silent",
    ):
        assert line in said


@pytest.mark.parametrize(
    ("alphabet", "stops", "others"),
    [
        ("IPA", "kʰ t", "sil ow s"),
        ("letters", "ph th kh b", "a e ch sh"),
        ("SAMPA", "k", "T I N"),
        ("SAMPA", "p", "T V m"),
        ("ARPAbet", "T D", "IH1 TH"),
        ("letters", "b t g", "ang4 ao3 q zh c ian2 uo3"),
    ],
)
def test_the_alphabet_of_a_single_word(alphabet, stops, others):
    labels = PhoneLabels(f"{stops} {others}".split())
    assert labels.alphabet == alphabet
    assert list(filter(labels.is_stop, f"{stops} {others}".split())) == stops.split()


def test_the_alphabet_is_decided_from_all_files_or_stated(tmp_path):
    alone = recording(tmp_path / "a.wav", PA, tier("phones", "0.1 T 0.2"))
    assert column("phone", alone) == ["T"] and column("phone", alone, alphabet="sampa") == []
    recording(tmp_path / "b.wav", PA, tier("phones", "0.1 p 0.2 @ 0.3 I 0.45"))
    assert column("phone", tmp_path) == ["p"]
    recording(tmp_path / "c.wav", PA, tier("phones", "0.1 D 0.2 AA1 0.3 IY0 0.45"))
    assert column("phone", tmp_path) == ["p", "D"]


@pytest.mark.parametrize("labels", ["", "G"])
def test_a_release_belongs_to_one_stop_whichever_are_chosen(labels, tmp_path):
    path = recording(tmp_path / "a.wav", PA, tier("phones", "0.05 G 0.16 T 0.2"))
    assert column("status", path, labels=labels) == ["no_release", "ok"][: 2 - len(labels)]


def test_voicing_after_the_next_consonant_is_not_the_stops(tmp_path):
    sound = stop_and_vowel(0.15, 0.11)
    path = recording(tmp_path / "a.wav", sound, tier("phones", "0.1 K 0.19 S 0.26 AA1 0.45"))
    assert column("status", path) == ["no_voicing"]


@pytest.mark.parametrize("kept", [slice(0, 3000), slice(0, 3400), slice(2500, None)])
def test_an_event_outside_the_audio_is_never_ok(kept, tmp_path):
    soundfile.write(tmp_path / "a.wav", PA[kept], RATE)
    table = write(tmp_path / "t.csv", f"wav,start,end\na.wav,0,{0.2 - (kept.start / RATE)}\n")
    assert column("vot_ms", segments=table) == [""]


@pytest.mark.parametrize("form", ["{} - phones", "phones - {}", "phones_{}", "phones@{}"])
def test_two_speakers_on_one_channel_and_on_two(form, tmp_path):
    second = stop_and_vowel(0.28, 0.03)
    tiers = [
        tier(form.format("A"), "0.1 P 0.2 AA1 0.45"),
        tier(form.format("B"), "0.2 K 0.31 AA1 0.45"),
    ]
    mono = recording(tmp_path / "mono.wav", (PA + second) / 2, *tiers)
    assert column("speaker", mono) == ["A", "B"] and column("status", mono) == ["overlap"] * 2
    stereo = recording(tmp_path / "stereo.wav", np.column_stack([second, PA]), *tiers)
    assert column("vot_ms", stereo) == near(50, 30) and column("channel_used", stereo) == [2, 1]
    forced = measure_vot(stereo, channel=2)
    assert forced.rows()[1]["status"] != "ok" and "B on channel 1" in forced.notes[0]


def test_channels_that_cancel_or_hold_only_noise(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.2, len(PA))
    for name, other in (("inverted", -PA), ("noise", noise), ("dead", 0 * PA)):
        path = recording(tmp_path / f"{name}.wav", np.column_stack([other, PA]))
        assert column("vot_ms", path) == near(50)


def test_an_extract_keeps_its_times(tmp_path):
    phones = tier("phones", "0.1 P 0.2 AA1 0.45", shift=62.5)
    (plain,) = column("burst", recording(tmp_path / "a.wav"))
    extract = recording(tmp_path / "b.wav", PA, phones, start=62.5)
    assert column("burst", extract) == near(plain + 62.5, by=1e-4)


def test_an_mp3_labelled_in_praat_or_by_an_aligner(tmp_path):
    praat = pytest.importorskip("parselmouth")
    path = encode(tmp_path / "a.mp3", PA, "mp3", "mp3", 44100)
    for length, delay in ((praat.Sound(str(path)).duration, 1632 / 44100), (0.45, 0)):
        grid = TextGrid(0, length, [tier("phones", "0.1 P 0.2", delay)])
        write_textgrid(tmp_path / "a.TextGrid", grid)
        assert column("burst", path) == near(0.149 + delay, by=0.004)


def test_a_recording_has_its_own_labels_once(tmp_path):
    for name in ("s1/x", "s2/x", "s2/y", "s3/z"):
        recording(tmp_path / f"audio/{name}.wav").with_suffix(".TextGrid").unlink()
    for name in ("s1/x", "s1/y", "s3/z"):
        recording(tmp_path / f"aligned/{name}.wav").unlink()
    encode(tmp_path / "audio/s3/z.m4a", PA, "mp4", "aac")
    result = measure_vot(tmp_path / "audio", textgrid=tmp_path / "aligned")
    assert [row["file"][-8:] for row in result.rows()] == ["s1/x.wav", "s3/z.wav"]
    assert ["s2" in problem for problem in result.problems] == [True, True]
    assert "z.m4a: was left out" in result.notes[0]


def test_a_tier_of_phones_under_any_name_comes_before_a_tier_of_sentences(tmp_path):
    tiers = (tier("sentence", "0.1 parlour 0.45"), tier("segs", "0.1 P 0.2 AA1 0.45"))
    assert column("start", recording(tmp_path / "a.wav", PA, *tiers)) == [0.1]


def test_a_fault_in_a_textgrid_has_a_place(tmp_path):
    path = recording(tmp_path / "a.wav").with_suffix(".TextGrid")
    text = path.read_text()
    for damaged, place in (
        (text.replace("xmax = 0.2", "xmax = 0.05"), "'phones', interval 2 runs backwards"),
        (text[: text.index('"AA1"')], "cut off in tier 1 'phones', after interval 2 at 0.2 s"),
    ):
        with pytest.raises(PyvotError, match=place):
            read_textgrid(write(path, damaged))


def points(name, *pairs):
    return Tier(name, [Segment(time, time, label) for time, label in pairs], is_points=True)


@pytest.mark.parametrize(
    ("marks", "expected", "is_doubtful"),
    [
        ([tier("VOT", "0.15 vot 0.2")], (0.15, 0.2), False),
        *(([tier("VOT", f"0.1 {x} 0.15")], (0.15, 0.1), False) for x in ("mvot", "-50", "NEG")),
        ([tier("VOT", "0.15 ?? 0.2")], (0.15, 0.2), True),
        ([points("VOT", (0.11, "voicing"), (0.15, "b"))], (0.15, 0.11), False),
        ([points("VOT", (0.15, ""), (0.2, ""))], (0.15, 0.2), True),
        ([points("burst", (0.15, "")), points("voicing", (0.2, ""))], (0.15, 0.2), False),
    ],
)
def test_a_persons_mark_has_its_sign_and_one_stop(marks, expected, is_doubtful, tmp_path):
    path = recording(tmp_path / "a.wav", PA, tier("phones", "0.05 D 0.13 B 0.18"), *marks)
    result = measure_vot(path, marks_tier=",".join(own.name for own in marks))
    assert [one.stop.marks for one in result.stops] == [None, expected]
    assert any("not understood" in note for note in result.notes) == is_doubtful


def test_stops_are_chosen_by_position_stress_and_neighbours(tmp_path):
    phones = tier(
        "phones", "0 sil 0.1 P 0.2 AA1 0.55 T 0.65 R 0.7 AH0 0.9 S 1 K 1.1 AA2 1.3 D 1.35"
    )
    words = tier("words", "0.1 potter 0.9 scod 1.35")
    path = recording(tmp_path / "ann/s07_list.wav", np.tile(PA, 3), words, phones)
    for options, expected in (
        ({"position": "initial"}, "P"),
        ({"position": "medial final", "left": "vowel"}, "TD"),
        ({"stress": "1 2"}, "PK"),
        ({"stress": "0"}, "T"),
        ({"right": "aa", "left": "pause S"}, "PK"),
    ):
        assert "".join(column("phone", path, **options)) == expected
    for rule, speaker in (("folder", "ann"), ("file", "s07"), (r"s(\d+)", "07")):
        assert set(column("speaker", path, speaker_from=rule)) == {speaker}
    assert "needs a tier" in measure_vot(recording(tmp_path / "b.wav"), position="final").notes[0]


def test_a_range_limits_the_vot(tmp_path):
    path = recording(tmp_path / "a.wav")
    assert column("vot_ms", path, min_vot=20, max_vot=80) == near(50)
    assert (
        column("status", path, max_vot=25) == column("status", path, min_vot=90) == ["out_of_range"]
    )


def test_the_whole_stop_is_measured_and_reads_cleanly_as_a_table(tmp_path):
    sound = np.concatenate([vowel(0.2, 150), stop_and_vowel(0.08, 0.04, 0.3)])
    time = np.arange(round(0.06 * RATE)) / RATE
    sound[3200:4160] += 0.05 * np.sin(2 * np.pi * 150 * time)
    recording(tmp_path / "in/a.wav", sound, tier("phones", "0 @ 0.215 b 0.31 @ 0.5"))
    recording(tmp_path / "in/b.wav", PA, tier("phones", "0 sil 0.1 p 0.2 @ 0.45"))
    said = pyvot("vot", "measure", tmp_path / "in", "-o", tmp_path / "o.csv").stderr
    assert "1 stop(s) with a positive VOT" in said and "--voiced-closure negative" in said
    voiced, initial = read_csv(tmp_path / "o.csv")
    names = "closure_start closure_ms closure_voiced_percent vowel_ms f0_hz edited".split()
    later = ["vot_aw_ms", "laryngeal_class", "stop_place", "as_written"]
    assert [voiced[name] for name in later[1:3]] == ["voiced", "bilabial"]
    assert [float(row["vot_aw_ms"]) for row in (voiced, initial)] == near(-80, 50, by=9)
    assert list(voiced)[-10:] == [*names, *later] and voiced["left"] == "@"
    closure, percent, vowel_ms, f0 = (float(voiced[name]) for name in names[1:5])
    assert [closure, closure * percent / 100, vowel_ms, f0] == near(80, 60, 180, 120, by=9)
    assert [initial[name] for name in names[:3]] == [""] * 3
    assert column("vot_ms", tmp_path / "in", voiced_closure_is_negative=True) == near(-80, 50, by=9)
