"""`pyvot compare`: hypotheses from any toolkit, against sclite itself and the recipe."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from helpers import read_csv, results, run, write

import pyvot
from pyvot.cli.compare import add_arguments
from pyvot.cli.parsing import Parser
from pyvot.core.errors import PyvotError
from pyvot.evaluation import many_speakers
from pyvot.evaluation.sctk_install import sctk_command
from pyvot.experiment.studies.landmarks.measures import extra_errors
from pyvot.io.transcripts import read_transcripts
from pyvot.phonetics.articulation import classes_of

SAID = {"al_1": "the cat sat", "al_2": "don't go", "bo_1": "café au lait", "bo_2": "one two"}
HEARD = SAID | {"al_1": "the hat", "bo_2": "one two three"}


def lines(form, transcripts):
    return "".join(f"{form(name, text)}\n" for name, text in transcripts.items())


def ctm(name, text):
    words = [f"{name} 1 {0.5 * i:.2f} 0.40 {word} 0.9" for i, word in enumerate(text.split())]
    return "\n".join(reversed(words))


def nemo(name, text, path="/data/{}.wav"):
    return json.dumps({"audio_filepath": path.format(name), "text": SAID[name], "pred_text": text})


FORMS = {
    "Kaldi": "{} {}".format,
    "tabs": "{}\t{}".format,
    "trn": "{1} ({0})".format,
    "trn in capitals": lambda name, text: f"{text} ({name.upper()})",
    "ESPnet's trn": lambda name, text: f"{text}\t({name[:2]}-{name})",
    "the recipe's trn": lambda name, text: f"{text} ({name})".replace("'", "%27"),
    "CTM": ctm,
    "NeMo": nemo,
    "NeMo, by folder": lambda name, text: nemo(name, text, f"c/{name[:2]}/{name[3:]}.flac"),
    "curly apostrophes": lambda name, text: f"{name} {text}".replace("'", "’"),
    "decomposed accents": lambda name, text: f"{name} {text}".replace("é", "e\u0301"),
}


def command(*arguments):
    add_arguments(parser := Parser())
    options = parser.parse_args(map(str, arguments))
    options.run(options)


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_errors(form, tmp_path):
    (found,) = pyvot.compare(SAID, SAID, write(tmp_path / "h", lines(FORMS[form], HEARD)))
    assert (found.substitutions, found.deletions, found.insertions, found.failed) == (1, 1, 1, 0)
    assert found.hypotheses == {name: text.split() for name, text in HEARD.items()}
    assert [tuple(row.values()) for row in found.by_speaker] == [
        ("al", 5, 0, 2, 40),
        ("bo", 5, 0, 1, 20),
    ]


def test_a_manifest_is_both_sides_and_its_text_is_never_a_hypothesis(tmp_path):
    unheard = json.dumps({"audio_filepath": "/data/cy_1.wav", "text": "no guess"})
    path = write(tmp_path / "m.json", lines(nemo, HEARD) + unheard)
    (found,) = pyvot.compare(path, path, path)
    assert (found.errors, found.failed) == (5, 1) and "cy_1" in found.notes[1]


def test_a_table_with_a_header_and_text_that_looks_like_other_formats(tmp_path):
    table = write(tmp_path / "t.csv", 'ID,Text,Speaker\na,"yes, sir",x\n')
    assert vars(read_transcripts(table)) == {
        "tokens": {"a": ["yes,", "sir"]},
        "speakers": {"a": "x"},
    }
    for text in ("a 1 2 3 4\nb 5 6 7 8\n", "a oh (laughs)\nb no (laughs)\n"):
        found = read_transcripts(write(tmp_path / "text", text)).tokens
        assert lines(lambda name, words: " ".join([name, *words]), found) == text


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("h", "", "has no transcripts"),
        ("h", "the cat\nthe dog\n", ":2: utterance 'the' is there twice"),
        ("h", "al_1,the cat\nal_2,go\n", "without a header"),
        ("h", "x1 the cat\n", "none of the reference's utterances. It has x1"),
        ("h", "a (al_1)\nb (al_2)\nc (bo_\n", ":3: has no utterance id"),
        ("h.trn", "{ a / b } (al_1)\n", "alternatives"),
        ("h", "al_1 A 0.0 0.1 a\nal_1 B 0.0 0.1 b\n", "more than one channel"),
        ("h", nemo("al_1", "a") + '\n{"audio_filepath": "b', ":2: is not a whole JSON"),
        ("h", '{"id": "al_1", "pred_text_a": "", "pred_text_b": ""}', "several systems"),
        ("h", '{"id": "al_1", "words": []}', "needs the fields"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(name, text, message, tmp_path):
    with pytest.raises(pyvot.PyvotError, match=message):
        pyvot.compare(SAID, SAID, write(tmp_path / name, text))


def test_missing_utterances_are_named_and_counted(tmp_path, capsys):
    part = {"al_1": SAID["al_1"], "bo_1": SAID["bo_1"], "bo_2": "", "zz_9": "what"}
    given = {"ref": SAID, "old": HEARD, "=new": part}
    files = [write(tmp_path / name, lines(FORMS["Kaldi"], own)) for name, own in given.items()]
    command(*files, "-o", tmp_path / "out")
    said, (old, new) = capsys.readouterr().out, read_csv(tmp_path / "out/verdicts.tsv")
    assert "1 utterance(s) are missing from =new, and count as deletions: al_2." in said
    assert "are not scored: zz_9." in said
    assert (old["errors"], old["verdict"], old["wer"]) == ("3", "", "30.00")
    assert [new[key] for key in ("system", "errors", "missing")] == ["'=new", "4", "1"]
    assert read_csv(tmp_path / "out/tables/missing.tsv")[0]["utterance"] == "al_2"
    command(*files, "-o", tmp_path / "out")
    with pytest.raises(pyvot.PyvotError, match="could be overwritten"):
        command(*files, "-o", write(tmp_path / "theirs/report.html", "mine").parent)


def test_case_and_punctuation_are_named_and_can_be_ignored():
    shouted = {name: text.upper() for name, text in HEARD.items()}
    written = {name: f"“{text.capitalize()}.”".replace("'", "’") for name, text in HEARD.items()}
    plain = pyvot.compare(SAID, HEARD, shouted, written)
    named = re.findall(r"(\w+) differs from the reference in (.*?),", str(plain))
    assert named == [("system1", "case"), ("system2", "case and in punctuation")]
    same = pyvot.compare(SAID, HEARD, shouted, written, normalise=True)
    assert [one.errors for one in same] == [3, 3] and "differs" not in str(same)


def test_characters_and_phones():
    (found,) = pyvot.compare({"a": "今天 好"}, {"a": "今天好"}, {"a": "明天好"}, unit="characters")
    assert (found.ref_phones, found.baseline_per, found.errors) == (3, 0, 1)
    for said, heard, errors in (("k ae t", "K_B AE1_I T_E", 0), ("t T @ S s", "T t @ S s", 2)):
        given = ({"a": said}, {"a": said}, {"a": heard})
        assert pyvot.compare(*given, unit="phones", normalise=True)[0].errors == errors


def test_speakers_and_the_warning_that_there_are_none(tmp_path):
    said = {f"utt{number}": "a b c" for number in range(6)}
    (alone,) = pyvot.compare(said, said, dict.fromkeys(said, "a b"))
    assert alone.speakers == 6 and "too narrow" in str(alone) and "too narrow" in alone.to_latex()
    utt2spk = write(tmp_path / "u", "".join(f"utt{n} s{n % 2}\n" for n in range(6)))
    (found,) = pyvot.compare(said, said, dict.fromkeys(said, "a b"), utt2spk=utt2spk)
    assert found.speakers == 2 and "too narrow" not in str(found)
    with pytest.raises(pyvot.PyvotError, match=r"no speaker for 1 of .*: more"):
        pyvot.compare(said | {"more": "a"}, said, said, utt2spk=utt2spk)


def test_many_speakers_are_scored_in_batches_with_the_same_result(monkeypatch):
    rng = np.random.default_rng(0)
    said = {f"u{number}": "a b c d e f" for number in range(250)}
    heard = [{n: f"a b {rng.choice(['c', 'x'])} d e f" for n in said} for _ in range(2)]
    (whole,) = pyvot.compare(said, *heard)
    monkeypatch.setattr(many_speakers, "SCORED_AT_ONCE", 60)
    monkeypatch.setattr(many_speakers, "MOST_TESTED", 200)
    (batched,) = pyvot.compare(said, *heard)
    assert dict(batched) == dict(whole) | {"p_wilcoxon": None, "p_sign": None}
    assert batched.alignments == whole.alignments and 0.001 < whole.p_mapsswe < 1


def test_a_long_utterance_keeps_its_name():
    said = {"talk": [f"w{number}" for number in range(3000)]}
    assert pyvot.compare(said, said, said)[0].hypotheses == said


def test_the_counts_are_sclites_own_without_pytorch(data, tmp_path):
    files = [data / "kaldi-egs/data/test/text", *sorted(data.glob("kaldi-egs/expected/*.txt"))]
    script = "import sys; sys.modules['torch'] = None; import pyvot.__main__"
    run(sys.executable, "-c", script, "compare", *files, "-o", tmp_path)
    for path in files:
        entries = (line.split(maxsplit=1) for line in path.read_text().splitlines())
        write(tmp_path / path.name, lines(FORMS["trn"], dict(entries)))
    for path, row in zip(files[1:], read_csv(tmp_path / "verdicts.tsv"), strict=True):
        arguments = f"-r text trn -h {path.name} trn -i spu_id -o rsum stdout".split()
        report = subprocess.check_output([*sctk_command("sclite"), *arguments], cwd=tmp_path)
        _, length, _, *counts, _ = re.findall(rb"\d+", re.search(rb"Sum .*", report)[0])
        columns = ("ref_words", "substitutions", "deletions", "insertions", "errors")
        assert [row[c].encode() for c in columns] == [length, *counts] and row["speakers"] == "4"


def test_the_recipes_files_give_the_recipes_interval(finished_demo):
    row, folder = results(finished_demo)["mono", "drop_most"], finished_demo / "exp/mono"
    files = [folder / f"decode_test_{name}" for name in ("baseline", "drop_most")]
    files = [files[0] / "ref.trn", *(one / "hyp.trn" for one in files)]
    for utt2spk in (None, finished_demo / "data/test/utt2spk"):
        (found,) = pyvot.compare(*files, utt2spk=utt2spk, comparisons=int(row["comparisons"]))
        for key in ("errors", "speakers", "change_low", "change_high", "p_mapsswe"):
            assert getattr(found, key) == float(row[key])
    assert found.strategy == "decode_test_drop_most"


@pytest.fixture(scope="module")
def phones():
    said, before = {"a_1": "p aa t s", "b_1": "m iy d"}, {"a_1": "p aa t s", "b_1": "m iy"}
    return pyvot.compare(said, before, {"a_1": "b aa t s s", "b_1": "iy d"}, unit="phones")


def test_errors_by_class_and_one_by_one(phones):
    (found,) = phones
    by_manner = {row["manner"]: list(row.values())[1:] for row in found.errors_by("manner")}
    assert by_manner == {
        "vowel": [2, 0, 0, 0, 0, 0, 0],
        "nasal": [1, 0, 1, 0, 0, 1, 0],
        "fricative": [1, 0, 0, 1, 0, 0, 1],
        "stop": [3, 1, 0, 0, 1, -1, 0],
    }
    assert [list(row.values()) for row in found.confusions("voicing")] == [
        ["voiced", 1, 0, 0, 1],
        ["voiceless", 1, 2, 0, 0],
        ["vowel", 0, 0, 2, 0],
        ["(inserted)", 0, 1, 0, 0],
    ]
    assert [tuple(row.values()) for row in found.aligned_errors] == [
        ("a_1", 0, "substitution", "p", "b"),
        ("a_1", 3, "insertion", "", "s"),
        ("b_1", 0, "deletion", "m", ""),
    ]


def test_the_studys_extra_errors_are_per_phone_of_the_class(phones):
    both = phones[0].evidence.baseline, phones[0].evidence.score
    deletions = {"fricative": 0, "nasal": 1, "stop": pytest.approx(-1 / 3), "vowel": 0}
    assert extra_errors(*both, "deletions") == deletions
    assert extra_errors(*both, "insertions") == {"fricative": 1, "nasal": 0, "stop": 0, "vowel": 0}


def test_the_confusion_figure_shades_each_row_by_its_shares(phones, tmp_path):
    axes = phones[0].plot_confusions("voicing", tmp_path / "voicing.pdf").axes[0]
    classes = ["voiced", "voiceless", "vowel"]
    assert [one.get_text() for one in axes.get_xticklabels()] == [*classes, "deleted"]
    assert [one.get_text() for one in axes.get_yticklabels()] == [*classes, "inserted"]
    shares = [[50, 0, 0, 50], [100 / 3, 200 / 3, 0, 0], [0, 0, 100, 0], [0, 100, 0, 0]]
    np.testing.assert_allclose(axes.collections[0].get_array(), shares)
    written = {one.get_position(): one.get_text() for one in axes.texts}
    assert (written[0.5, 1.5], written[1.5, 1.5], written[3.5, 0.5]) == ("1", "2", "1")
    assert (tmp_path / "voicing.pdf").read_bytes().startswith(b"%PDF")
    by_phone = phones[0].plot_confusions().axes[0].get_yticklabels()
    assert {one.get_text() for one in by_phone} == {*"p b aa t s m iy d inserted".split()}
    with pytest.raises(PyvotError, match="too many words"):
        pyvot.compare(*[{"a_1": "one two"}] * 3)[0].plot_confusions()


def test_classes_and_matrices_add_up_to_sclites_counts():
    rng, inventory = np.random.default_rng(0), "p b s z m l iy uw sil ch xx".split()
    said, *heard = (
        {f"s{n % 3}_{n}": rng.choice(inventory, 9).tolist() for n in range(9)} for _ in "abc"
    )
    (found,) = pyvot.compare(said, *heard, unit="phones")
    for feature in ("manner", "place", "voicing"):
        sums = found.errors_by(feature).to_frame().sum()
        kinds = ["substitutions", "deletions", "insertions"]
        assert sums[kinds].tolist() == [getattr(found, kind) for kind in kinds]
        assert (
            sums["spoken"] == 81 == found.confusions(feature).to_frame().iloc[:-1, 1:].sum().sum()
        )
    matrix = found.confusions().to_frame().iloc[:, 1:].to_numpy()
    assert matrix.sum() - matrix.trace() == found.errors


@pytest.mark.parametrize("symbols", ["p x ɲ ʈ θ q tʃ iː", "p x J t` T q tS i:"])
def test_a_foreign_phone_has_its_own_place(symbols):
    places = "bilabial velar palatal retroflex dental uvular postalveolar".split()
    assert list(classes_of(symbols.split(), "place").values()) == [*places, "front vowel"]


def test_results_convert_and_draw(phones, tmp_path):
    assert phones.to_frame()[["strategy", "errors"]].values.tolist() == [["system1", 3]]
    assert json.loads(json.dumps(dict(phones[0])))["errors"] == 3
    assert "system1 & 42.9 & +28.57 &" in phones.to_latex(tmp_path / "t.tex")
    assert "<table" in (shown := phones._repr_html_()) and "image/png;base64,iVBOR" in shown
    for name in ("a.pdf", "b.pdf", "a.svg"):
        phones.plot_errors("place", tmp_path / name)
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert pdf == (tmp_path / "b.pdf").read_bytes() and b"/Type3" not in pdf
    assert "<!-- bilabial (2) -->" in (tmp_path / "a.svg").read_text()
    with pytest.raises(pyvot.PyvotError, match="no dev results"):
        _ = phones.best
