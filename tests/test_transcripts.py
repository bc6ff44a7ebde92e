"""Transcripts and lexicons as people have them: what is speech, who says it, and how."""

from collections import Counter

import pytest
from helpers import write

from pyvot.core.errors import PyvotError
from pyvot.io.workbooks import workbook_bytes
from pyvot.lab.align.lexicons import lexicon_text, read_lexicon
from pyvot.lab.align.prompts import read_prompts
from pyvot.lab.align.pronouncing import Pronouncer
from pyvot.lab.align.text import is_note, tokens
from pyvot.lab.transcripts.reading import read_cues
from pyvot.phonetics.ipa import split_phones
from pyvot.phonetics.stop_symbols import PhoneLabels


def said(path, is_listed=lambda _: False):
    cues = read_cues(path, 100, lambda _: True, is_listed, Counter())
    words = (" ".join(t for t in tokens(cue.text) if not is_note(t)) for cue in cues)
    return [(cue.speaker, own, *cue[2:]) for cue, own in zip(cues, words, strict=True) if own]


@pytest.mark.parametrize(
    "typed",
    [
        "Ann: two cats\nBo: a dog",
        "Ann: two (cough) cats ((door slams)) Bo: a dog\nBo: (unintelligible)",
        "[00:00:01] Ann: two [laughs] cats\n[00:00:03] Bo: a *sighs* dog",
        "Ann (00:01): two cats\nBo (00:03): a (.) dog",
        "Ann [00:00:01]: two cats #00:00:02-5#\nBo [00:00:03]: a dog",
        "Ann  0:01\ntwo cats\n\nBo  0:03\na dog",
        "0:01 Ann: two cats\n0:03 Bo: a dog 00:00:04.250",
        "[Ann]: two cats\n>> Bo:\ta dog",
        "1. Ann:\ntwo cats\n2. **Bo:** a dog",
    ],
)
def test_names_notes_and_stamps_are_not_speech(typed, tmp_path):
    found = [cue[:2] for cue in said(write(tmp_path / "a.txt", typed))]
    assert found == [("Ann", "two cats"), ("Bo", "a dog")]


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("He said: come at 10:05", "He said come at 10:05"),
        ("Meet me at 10:05", "Meet me at 10:05"),
        ("Around 10:05", "Around 10:05"),
        ("10:05 is late", "10:05 is late"),
        ("ta: pa\nta: ka", "ta pa ta ka"),
        ("interviewer: a dog", "a dog"),
        ("Speaker 1: a dog", "a dog"),
        ("1, 2, 3, go", "1 2 3 go"),
    ],
)
def test_what_only_looks_like_a_name_or_a_stamp_is_speech(typed, words, tmp_path):
    found = said(write(tmp_path / "a.txt", typed), lambda word: word == "ta:")
    assert [cue[1] for cue in found] == [words]


def annotation(number, text, times=None):
    kind, place = "REF", f'ANNOTATION_REF="a{number // 10}"'
    if times:
        kind, place = "ALIGNABLE", 'TIME_SLOT_REF1="t{}" TIME_SLOT_REF2="t{}"'.format(*times)
    value = f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE>"
    inner = f'<{kind}_ANNOTATION ANNOTATION_ID="a{number}" {place}>{value}</{kind}_ANNOTATION>'
    return f"<ANNOTATION>{inner}</ANNOTATION>"


SLOTS = "".join(
    f'<TIME_SLOT TIME_SLOT_ID="t{t}" TIME_VALUE="{t}"/>' for t in (500, 2000, 3250, 4000)
)
EAF = f"""<?xml version="1.0" encoding="UTF-8"?><ANNOTATION_DOCUMENT>
<TIME_ORDER>{SLOTS}</TIME_ORDER>
<TIER TIER_ID="ref@Ann">{annotation(1, "story.001", (500, 2000))}</TIER>
<TIER TIER_ID="ft@Ann" PARENT_REF="ref@Ann">{annotation(11, "zwei Katzen")}</TIER>
<TIER TIER_ID="tx@Ann" PARENT_REF="ref@Ann">{annotation(12, "two cats")}</TIER>
<TIER TIER_ID="B" PARTICIPANT="Bo">{annotation(2, "a dog", (3250, 4000))}</TIER>
<TIER TIER_ID="comments">{annotation(3, "door", (500, 4000))}</TIER></ANNOTATION_DOCUMENT>"""
TIMED = {
    "a.srt": "1\n00:00:00,500 --> 00:00:01,200\nAnn: <i>two</i>\n\n2\n00:00:01,200 --> "
    "00:00:02,000\ncats\n\n3\n00:00:03,250 --> 00:00:04,000\n{\\an8}Bo: a\ndog\n",
    "a.vtt": "WEBVTT\n\nNOTE by hand\n\nintro\n00:00.500 --> 00:02.000 align:start\n<v Ann>two "
    "<00:01.000>cats</v>\n\nNOTE more\n\n00:03.250 --> 00:04.000\n<v.loud Bo>a&nbsp;dog\n",
    "whisper.txt": "[00:00.500 --> 00:02.000]  Ann: two cats\n[00:03.250 --> 00:04.000]  Bo: a dog",
    "a.eaf": EAF,
    "a.cha": "@Begin\n@Participants:\tAnn Child\n*Ann:\ttwo@s 0the (.)\n\tcats [: kittens] "
    "&=laughs . \x15500_2000\x15\n%mor:\tn|cat\n"
    "*Bo:\t<a> [!] xxx do:g(gy) +... \x153250_4000\x15\n@End",
    "fave.txt": "A\tAnn\t0.5\t2\ttwo cats\nB\tBo\t3.25\t4\ta dog\n",
    "titled.txt": "Session\t\t\t\t\nA\tAnn\t5e-1\t２\ttwo cats\nB\tBo\t3.25\t4\ta dog\n",
    "elan.txt": "Ann\t\t00:00:00.500\t0.5\t00:00:02.000\t2.0\t00:00:01.500\t1.5\ttwo cats\n"
    "Bo\t\t00:00:03.250\t3.25\t00:00:04.000\t4.0\t00:00:00.750\t0.75\ta dog\n"
    "notes\t\t00:00:03.250\t3.25\t00:00:04.000\t4.0\t00:00:00.750\t0.75\tdoor\n",
    "tiers.txt": "Begin Time - msec\tEnd Time - msec\tDuration - msec\tAnn\tBo\tgloss\n"
    "500\t2000\t1500\ttwo cats\t\tx\n3250\t4000\t750\t\ta dog\t\n",
    "praat.txt": "tmin\ttier\ttext\ttmax\n0.5\tAnn\ttwo cats\t2\n3.25\tBo\ta dog\t4\n",
    "a.csv": 'id;start;end;speaker;text\n1;0,5;2;Ann;"two; cats"\n2;3,25;4;Bo;a dog\n',
}


@pytest.mark.parametrize("name", TIMED)
def test_timed_transcripts_give_their_speakers_and_times(name, tmp_path):
    path, expected = (
        write(tmp_path / name, TIMED[name]),
        [("Ann", "two cats", 0.5, 2), ("Bo", "a dog", 3.25, 4)],
    )
    assert said(path) == expected
    if name != "a.eaf":
        path.write_bytes(TIMED[name].replace("\n", "\r\n").encode("utf-16"))
        assert said(path) == expected


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.eaf", EAF[:-40], "is damaged"),
        ("a.srt", TIMED["a.srt"].replace("00:00:03,250", "3 s"), r"a\.srt:10: write times"),
        ("a.txt", "A\t5.0\t2.0\ttwo\nB\t3.0\t4.0\tcats\n", "ends before it starts"),
        ("a.txt", TIMED["fave.txt"] * 2 + "B\tBo\t5\t\tand\n", "lacks a start or an end"),
        ("a.txt", TIMED["fave.txt"].replace("0.5", "n/a"), "lacks a start or an end"),
        ("a.txt", "A\tAnn\t0.5\t2\t\n", "has times but no words"),
        ("a.lab", "0 1200000 sil\n1200000 2000000 k\n", "has timed labels"),
    ],
)
def test_a_damaged_transcript_is_refused(name, text, message, tmp_path):
    with pytest.raises(PyvotError, match=message):
        said(write(tmp_path / name, text))


@pytest.mark.parametrize(
    "text",
    [
        "cat kʰ a t\ndog d o ɡ",
        "cat\t0.9\t0.1\t1.0\t1.0\tkʰ a t\ndog\t1.0\t0.1\t1.0\t1.0\td o ɡ",
        "cat\tkʰ\ta\tt\ndog\td\to\tɡ",
        "cat [] kʰ a t\ndog(2) [dog] 0.5 d o ɡ sp",
        "cat,kʰ a t\ndog,d o ɡ",
        "cat,kʰ,a,t,\ndog,d,o,ɡ,",
        'sep=;\n"cat";"kʰ a t";"old, rare"\n;;\n"dog";"d o ɡ";',
        "cat\tkʰ a t\tBritish\ndog\td o ɡ\t",
        "My words,,\nGloss,IPA,Word\nfeline,/kʰat/,cat\ncanine,[doɡ],dog",
        "word\tpronunciation\ncat\tkʰ a t\ndog\td o ɡ",
        "kʰ a t\tcat\nd o ɡ\tdog",
        "1,cat,kʰ a t\n2,dog,d o ɡ",
        "Field notebook\ncat\tkʰ a t\ndog\td o ɡ",
        "cat\tkʰat\ndog\tdoɡ",
    ],
)
def test_lexicons_from_aligners_htk_and_spreadsheets(text, tmp_path):
    entries = read_lexicon(write(tmp_path / "x.txt", text))
    assert entries == {"cat": [("kʰ", "a", "t")], "dog": [("d", "o", "ɡ")]}
    assert read_lexicon(write(tmp_path / "again.dict", lexicon_text(entries))) == entries


def test_a_workbook_is_a_lexicon_or_a_list_of_prompts(tmp_path):
    rows = [["word", "phones", "note"], ["dark", "D AA1 K", "British"], ["a", "AH0", ""]]
    (path := tmp_path / "x.xlsx").write_bytes(workbook_bytes(rows, [False] * 3))
    assert read_lexicon(path) == {"dark": [("D", "AA1", "K")], "a": [("AH0",)]}
    assert (
        read_prompts(path)
        == read_prompts(write(tmp_path / "x.txt", "1. dark\n\n2) a"))
        == ["dark", "a"]
    )


def test_a_word_in_the_lexicon_as_typed_is_found_and_an_exact_match_wins(tmp_path):
    words = "kʼa k'a k’a 'a a' ta: ta Ta !xo a-b n.a. 7a a/b ʔa` (h)a e\u0301 l·l 20".split()
    words += ["ılık", "iki", "straße"]
    lexicon = write(
        tmp_path / "x.dict", "".join(f"{w}\tp {'a ' * n}o\n" for n, w in enumerate(words))
    )
    pronouncer = Pronouncer(lexicon)
    for form in ("{}", "“{}”,", "{}."):
        (found,) = pronouncer.words([" ".join(map(form.format, words))])
        assert [[len(f) - 2 for f in word.forms] for word in found] == [
            [n] for n in range(len(words))
        ]
    (found,) = pronouncer.words(["ILIK İKİ STRASSE é TA"])
    assert [words[len(word.forms[0]) - 2] for word in found] == [
        "ılık",
        "iki",
        "straße",
        "e\u0301",
        "ta",
    ]


def test_ipa_is_cut_into_phones():
    assert split_phones("ˈkʰa.t͡sʼeː˥ ᵐbap'ɛ̃tʃk͡pʷ") == tuple("ˈkʰ a t͡sʼ eː ᵐb a p' ɛ̃ tʃ k͡pʷ".split())
    (words,) = Pronouncer(language="ipa").words(["/ta:k'/, [ʔa] (cough)"])
    assert [word.forms[0] for word in words] == [("t", "a:", "k'"), ("ʔ", "a"), ("spn",)]


def test_a_language_spells_out_what_its_lexicon_lacks(tmp_path):
    pytest.importorskip("epitran")
    pronouncer = Pronouncer(write(tmp_path / "x.dict", "México\tm e x i k o"), "es")
    (words,) = pronouncer.words(["¿Queso, 2 vacas-chicas? méxico 中"])
    expected = ["k e s o", "d o s", "b a k a s", "t͡ʃ i k a s", "m e x i k o", "spn"]
    assert [" ".join(word.forms[0]) for word in words] == expected
    with pytest.raises(PyvotError, match="no rules for it"):
        Pronouncer(language="xx")


@pytest.mark.parametrize(
    ("alphabet", "label", "category"),
    [
        ("IPA", "p'", "ejective bilabial"),
        ("IPA", "t̪’", "ejective dental"),
        ("IPA", "k͡p", "voiceless labial-velar"),
        ("IPA", "ɡ͡b", "voiced labial-velar"),
        ("IPA", "ɖʱ", "breathy retroflex"),
        ("IPA", "ɓ", "implosive bilabial"),
        ("IPA", "b̥", "voiceless bilabial"),
        ("IPA", "ˈqʰ", "aspirated uvular"),
        ("SAMPA", "k_h", "aspirated velar"),
        ("SAMPA", "t_>", "ejective alveolar"),
        ("letters", "gh", "breathy velar"),
        ("ARPAbet", "D_B", "voiced alveolar"),
    ],
)
def test_a_stops_symbol_gives_its_category(alphabet, label, category):
    labels = PhoneLabels([label], alphabet)
    assert labels.is_stop(label) and labels.category(label) == tuple(category.split())


def test_affricates_can_be_asked_for():
    labels = PhoneLabels(present := "t t͡sʼ dʒ s a".split())
    assert list(filter(labels.matcher(), present)) == ["t"]
    assert list(filter(labels.matcher(["affricates", "s"]), present)) == present[1:4]
    assert labels.category("dʒ") == ("voiced", "postalveolar") and labels.category("s") == ("", "")
