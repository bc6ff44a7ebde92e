"""`pyvot align`, and measuring from transcripts, against the LDC's labels."""

import numpy as np
import pytest
import soundfile
from helpers import pyvot, write

from bench.aligning import (
    boundary_f1,
    found_and_near,
    found_boundaries,
    ipa_lexicon,
    true_boundaries,
    with_sentences,
)
from pyvot import measure_vot
from pyvot.core.errors import PyvotError
from pyvot.core.time import Segment
from pyvot.io.audio import AudioSource, read_audio
from pyvot.io.textgrid import TextGrid, Tier, read_textgrid, write_textgrid
from pyvot.lab.align.graphs import phone_graph
from pyvot.lab.align.keeping import keep_for_reuse
from pyvot.lab.align.model import ENGLISH, load_model
from pyvot.lab.align.numbers import english_readings
from pyvot.lab.align.pronouncing import Pronouncer
from pyvot.lab.align.recordings import Aligning, align_recordings
from pyvot.lab.align.text import read_transcript, tokens
from pyvot.models.gmm.alignment import align
from pyvot.phonetics.detection import Detection


@pytest.fixture(scope="module")
def english():
    return Pronouncer()


@pytest.fixture
def speaker(data, tmp_path):
    return with_sentences(data, tmp_path / "in", "dr2-faem0")


def labels(tier):
    return [segment.label for segment in tier.segments if segment.label]


def test_the_model_is_small():
    assert 1e6 < sum(path.stat().st_size for path in ENGLISH.iterdir()) <= 1e7


def test_words_as_people_type_them(english):
    typed = "“Don’t,” she SAID—‘twenty-one dogs’… [laughs] Dr. Zorblat & me; $3.50, 中"
    (words,) = english.words([typed])
    expected = "don't she said twenty one dogs' [laughs] dr zorblat & me $3.50 中"
    assert [word.text for word in words] == expected.split()
    assert words[0].forms[0] == ("D", "OW1", "N", "T") and words[6].forms == (("spn",), ())
    assert english.guessed == {"zorblat"} and list(english.unknown) == ["中"]


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("1984", "nineteen eighty four"),
        ("1,200", "one thousand two hundred"),
        ("21st", "twenty first"),
        ("3.14", "three point one four"),
        ("10:05", "ten oh five"),
        ("$3.50", "three dollars fifty"),
        ("40%", "forty percent"),
        ("1960s", "nineteen sixties"),
        ("007", "oh oh seven"),
        ("$5 million", "five million dollars"),
        ("£1.5bn", "one point five billion pounds"),
        ("-5", "minus five"),
        ("−0.5°", "minus zero point five degrees"),
        (".5", "point five"),
        ("3/4", "three quarters"),
        ("5–10", "five to ten"),
        ("20€", "twenty euros"),
    ],
)
def test_numbers(typed, said):
    _, token, _ = tokens(f"say “{typed}”, then")
    assert said.split() in english_readings(token)
    assert ["five"] not in english_readings(token)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "mac_roman"])
def test_usual_encodings(english, encoding, tmp_path):
    (tmp_path / "a.txt").write_bytes("I don’t\r\nknow".encode(encoding))
    assert read_transcript(tmp_path / "a.txt", english.is_known).split() == ["I", "don’t", "know"]


def test_a_lexicon_tells_the_encoding_and_cuts_clitics_and_unspaced_text(tmp_path):
    entries = "кот\t0.99\t0.1\t1.0\t1.0\tk o t\nl'\tl\neau\to\n你好\tn i x aw\n他\ttʰ a\n"
    lexicon = Pronouncer(write(tmp_path / "x.dict", entries))
    (tmp_path / "a.lab").write_bytes("Кот!".encode("cp1251"))
    typed = read_transcript(tmp_path / "a.lab", lexicon.is_known)
    (words,) = lexicon.words([f"{typed} L’eau 他你好。chat"])
    assert [word.text for word in words] == ["кот", "l'", "eau", "他", "你好", "chat"]
    assert list(lexicon.unknown) == ["chat"]
    assert (lexicon.nearest("t"), lexicon.nearest("tʰ")) == (["t", "d"], ["t"])


def test_sentences_alone_give_the_boundaries_and_the_stops(data, tmp_path):
    pairs = with_sentences(data, tmp_path / "in")
    result = align_recordings(pairs, Aligning(workers=2))
    assert boundary_f1(data, result.grids) >= 0.76 and len(result.problems) <= 3
    for audio, grid in result.grids.items():
        write_textgrid(audio.with_suffix(".TextGrid"), grid)
    assert found_and_near(data, measure_vot(tmp_path / "in", workers=2).rows()).mean() >= 0.85


def test_the_command_keeps_subfolders_and_a_persons_changes(speaker, tmp_path):
    write(tmp_path / "in/dr2-faem0/sa2.lab", " ... ")
    said = pyvot("align", tmp_path / "in", "-o", tmp_path / "out", ok=False).stderr
    assert "sa2.lab: has no words" in said and "9 of 10" in said and "English model" in said
    path = tmp_path / "out/dr2-faem0/sa1.TextGrid"
    words, phones = read_textgrid(path).tiers
    assert (words.name, labels(words)[:2]) == ("words", ["she", "had"])
    assert (phones.name, labels(phones)[:2]) == ("phones", ["SH", "IY1"])
    changed = write(path, path.read_text().replace('"she"', '"She"')).read_bytes()
    said = pyvot("align", tmp_path / "in", "-o", tmp_path / "out", "--nj", 1, ok=False).stderr
    assert path.read_bytes() == changed and said.count("is kept") == 1


def test_anothers_transcript_is_flagged_and_gives_no_vot(speaker, tmp_path):
    first, second = list(speaker.values())[:2]
    write(first, second.read_text())
    result = measure_vot(tmp_path / "in", stress="0 1 2")
    assert len(result.problems) == 1 and "sa1.lab: does not fit" in result.problems[0]
    for row in result.rows():
        assert (row["status"] == "mismatch") == row["file"].endswith("sa1.wav")


def test_a_long_recording_is_cut_and_finds_its_place_after_missing_words(data, tmp_path):
    pairs = with_sentences(data, tmp_path / "in", "dr[26]*")
    sounds = [read_audio(AudioSource(audio)) for audio in pairs]
    starts = np.cumsum([0, *map(len, sounds)]) / 16000
    soundfile.write(tmp_path / "talk.wav", np.concatenate(sounds), 16000)
    texts = [path.read_text() for path in pairs.values()]
    texts[14:17] = ["", "", ""]
    transcript = write(tmp_path / "talk.txt", " ".join(texts))
    (grid,) = align_recordings({tmp_path / "talk.wav": transcript}, Aligning()).grids.values()
    truth = [at + t for at, audio in zip(starts, pairs) for t in true_boundaries(data, audio)]  # noqa: B905
    late = [[t for t in times if t > starts[20]] for times in (truth, found_boundaries(grid))]
    assert Detection.of([late]).f1 > 0.72
    flagged = grid.tiers[2].segments
    assert flagged[0].start < starts[16] and flagged[-1].end > starts[15]
    assert flagged[0].start > starts[10] and flagged[-1].end < starts[20]


def test_a_window_that_fits_none_of_many_words_still_has_a_path(english):
    model, rng = load_model(), np.random.default_rng(0)
    (words,) = english.words(["the quick brown fox jumps over a lazy sleeping dog " * 60])
    ids = {p: [model.phones.index(q) for q in english.nearest(p)] for p in english.phones}
    graph = model.compiler.training_graph(phone_graph(words, ids, is_open=True))
    assert align(model.adapted, graph, rng.standard_normal((3000, 40), np.float32), 40)


def test_a_textgrid_of_utterances_with_a_speaker_to_each_tier_and_channel(data, tmp_path):
    pairs = with_sentences(data, tmp_path / "in", "dr2*")
    chosen = [list(pairs)[index] for index in (0, 11)]
    ann, bo = (read_audio(AudioSource(audio)) for audio in chosen)
    both = np.column_stack([np.pad(ann, (0, len(bo))), np.pad(bo, (len(ann), 0))])
    soundfile.write(tmp_path / "talk.wav", both, 16000)
    edges = (0, len(ann) / 16000, len(both) / 16000)
    tiers = [
        Tier(name, [Segment(*edges[n : n + 2], pairs[chosen[n]].read_text())])
        for n, name in enumerate(("Ann", "Bo"))
    ]
    write_textgrid(tmp_path / "talk.TextGrid", TextGrid(0, edges[-1], tiers))
    result = measure_vot(tmp_path / "talk.wav", position="initial")
    found = {(row["speaker"], row["word"], row["status"]) for row in result.rows()}
    assert {("Ann", "dark", "ok"), ("Bo", "carry", "ok")} <= found and not result.problems


@pytest.mark.parametrize(
    ("model", "said", "least"), [("auto", "were mapped", 0.74), ("own", "trained on these", 0.7)]
)
def test_another_languages_lexicon(model, said, least, data, tmp_path):
    pairs = with_sentences(data, tmp_path / "in", "dr[26]*")
    lexicon = ipa_lexicon(list(pairs.values()), tmp_path / "ipa.dict")
    result = align_recordings(pairs, Aligning(lexicon, model))
    assert said in result.notes[0] and boundary_f1(data, result.grids) > least
    assert labels(next(iter(result.grids.values())).tiers[1])[:2] == ["ʃ", "iː"]
    keep_for_reuse(result, kept := tmp_path / "kept")
    assert (kept / "aligner_model").exists() == (model == "own")
    name = str(kept / "aligner_model") if model == "own" else model
    assert (
        align_recordings(pairs, Aligning(kept / "pronunciations.dict", name)).grids == result.grids
    )
    if model == "own":
        write(kept / "aligner_model/pyvot_format", "2")
        with pytest.raises(PyvotError, match="newer pyvot"):
            align_recordings(pairs, Aligning(lexicon, name))


def test_a_lexicon_in_no_known_alphabet_is_not_mapped(speaker, tmp_path):
    lexicon = write(tmp_path / "x.dict", "she п17 п4\nhad п9 п11 п30\n")
    with pytest.raises(PyvotError, match="--aligner-model own"):
        align_recordings(speaker, Aligning(lexicon))
