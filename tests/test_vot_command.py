"""`pyvot vot`, on files as people have them."""

import re
import shutil

import numpy as np
import pytest
import soundfile
import soxr
from helpers import pyvot, read_csv, write
from praatio import textgrid as praatio
from synthetic import RATE, stop_and_vowel

from pyvot import measure_vot
from pyvot.core.errors import PyvotError
from pyvot.core.time import Segment
from pyvot.io.textgrid import TextGrid, Tier, read_textgrid, write_textgrid
from pyvot.phonetics.stop_symbols import stop_matcher

FORMS = ["long", "short", "binary", "chronological", "ipa_utf16", "ipa_binary"]
PHONES = [Segment(0.1, 0.2, "P"), Segment(0.2, 0.45, "AA1")]


@pytest.fixture
def sx116(data):
    return data / "timit-sample/dr1-fvmh0/sx116.wav"


@pytest.fixture
def folder(tmp_path):
    """One recording of 'pa' with a VOT of 50 ms, aligned as the Montreal Forced Aligner would."""
    (tmp_path / "in").mkdir()
    soundfile.write(tmp_path / "in/pa.wav", stop_and_vowel(0.15, 0.05), RATE)
    tiers = [Tier("words", [Segment(0.1, 0.45, "pâ")]), Tier("phones", PHONES)]
    write_textgrid(tmp_path / "in/pa.TextGrid", TextGrid(0, 0.45, tiers))
    return tmp_path / "in"


def vots(*audio, **options):
    result = measure_vot(*audio, **options)
    assert not result.problems
    return [(row["start"], row["status"], row["vot_ms"]) for row in result.rows()]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_that_praat_saves_gives_the_result_of_the_phn_file(data, sx116, form):
    found = vots(sx116, textgrid=data / f"textgrids/{form}.TextGrid")
    assert len(found) == 5 and found == vots(sx116)


def test_our_reader_agrees_with_praatio_and_its_copies_lose_nothing(data, tmp_path):
    ours = read_textgrid(data / "textgrids/ipa_binary.TextGrid")
    write_textgrid(tmp_path / "copy.TextGrid", ours)
    for path in (data / "textgrids/ipa_utf16.TextGrid", tmp_path / "copy.TextGrid"):
        phones, notes = praatio.openTextgrid(str(path), includeEmptyIntervals=True).tiers
        assert [Segment(*entry) for entry in phones.entries] == ours.tiers[0].segments
        assert [point.time for point in notes.entries] == [s.start for s in ours.tiers[1].segments]
        # praatio does not undo the doubling of quotes in a point's label, so ours checks that.
        assert read_textgrid(path) == ours and ours.tiers[1].segments[0].label == 'said "quickly"'


@pytest.mark.parametrize("form", FORMS)
def test_fuzzed_textgrids_give_a_result_or_a_message(data, form, tmp_path):
    content, rng, refused = (
        (data / f"textgrids/{form}.TextGrid").read_bytes(),
        np.random.default_rng(0),
        0,
    )
    for _ in range(200):
        at = rng.integers(len(content))
        (tmp_path / "f").write_bytes(
            content[:at] + (rng.bytes(4) + content[at + 4 :]) * int(rng.random() < 0.7)
        )
        try:
            read_textgrid(tmp_path / "f")
        except PyvotError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
def test_encodings_and_tier_names(folder, encoding):
    clean, path = measure_vot(folder).rows()[0], folder / "pa.TextGrid"
    text = path.read_text("utf-8").replace('"phones"', '"Phones  "').replace("\n", "\r\n")
    path.unlink()
    (folder / "PA.textgrid").write_bytes(text.encode(encoding))
    for tier in (None, "PHONES", "2"):
        (row,) = measure_vot(folder, tier=tier).rows()
        assert (row["word"], row["right"], row["vot_ms"]) == ("pâ", "AA1", clean["vot_ms"])


def test_duplicate_tiers_one_tier_per_speaker_and_a_missing_tier(folder):
    names = ["Ann - phones", "Ann - phones", "Bo - phones"]
    tiers = [*(Tier(name, PHONES) for name in names), Tier("Bo - words", [Segment(0, 0.4, "pa")])]
    write_textgrid(folder / "pa.TextGrid", TextGrid(0, 0.45, tiers))
    assert [(r["speaker"], r["word"]) for r in measure_vot(folder).rows()] == [
        ("Ann", ""),
        ("Bo", "pa"),
    ]
    (problem,) = measure_vot(folder, tier="MAU").problems
    assert "no interval tier 'MAU'" in problem and "3 'Bo - phones', 4 'Bo - words'" in problem


@pytest.mark.parametrize(
    ("stops", "others"),
    [
        ("P T_B D K", "AA1 DH TH CH sil"),
        ("p t d k", "h# aa ix q dx tcl th dh"),
        ("pʰ t̪ ɡ c ɟ bʲ tː q ʈ kʼ", "a ə tʃ t͡s ç ð ɾ ʔ"),
        ("p_h t d_d k' tt", "<p:> @ a T D B G tS ts"),
        ("p T", "pause V"),
    ],
)
def test_stops_are_recognised_in_each_alphabet(stops, others):
    labels = f"{stops} {others}".split()
    assert list(filter(stop_matcher(labels), labels)) == stops.split()


def test_a_ctm_and_chosen_labels(folder, tmp_path):
    ctm = write(tmp_path / "all.ctm", "other 1 0 1 K\npa 1 0.1 0.1 P_B\npa 1 0.2 0.25 AA1_E\n")
    assert vots(folder, textgrid=ctm) == vots(folder) == vots(folder, labels=["P"])
    assert len(vots(folder, labels=["*"])) == 2


@pytest.mark.parametrize(("rate", "depth"), [(8000, "PCM_16"), (44100, "PCM_24"), (96000, "FLOAT")])
def test_any_rate_and_depth_with_a_choice_of_channel(sx116, tmp_path, data, rate, depth):
    samples = soxr.resample(soundfile.read(sx116)[0], RATE, rate)
    noise = np.random.default_rng(0).normal(0, 0.1, len(samples))
    soundfile.write(
        tmp_path / "a.wav", np.column_stack([noise, samples / np.abs(samples).max()]), rate, depth
    )
    found = vots(tmp_path / "a.wav", textgrid=data / "textgrids/long.TextGrid", channel=2)
    for index in (0, 2):  # The two stops before a glide.
        assert float(found[index][2]) == pytest.approx(float(vots(sx116)[index][2]), abs=5)


def test_eight_bits_serve_for_a_burst_that_rises_above_their_noise(folder):
    soundfile.write(folder / "pa.wav", 1.9 * stop_and_vowel(0.15, 0.05), RATE, "PCM_U8")
    assert float(vots(folder)[0][2]) == pytest.approx(50, abs=5)


@pytest.mark.parametrize(
    "content",
    [
        "wav,start,end,note\r\npa.wav,0.1,0.2,é\r\n".encode("utf-8-sig"),
        "Session 3\t\t\t\n\nWAV\tStart \tEnd\tnote\n\t\t\t\n.\\pa.wav\t0.1\t0.2\té\n".encode(
            "utf-16"
        ),
        'sep=;\n"wav";"start";"end";"note";\npa.wav;0,1;0,200;é;\n'.encode("cp1252"),
        "wav  start  end  note\npa.wav 1e-1 .2 é".encode(),
    ],
)
def test_tables_from_spreadsheets(folder, content):
    (folder / "t.csv").write_bytes(content)
    assert vots(segments=folder / "t.csv") == vots(folder)
    assert measure_vot(segments=folder / "t.csv").rows()[0]["note"] == "é"


def test_every_row_is_kept_in_order_and_bad_ones_fail_the_run(folder, tmp_path):
    rows = [
        "gone.wav,0,1,x",
        "pa.wav,0.1,0.2,=1+1",
        "pa.wav,9,9.1,-5",
        "pa.wav,0.2,0.1,x",
        "pa.wav,soon,1,x",
    ]
    table = write(folder / "t.csv", "\n".join(["wav,start,end,status", *rows]))
    message = pyvot(
        "vot", "measure", "--segments", table, "-o", tmp_path / "o.csv", ok=False
    ).stderr
    found = read_csv(tmp_path / "o.csv")
    assert [row["status"] for row in found] == [
        "bad_audio",
        "ok",
        "outside_audio",
        "bad_interval",
        "bad_interval",
    ]
    assert [row["input_status"] for row in found[1:3]] == ["'=1+1", "-5"]
    assert [bool(row["vot_ms"]) for row in found] == [False, True, False, False, False]
    assert "gone.wav: no such file" in message and "t.csv:6: column 'start'" in message


def test_a_folder_gives_a_table_textgrids_and_pictures_despite_a_bad_file(folder, tmp_path):
    shutil.copytree(folder, folder / "second speaker")
    write(folder / "broken.wav", "not audio")
    shutil.copy(folder / "pa.TextGrid", folder / "broken.TextGrid")
    options = ("-o", tmp_path / "o.csv", "--pictures", tmp_path / "pictures")
    assert "broken.wav" in pyvot("vot", "measure", folder, *options, ok=False).stderr
    _, first, second = read_csv(tmp_path / "o.csv")
    assert float(first["vot_ms"]) == float(second["vot_ms"]) == pytest.approx(50, abs=5)
    copy = praatio.openTextgrid(str(tmp_path / "o_textgrids/second speaker/pa.TextGrid"), False)
    assert copy.tierNames == ("words", "phones", "VOT")
    assert copy.getTier("VOT").entries[0][:2] == (float(first["burst"]), float(first["voicing"]))
    assert [path.read_bytes()[:4] for path in (tmp_path / "pictures").iterdir()] == [b"\x89PNG"] * 2

    marked = (
        folder / "pa.wav",
        "--textgrid",
        tmp_path / "o_textgrids/pa.TextGrid",
        "--marks-tier",
        "VOT",
    )
    assert re.search(r"all +1 +0 +100.0%", pyvot("vot", "evaluate", *marked).stdout)


def test_inputs_are_never_overwritten(folder, tmp_path):
    table = write(folder / "t.csv", "wav,start,end\npa.wav,0.1,0.2\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for arguments in (
        (folder, "-o", tmp_path / "o.csv", "--textgrid-dir", folder),
        (folder, "-o", folder / "pa.wav"),
        ("--segments", table, "-o", folder / "../in/t.csv"),
    ):
        assert "never overwritten" in pyvot("vot", "measure", *arguments, ok=False).stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("place", ["out", "out/o_textgrids", "aligned"])
def test_a_newer_versions_list_of_written_files_is_refused(folder, tmp_path, place):
    newer = write(tmp_path / place / ".pyvot-written.json", '{"format": 99, "other": []}')
    write(folder / "pa.txt", "pa")
    before = set(tmp_path.rglob("*")), newer.read_bytes()
    measure = ("vot", "measure", folder, "-o", "out/o.csv", "--pictures", "pictures")
    command = ("align", folder, "-o", "aligned") if place == "aligned" else measure
    assert "written by a newer pyvot" in pyvot(*command, ok=False, cwd=tmp_path).stderr
    assert (set(tmp_path.rglob("*")), newer.read_bytes()) == before


def test_evaluating_a_written_table_equals_evaluating_afresh(data, tmp_path):
    table = data / "vot/autovot.tsv"
    pyvot(
        "vot",
        "measure",
        "--segments",
        table,
        "--method",
        "reassignment",
        "--nj",
        2,
        "-o",
        tmp_path / "o.csv",
    )
    afresh = pyvot("vot", "evaluate", "--segments", table, "--method", "reassignment").stdout
    assert pyvot("vot", "evaluate", tmp_path / "o.csv").stdout == afresh and "/p/" in afresh
