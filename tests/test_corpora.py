"""Corpora as people have them."""

import json
import shutil
from pathlib import Path

import pytest
import soundfile
from helpers import recipe, transcripts, write

from pyvot.core.errors import PyvotError
from pyvot.corpora import demo, timit
from pyvot.corpora.data_dir import DataDir
from pyvot.corpora.splits import Fold
from pyvot.experiment.data.corpus import prepare_data

RENAMED = {"faem0": "fdhc0", "marc0": "mdab0", "falr0": "fadg0", "fapb0": "fzzz0"}


def prepare(corpus, out, settings=None, fold=None):
    prepare_data(str(corpus), out, settings, Path.cwd(), False, fold)
    return json.loads((out / "corpus.json").read_text())


def ldc_tree(sample, root, case=str.upper):
    """The sample as the LDC would lay it out: two core-test speakers, one dev, one unused."""
    for path in sample.glob("dr*/*"):
        region, speaker = path.parent.name.split("-")
        part = "test" if speaker in RENAMED else "train"
        target = root / case(f"{part}/{region}/{RENAMED.get(speaker, speaker)}/{path.name}")
        target.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".wav":
            soundfile.write(target, soundfile.read(path, dtype="int16")[0], 16000, format="NIST")
        else:
            shutil.copyfile(path, target)
    return root


def contents(out):
    names = ("text", "utt2spk", "utt2dur", "phones.ctm", "spk2gender")
    return {(s, n): (out / s / n).read_text() for s in ("train", "dev", "test") for n in names}


def speakers(out):
    return [set(DataDir(out / split).by_speaker) for split in ("train", "dev", "test")]


def test_the_demo_is_small_and_holds_speakers_and_sentences_out(tmp_path):
    assert sum(path.stat().st_size for path in demo.FOLDER.iterdir()) <= 6_000_000
    assert prepare("demo", tmp_path)["synthetic"] and len(speakers(tmp_path)[2]) >= 8
    read = [{n[-3:] for n in DataDir(tmp_path / s).utterances} for s in ("train", "dev", "test")]
    assert sum(map(len, read)) == len(set.union(*read))


@pytest.mark.parametrize("held", ["test", "dev"])
def test_a_corpus_of_two_sets_gets_dev_from_its_training_speakers(tmp_path, held):
    prepare("demo", tmp_path / "demo")
    shutil.copytree(tmp_path / "demo/train", tmp_path / "corpus/train")
    shutil.copytree(tmp_path / "demo/test", tmp_path / "corpus" / held)
    notes = prepare(tmp_path / "corpus", tmp_path / "out")["notes"]
    (given, _, tested), (train, dev, test) = speakers(tmp_path / "demo"), speakers(tmp_path / "out")
    assert (train | dev, train & dev, test) == (given, set(), tested)
    assert "3 of the 12 training speakers" in notes[-1]


def test_the_sample_gives_kaldis_transcripts_with_or_without_its_split_file(
    reference, sample_copy, tmp_path
):
    prepare(sample_copy, tmp_path / "with")
    (sample_copy / "split.tsv").unlink()
    prepare(sample_copy, tmp_path / "without")
    assert contents(tmp_path / "with") == contents(tmp_path / "without")
    for split in ("dev", "test"):
        assert transcripts(tmp_path / "with" / split / "text") == transcripts(
            reference / "data" / split / "text"
        )


def test_the_ldc_layout_takes_the_standard_split_and_says_that_it_is_incomplete(data, tmp_path):
    summary = prepare(ldc_tree(data / "timit-sample", tmp_path / "TIMIT"), tmp_path / "out")
    assert list(DataDir(tmp_path / "out/test").by_speaker) == ["fdhc0", "mdab0"]
    assert list(DataDir(tmp_path / "out/dev").by_speaker) == ["fadg0"]
    assert "INCOMPLETE" in summary["notes"][0] and "96 of 3696 train" in summary["notes"][0]
    assert (len(timit.CORE_TEST), len(timit.DEV)) == (24, 50)


def test_folds_and_the_complete_test_set_use_the_speakers_that_the_standard_split_leaves(
    data, tmp_path
):
    corpus, tested = ldc_tree(data / "timit-sample", tmp_path / "TIMIT"), []
    for number in (1, 2):
        prepare(corpus, tmp_path / f"fold{number}", fold=Fold(number, 2))
        tested += speakers(tmp_path / f"fold{number}")[2]
    assert len(tested) == len(set(tested)) == 16 and "fzzz0" in tested

    complete = write(tmp_path / "corpus.conf", "--test-set=complete")
    assert "32 of 1344 test" in prepare(corpus, tmp_path / "all", complete)["notes"][0]
    train, dev, test = speakers(tmp_path / "all")
    assert test == set(RENAMED.values()) and (len(train), len(dev)) == (9, 3)
    with pytest.raises(PyvotError, match="no complete test set"):
        prepare(data / "timit-sample", tmp_path / "sample", complete)


@pytest.mark.parametrize("case", [str.lower, str.title])
def test_a_messy_copy_of_timit_gives_the_clean_result(data, tmp_path, case):
    prepare(ldc_tree(data / "timit-sample", tmp_path / "TIMIT"), tmp_path / "clean")
    disc = tmp_path / "mes données (it's $old)"
    root = ldc_tree(data / "timit-sample", disc / "cd1/data", case)
    for number, path in enumerate(sorted(root.rglob("*.[wW]av"))):
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7")
        riff = path.with_name(f"{path.name}.wav") if number % 2 else path
        soundfile.write(riff, soundfile.read(path, dtype="int16")[0], 16000, format="WAV")
    for path in root.rglob("*.[pP]hn"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    for path in [*disc.rglob("*"), disc]:
        path.chmod(0o555)
    before = sorted(disc.rglob("*"))
    prepare(disc, tmp_path / "messy")
    assert contents(tmp_path / "messy") == contents(tmp_path / "clean")
    assert all(source.path.exists() for source in DataDir(tmp_path / "messy/train").audio.values())
    assert sorted(disc.rglob("*")) == before


def test_every_damaged_file_is_listed_at_once(sample_copy, tmp_path):
    folder = sample_copy / "dr1-fvmh0"
    (folder / "si836.wav").write_bytes(b"")
    (folder / "sx26.wav").write_bytes((folder / "sx26.wav").read_bytes()[:30000])
    (folder / "sx116.phn").unlink()
    (folder / "sx206.wav").unlink()
    write(folder / "sx296.phn", "0 100 h#\n100 x aa\n")
    with pytest.raises(PyvotError) as caught:
        prepare(sample_copy, tmp_path / "out")
    for problem in (
        "si836.wav: is empty",
        "sx26.wav: is cut off",
        "sx116.wav: has no .phn",
        "sx206.phn: has no audio",
        "sx296.phn:2",
    ):
        assert problem in str(caught.value)
    assert not (tmp_path / "out").exists()


def test_a_split_saved_by_a_spreadsheet(data, sample_copy, tmp_path):
    prepare(data / "timit-sample", tmp_path / "clean")
    split = sample_copy / "split.tsv"
    text = split.read_text()
    split.write_text("Our split;\n\n" + text.upper().replace("\t", ";") + ";\n", "utf-16")
    prepare(sample_copy, tmp_path / "saved")
    assert contents(tmp_path / "saved") == contents(tmp_path / "clean")
    split.write_text(text.replace("dev", "devv", 1))
    with pytest.raises(PyvotError, match=r"split.tsv:8: .*Did you mean 'dev'"):
        prepare(sample_copy, tmp_path / "saved")


def test_librispeech_references_are_kaldis(data, tmp_path):
    prepare(data / "librispeech-small", tmp_path)
    lengths = [sum(map(len, DataDir(tmp_path / s).references.values())) for s in ("dev", "test")]
    assert lengths == [6958, 6169]


def test_a_corpus_of_commands_runs_them_only_when_allowed_and_from_the_users_folder(tmp_path):
    scp = shutil.copytree(demo.FOLDER, tmp_path / "corpus") / "wav.scp"
    scp.write_text(scp.read_text().replace("slta.flac", "touch ran && cat corpus/slta.flac |"))
    options = (tmp_path / "work", "--corpus", "corpus", "--stop-stage", 2)
    assert "--allow-commands" in recipe(*options, cwd=tmp_path, ok=False).stderr
    assert not (tmp_path / "ran").exists()
    recipe(*options, "--allow-commands", cwd=tmp_path)
    assert "slta_000" in transcripts(tmp_path / "work/data/train/feats.scp")
