"""Users' lexicons, dict dirs and alphabets, and the words that those lack."""

import math
from pathlib import Path

import numpy as np
import pytest
from helpers import transcripts, write

from pyvot.core.errors import PyvotError
from pyvot.core.time import Segment
from pyvot.corpora.data_dir import DataDir
from pyvot.corpora.lexicon import look_up, own_lexicon, unscored_phones
from pyvot.evaluation.edit_distance import count_errors
from pyvot.experiment.data.corpus import prepare_data
from pyvot.experiment.data.lang import prepare_lang
from pyvot.io.kaldi.dict_dir import read_dictionary
from pyvot.io.kaldi.fst import read_fst
from pyvot.phonetics.alphabets import Alphabet, in_arpabet, read_phone_classes
from pyvot.phonetics.g2p import GraphemeToPhoneme
from pyvot.phonetics.phones import base_phone
from pyvot.search.formats.lang_dir import LangDir
from pyvot.search.tree import monophone_tree


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("d", ";;; note\nw DH AH0\nw(2) DH AH1\nw(3) DH IY0 # rare\n", {"dh ah": 1, "dh iy": 1}),
        ("lexiconp.txt", "w 0.25 DH IY\nw 1 DH AH\n", {"dh ah": 1, "dh iy": 0.25}),
        ("lexicon.txt", "W 0.99 0.1 1.0 1.0 ð ə\n", {"ð ə": 0.99}),
        ("lexicon.txt", "w 1 D d 2:\n", {"1 D d 2:": 1}),
    ],
)
def test_a_lexicons_forms(tmp_path, name, text, expected):
    found = look_up(["w"], write(tmp_path / name, text)).dictionary.lexicon["w"]
    assert [(" ".join(form), p) for form, p in found.items()] == list(expected.items())


@pytest.mark.parametrize("place", ["lexiconp.txt", "data/local/dict_nosp/lexicon.txt"])
def test_a_corpus_own_lexicon_is_found(tmp_path, place):
    assert own_lexicon(tmp_path) is None
    path = write(tmp_path / place, "a 1.0 AH\n")
    assert own_lexicon(tmp_path) == path


def test_a_dict_dirs_lists_and_probabilities_are_obeyed(tmp_path):
    files = {
        "lexiconp": "<UNK> 1.0 GARBAGE\nsil 1.0 s i1 l\nsil 0.5 s i2 l\n",
        "silence_phones": "GARBAGE\nPAUSE\n",
        "optional_silence": "PAUSE\n",
        "nonsilence_phones": "s\ni1 i2\nl\n",
    }
    for name, text in files.items():
        write(tmp_path / f"dict/{name}.txt", text)
    prepare_lang(tmp_path / "dict", tmp_path / "lang", None)
    lang = LangDir(tmp_path / "lang")

    def named(ids):
        return [lang.phones[phone] for phone in ids]

    assert named(lang.phone_list("silence")) == ["GARBAGE", "PAUSE"]
    assert named(lang.phone_list("optional_silence")) == ["PAUSE"]
    assert lang.words[lang.word_ids(["new"], tmp_path)[0]] == "<UNK>"
    lexicon = read_fst(lang.path / "L.fst")
    costs = lexicon.cost[lexicon.olabel == lang.word_ids(["sil"], tmp_path)[0]]
    np.testing.assert_allclose(sorted(costs), [0, math.log(2)], atol=1e-6)
    tree = monophone_tree(lang.topology, lang.phone_sets)
    pdfs = {lang.phones[phone]: tree.pdf([phone], 0) for phone in lang.topology.phones}
    assert pdfs["i1"] == pdfs["i2"] and len(set(pdfs.values())) == len(pdfs) - 1


@pytest.mark.parametrize(
    ("name", "symbols", "meanings"),
    [
        ("ARPAbet", "T_B AH0_I D_E SIL", "t ah d sil"),
        ("IPA", "tʰ ð t͡ʃ aː ɡ ç ɔ̃", "t dh ch aa g sh ao"),
        ("SAMPA", "T t D d @ tS i:_E", "th t dh d ax ch iy"),
    ],
)
def test_an_alphabet_is_decided_from_all_its_symbols(name, symbols, meanings):
    alphabet = Alphabet(symbols.split())
    assert (alphabet.name, list(map(alphabet.arpabet, symbols.split()))) == (name, meanings.split())


def test_other_phones_are_named_until_a_table_gives_their_classes(tmp_path, caplog):
    phones = {"u": [Segment(0, 1, label) for label in ("ao3", "i4", "ong1", "bb")]}
    with pytest.raises(PyvotError, match=r"ao3 bb i4 ong1.*--phone-classes"):
        in_arpabet(phones, {}, "times.ctm")
    table = read_phone_classes(write(tmp_path / "t.csv", "phone,class\r\nao3,vowel\r\nbb,P\r\n"))
    found = in_arpabet(phones, table, "times.ctm")["u"]
    assert [phone.label for phone in found] == ["ah", "<?>", "<?>", "p"]
    assert "i4 ong1" in caplog.text
    with pytest.raises(PyvotError, match=r"t.txt:1.*vowel"):
        read_phone_classes(write(tmp_path / "t.txt", "ao3 vowl\n"))


def test_english_words_are_guessed_and_others_become_the_unknown_word(tmp_path):
    lexicon = write(tmp_path / "lexicon.txt", "STAB S T AE1 B\n")
    found = look_up(["STAB", "Bât-stats,", "42", "ZOO"], lexicon)
    assert found.guessed == {"Bât-stats,": {tuple("b ae t s t ae t s".split()): 1}}
    assert list(found.dictionary.likeliest(["42", "ZOO"])) == ["spn", "spn"]  # No z was trained.
    assert unscored_phones(found.dictionary) == ["sil", "spn"]
    german = look_up(["Tag", "Gas"], write(lexicon, "Tag t a: k\n<unk> noise\n"))
    assert not german.guessed and list(german.dictionary.likeliest(["Gas"])) == ["noise"]


def test_no_utterance_is_lost_with_a_tenth_of_the_lexicon_and_the_guesses_are_good(data, tmp_path):
    corpus = data / "librispeech-small"
    whole = read_dictionary(corpus / "lexicon.txt").renamed(base_phone).lexicon
    removed = list(whole)[9::10]
    lines = (f"{w} {' '.join(form)}\n" for w in whole.keys() - removed for form in whole[w])
    settings = write(tmp_path / "c.conf", f"--lexicon={write(tmp_path / 'l.txt', ''.join(lines))}")
    prepare_data(str(corpus), tmp_path / "data", settings, Path.cwd(), False)
    sets = (DataDir(tmp_path / "data" / name) for name in ("train", "dev", "test"))
    assert sum(len(one.utterances) for one in sets) == len(list(corpus.rglob("*-*-*.*")))
    assert transcripts(tmp_path / "data/local/guessed_words.txt").keys() == set(removed)

    def coded(phones):
        return np.array([int.from_bytes(phone.encode()) for phone in phones])

    guesses = GraphemeToPhoneme.load().without(removed).pronounce(removed)
    errors = sum(
        min(count_errors(coded(f), coded(guesses[w][0])) for f in whole[w]) for w in removed
    )
    assert 0 < errors < 0.05 * sum(len(guesses[word][0]) for word in removed)

    write(tmp_path / "l.txt", "THE DH AH\n")
    with pytest.raises(PyvotError, match=r"l.txt: lacks 9\d%"):
        prepare_data(str(corpus), tmp_path / "data", settings, Path.cwd(), False)
