"""An egs folder as a whole: finding its parts, its verdicts, its job scripts, and the manual."""

import difflib
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, as_printed, read_csv, transcripts, write
from kaldi_helpers import best_paths, copy_of_egs, in_process, kaldi, needs_kaldi

import pyvot
from pyvot.core.errors import PyvotError
from pyvot.core.files import content_digest
from pyvot.experiment.egs.opening import laid_out
from pyvot.io.kaldi.archives import read_alignments, write_matrices
from pyvot.search.formats.transitions import read_transitions


@pytest.fixture
def s5(data, tmp_path, monkeypatch):
    return copy_of_egs(data, "kaldi-egs", tmp_path, monkeypatch, every=4)


def digests():
    files = (path for path in Path().rglob("*") if path.is_file() and "pyvot" not in path.parts)
    return {path: content_digest(path) for path in files}


@needs_kaldi
def test_every_command_of_the_manual_runs(s5, capsys):
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs/kaldi.md").read_text(), re.S)
    Path("steps_ext").symlink_to(ROOT / "steps_ext")
    for subset in ("dev", "test"):
        lattices = f"exp/dnn4/decode_{subset}/lat.1.gz"
        only = f"--include=data/{subset}/utt2spk"
        kaldi(f"gunzip -c {lattices} | lattice-copy {only} ark:- ark:- | gzip >x; mv x {lattices}")
    layers = (
        "input-node name=input dim=40\noutput-node name=output input=a\n"
        "component name=a type=AffineComponent input-dim=40 output-dim=176\n"
        "component-node name=a component=a input=input\n"
    )
    write(Path("exp/nnet/config"), layers)
    kaldi("nnet3-init exp/nnet/config - | nnet3-am-init exp/tri3/final.mdl - exp/nnet/final.mdl")
    Path("exp/nnet/graph").symlink_to("../tri3/graph")
    write(Path("one.scp"), Path("data-fmllr-tri3/test/feats.scp").read_text().splitlines()[1])
    before = digests()
    for number, (language, text) in enumerate(blocks):
        if language == "python":
            exec(text, {})
        else:
            kaldi(text, env={"feats": "scp:one.scp"})
        assert number > 1 or digests() == before
    assert digests().items() >= before.items() and Path("lat.1").stat().st_size

    rows = read_csv(Path("exp/pyvot/tri4_nnet/results/per.tsv"))
    tested = {row["strategy"]: row for row in rows if row["set"] == "test"}
    assert [name for name, row in tested.items() if row["verdict"]] == sorted(tested)[1:]
    assert len(tested) == 5 and as_printed(tested["drop_half"]) in capsys.readouterr().out
    assert "hybrid" in Path("exp/pyvot/tri4_nnet/results/report.html").read_text()
    folder = Path("exp/chain/tdnn/decode_test_half")
    assert best_paths(folder / "lat.1.gz", "data/lang/words.txt", 10) == transcripts(
        folder / "hyp.txt"
    )


def test_a_folder_opens_from_anywhere_and_after_it_is_moved(s5, data, monkeypatch, tmp_path):
    monkeypatch.chdir(data)
    first = pyvot.open_work(s5, "dnn4", workers=1).compare("drop_half")
    assert "test data-fmllr-tri3/test" in " ".join(first.notes) and first.drop_rate > 0.49
    work = pyvot.open_work(s5.rename(tmp_path / "moved") / "exp/pyvot/dnn4", workers=1)
    assert work.compare("drop_half").per == first.per
    with pytest.raises(PyvotError, match=r"no mfcc\.conf"):
        work.recognise(data / "timit-sample/dr2-faem0/sa1.wav")


def test_kaldis_network_recognises_a_recording_about_as_it_does_the_stored_features(s5):
    name, (audio,) = next(iter(transcripts("data/test/wav.scp").items()))
    heard = [phone.label for phone in pyvot.open_work(s5, "exp/tri4_nnet").recognise(audio)]
    kaldis = transcripts("expected/tri4_nnet_lmwt4.txt")[name]
    assert difflib.SequenceMatcher(None, heard, kaldis).ratio() > 0.5


def test_nothing_is_guessed_where_there_are_two_answers_and_names_are_remembered(s5):
    def used(model="tri4_nnet", **named):
        with laid_out(s5, model, None, **named) as work:
            return (work.path / "data/corpus.json").read_text()

    for name in ("tri4", None):
        with pytest.raises(PyvotError, match="tri4_nnet"):
            pyvot.open_work(s5, name)
    for name in ("eval92", "eval93"):
        shutil.copytree("data/test", f"data/{name}")
    Path("data/test/utt2spk").unlink()
    with pytest.raises(PyvotError, match=r"data/eval92, data/eval93.*--test-dir.*test="):
        used()
    log = "# nnet-latgen-faster exp/tri3/graph/HCLG.fst scp:data/eval92/split4/1/feats.scp"
    write(Path("exp/tri4_nnet/decode_bg/log/decode.1.log"), log)
    assert "test data/eval92" in used()
    assert "test data/eval93" in used(test="eval93") and "test data/eval93" in used()
    assert "optimistic" in used(dev="data/eval93")
    with pytest.raises(PyvotError, match="Did you mean 'graph'"):
        used(grph="exp/tri3/graph")
    with pytest.raises(PyvotError, match="holds other work"):
        pyvot.open_work(s5, "tri4_nnet", work=s5)


JOB_SCRIPT = """#!/bin/bash
# Stands in for queue.pl: OPTION VALUE JOB=1:N LOG COMMAND...
echo "$1 $2" >>calls && last=${3#*:} && log=$4 && shift 4
for ((n = 1; n <= last; n++)); do "${@//JOB/$n}" >"${log//JOB/$n}" 2>&1 || exit 1; done
"""


def test_jobs_go_through_kaldis_job_script(s5):
    write(Path("utils/queue.pl"), JOB_SCRIPT).chmod(0o755)
    command = ["make-mfcc", "--nj", "2", "--cmd", "queue.pl --mem 2G"]
    shutil.copytree("data/dev", "data/here")
    in_process([*command, "data/dev"])
    in_process("make-mfcc data/here")
    assert Path("calls").read_text() == "--mem 2G\n"
    assert len({content_digest(Path("data", n, "raw_mfcc.ark")) for n in ("dev", "here")}) == 1
    write(Path("data/here/wav.scp"), re.sub(" .*", " calls", Path("data/dev/wav.scp").read_text()))
    with pytest.raises(PyvotError, match=r"(?s)queue.pl --mem 2G' failed.*not audio"):
        in_process([*command, "data/here"])
    with pytest.raises(PyvotError, match="Did you mean 'slurm'"):
        in_process("make-mfcc --cmd slrum data/dev")


@needs_kaldi
def test_the_wer_file_is_compute_wers_and_spares_kaldis_own(data, tmp_path, monkeypatch):
    copy_of_egs(data, "kaldi-egs", tmp_path, monkeypatch)
    folder, kaldis = Path("exp/tri3/decode_dev"), "Kaldi's own"
    write(Path("data/dev/score_map"), "")
    write(folder / "wer_5_0.0", kaldis)
    for weight in (5, 6):
        write(Path("conf/score.conf"), f"--lm-weights={weight}")
        in_process(f"score --conf-dir conf data/lang data/dev {folder} data/dev {folder}")
    assert sorted(path.name for path in folder.glob("wer_*")) == ["wer_5_0.0", "wer_6_0.0"]
    assert (folder / "wer_5_0.0").read_text() == kaldis
    paths = best_paths(folder / "lat.1.gz", "data/lang/words.txt", 6)
    write(Path("hyp"), "".join(f"{name} {' '.join(own)}\n" for name, own in paths.items()))
    shape = r"%WER (\d+\.\d\d) \[ (\d+) / (\d+), \d+ ins, \d+ del, \d+ sub \]"
    theirs = re.match(shape, kaldi("compute-wer --text ark:data/dev/text ark:hyp")).groups()
    ours = re.match(shape, (folder / "wer_6_0.0").read_text()).groups()
    # sclite weighs a substitution above a deletion, so it may count an error or two more.
    assert ours[2] == theirs[2] and 0 <= int(ours[1]) - int(theirs[1]) <= 2


@pytest.mark.parametrize(
    ("rows", "stated", "is_right"),
    [(300, 0, 1), (100, 0, 1), (150, 2, 1), (150, 0, 0), (300, 3, 0), (150, 3, 0), (600, 0, 0)],
)
def test_a_pipes_frame_rate_must_fit_the_phone_times(tmp_path, monkeypatch, rows, stated, is_right):
    monkeypatch.chdir(tmp_path)
    write_matrices(Path("in.ark"), [("u", np.ones((rows, 4), "f4"))])
    write(Path("times.ctm"), "u 1 0 1 sil\nu 1 1 1 s\nu 1 2 0.9 aa\n")
    command = "apply-strategy --config landmark_weight --phone-times times.ctm in.ark out.ark"
    command += f" --frame-subsampling-factor {stated}" * bool(stated)
    if is_right:
        in_process(command)
    else:
        with pytest.raises(PyvotError, match="--frame-subsampling-factor"):
            in_process(command)
    assert Path("out.ark").exists() == is_right


@pytest.mark.parametrize("share", [0.25, 0.3])
def test_a_pipe_of_log_posteriors_is_warned_of(tmp_path, monkeypatch, caplog, share):
    monkeypatch.chdir(tmp_path)
    write_matrices(Path("in.ark"), [("u", np.log(np.full((9, 4), share, "f4")))])
    in_process("apply-strategy --config conf/decode/drop_half.conf in.ark out.ark")
    assert ("--use-priors=true" in caplog.text) == (share == 0.25)


@needs_kaldi
def test_kaldi_reads_our_model_graph_tree_alignments_and_phone_lattices(finished_demo, monkeypatch):
    monkeypatch.chdir(finished_demo)
    ours = transcripts("exp/mono/decode_test_baseline/hyp.txt")
    words = "exp/mono/graph/words.txt"
    lattices = best_paths("exp/mono/decode_test_baseline/lat.1.gz", words, 6)
    assert lattices and lattices.items() <= ours.items()

    symbols = {name: int(n) for name, (n,) in transcripts(words).items()}
    features = (
        "head -n 3 data/test/feats.scp | apply-cmvn --utt2spk=ark:data/test/utt2spk "
        "scp:data/test/cmvn.scp scp:- ark:- | add-deltas ark:- ark:-"
    )
    decoder = "gmm-latgen-faster --acoustic-scale=0.1666667 --beam=10 --lattice-beam=0.5"
    printed = kaldi(
        f"{features} | {decoder} exp/mono/final.mdl exp/mono/graph/HCLG.fst ark:- "
        "ark:/dev/null ark,t:-"
    )
    decoded = {name: list(map(int, ids)) for name, *ids in map(str.split, printed.splitlines())}
    assert len(decoded) == 3 and decoded == {n: [symbols[w] for w in ours[n]] for n in decoded}

    transitions = read_transitions(Path("exp/mono/final.mdl"))
    stored = "'ark:gunzip -c exp/mono/ali.1.gz|'"
    # Converting to the same model and tree reads all three, and must change nothing.
    printed = kaldi(
        f"convert-ali exp/mono/final.mdl exp/mono/final.mdl exp/mono/tree {stored} ark:- |"
        "ali-to-phones exp/mono/final.mdl ark:- ark,t:-"
    )
    assert {name: list(map(int, ids)) for name, *ids in map(str.split, printed.splitlines())} == {
        name: transitions.phone_spans(ids)[0].tolist()
        for name, ids in read_alignments(Path("exp/mono/ali.1.gz"))
    }


@needs_kaldi
def test_kaldi_reads_our_word_lattices(data, tmp_path, monkeypatch):
    copy_of_egs(data, "kaldi-more", tmp_path, monkeypatch, every=30)
    in_process("decode-strategy --lmwt 12 exp/words/graph data/test exp/words/ours")
    found = best_paths("exp/words/ours/lat.1.gz", "exp/words/graph/words.txt", 12)
    assert len(found) == 2 and found == transcripts("exp/words/ours/hyp.txt")
    timed = kaldi("gunzip -c exp/words/ours/lat.1.gz | lattice-depth ark:- ark,t:-")
    assert [float(line.split()[1]) >= 1 for line in timed.splitlines()] == [True, True]
