"""The scripts of steps_ext/, inside an experiment folder that Kaldi made."""

import re
import shutil
import subprocess
from pathlib import Path

import kaldiio
import numpy as np
import pytest
from helpers import ENVIRONMENT, ROOT, best_words, run, step, transcripts, write

from pyvot.evaluation.sctk import sclite
from pyvot.io.kaldi.tables import read_symbols
from pyvot.models.gmm.model import GmmModel
from pyvot.search.formats.lattices import read_lattices
from pyvot.search.phone_alignment import is_phone_aligned

EXACT = ("--lmwt", 6, "--beam", 30, "--lattice-beam", 1, "--nj", 2)


def decode(system, *options, graph=None, **keywords):
    out = Path(f"exp/{system}/decode_new")
    result = step(
        "decode_strategy", *options, graph or f"exp/{system}/graph", "data/test", out, **keywords
    )
    return transcripts(out / "hyp.txt") if result.returncode == 0 else result.stderr


@pytest.mark.parametrize(
    ("expected", "settings", "decoder"),
    [
        ("baseline", "", "kaldi"),
        ("baseline", "", "fast"),
        ("half_copy", "--drop=regular:1/2\n--replace=copy", "fast"),
        ("half_fill0", "--drop=regular:1/2\n--replace=fill_0", "fast"),
    ],
)
def test_decoding_gives_kaldis_paths(egs, expected, settings, decoder):
    found = decode(
        "tri2", *EXACT, "--decoder", decoder, "--config", write(egs / "s.conf", settings)
    )
    assert found == transcripts(f"expected/tri2_decode_{expected}.txt")


def test_our_graph_gives_kaldis_paths(egs):
    step("mkgraph", "data/lang", "exp/tri2", "exp/tri2/ours")
    found, expected = (
        decode("tri2", *EXACT, graph="exp/tri2/ours"),
        transcripts("expected/tri2_decode_baseline.txt"),
    )
    assert found == expected


def test_kaldis_transforms_give_kaldis_paths_and_our_own_do_as_well(egs):
    def errors(found):
        return sclite(transcripts("data/test/text"), found, {n: n[:5] for n in found}).errors

    expected = transcripts("expected/tri3_lattice_best_lmwt6.txt")
    given = decode("tri3", *EXACT, "--transform-dir", "exp/tri3/decode_test")
    # Kaldi's lattices came from a narrower search, so a few utterances may differ.
    assert sum(given[name] == expected[name] for name in expected) >= 26
    assert errors(decode("tri3", "--lmwt", 6)) <= errors(expected) + 12


def test_a_linked_steps_folder_runs_any_strategy_with_position_and_stress_marks(egs):
    (egs / "steps_ext").symlink_to(ROOT / "steps_ext")
    settings = "--landmarks=aligned\n--drop=regular:2/3\n--keep-landmarks=true\n--vot-weight=20\n"
    command = (
        "steps_ext/decode_strategy.sh",
        "--config",
        write(egs / "s.conf", settings),
        "--nj",
        2,
    )
    run(*command, "exp/mono/graph", "data/test", "exp/mono/plain")
    phones = egs / "exp/mono/phones.txt"
    marked = re.sub(
        r"(?m)^([a-z]+) ",
        lambda m: f"{m[1].upper()}{'1' * (m[1][0] in 'aiou')}_I ",
        phones.read_text(),
    )
    phones.write_text(marked)
    shutil.rmtree("exp/mono/cues")
    run(*command, "exp/mono/graph", "data/test", "exp/mono/marked")
    assert "AA1_I" in Path("exp/mono/cues/test/aligned.ctm").read_text()
    assert transcripts("exp/mono/marked/hyp.txt") == transcripts("exp/mono/plain/hyp.txt")
    assert transcripts("exp/mono/plain/hyp.txt") != transcripts(
        "exp/mono/plain/before_rescoring/hyp.txt"
    )


def test_a_weight_is_tuned_on_the_dev_dir_beside_the_data(egs):
    assert len(decode("mono", "--config", ROOT / "conf/decode/vot.conf", "--nj", 2)) == 32
    assert Path("exp/mono/decode_new/dev/tuning.json").exists()


@pytest.mark.parametrize("weight", [0, 30])
def test_rescoring_kaldis_lattices(egs, weight):
    folders = ("data/lang", "data/test", "exp/tri2/decode_test", "exp/tri2/rescored")
    step("rescore_lattices", "--vot-weight", weight, "--lmwt", 6, "--nj", 2, *folders)
    found = transcripts("exp/tri2/rescored/hyp.txt")
    assert (found == transcripts("expected/tri2_lattice_best_lmwt6.txt")) == (weight == 0)
    words, transitions = (
        read_symbols(Path("data/lang/words.txt")),
        GmmModel(Path("exp/tri2")).transitions,
    )
    for name, lattice in read_lattices(Path("exp/tri2/rescored/lat.1.gz")):
        assert best_words(lattice, 6, words) == found[name]
        assert is_phone_aligned(lattice, transitions)
        # Kaldi's programs insist that all paths into a state have the same length.
        frames = lattice.state_frames
        assert (frames[lattice.source] + lattice.lengths == frames[lattice.target]).all()


def test_a_strategy_sits_in_a_pipe(egs):
    ((name, before),) = kaldiio.load_ark("expected/tri2_loglikes.ark")
    script = ROOT / "steps_ext/apply_strategy.sh"
    command = [script, "--config", ROOT / "conf/decode/drop_half.conf", "ark:-", "ark:-"]
    given = Path("expected/tri2_loglikes.ark").read_bytes()
    Path("out.ark").write_bytes(subprocess.check_output(command, input=given, env=ENVIRONMENT))
    np.testing.assert_array_equal(
        dict(kaldiio.load_ark("out.ark"))[name], np.repeat(before[::2], 2, axis=0)
    )

    weighting = ("--config", ROOT / "conf/decode/landmark_weight.conf")
    files = ("ark:expected/tri2_loglikes.ark", "ark,t:out.txt")
    assert "--phone-times" in step("apply_strategy", *weighting, *files, ok=False).stderr
    step(
        "apply_strategy",
        *weighting,
        "--phone-times",
        "expected/tri2_lattice_best_lmwt6.ctm",
        *files,
    )
    factors = (dict(kaldiio.load_ark("out.txt"))[name] / before).mean(axis=1).round(3)
    assert set(factors.tolist()) == {1, 1.5}


def test_training_continues_from_kaldis_lang_dir(egs):
    step(
        "train_mono",
        "--config",
        write(egs / "m.conf", "--iterations=3"),
        "data/test",
        "data/lang",
        "exp/m",
    )
    assert GmmModel(Path("exp/m")).transitions.num_ids == 288


@pytest.mark.parametrize(
    ("system", "graph"), [("mono", "tri2"), ("tri2", "mono"), ("tri2", "tri3"), ("tri3", "tri2")]
)
def test_a_graph_or_lattice_of_another_model_is_named(egs, system, graph):
    message = decode(system, graph=f"exp/{graph}/graph", ok=False)
    assert f"exp/{graph}/graph/HCLG.fst: does not match exp/{system}/final.mdl" in message
    shutil.copytree(f"exp/{graph}/decode_test", f"exp/{system}/foreign")
    folders = ("data/lang", "data/test", f"exp/{system}/foreign", "out")
    message = step("rescore_lattices", "--vot-weight", 0, *folders, ok=False).stderr
    assert f"lat.1.gz: does not match exp/{system}/final.mdl" in message


def test_features_that_do_not_fit_the_model_are_named(egs):
    Path("exp/tri2/final.mat").unlink()
    assert re.search("final.mdl: does not match.*40 dimensions, not 39", decode("tri2", ok=False))


def test_an_unreadable_model_type_is_named_with_the_way_round(egs):
    model = Path("exp/mono/final.mdl")
    model.write_bytes(model.read_bytes().partition(b"<DIMENSION>")[0] + b"<SGMM2> ")
    assert re.search("final.mdl: holds a subspace GMM.*apply_strategy.sh", decode("mono", ok=False))


def test_scoring_kaldis_lattices_gives_sclites_count_for_their_best_paths(egs):
    write(egs / "weights/score.conf", "--lm-weights=6")
    shutil.copytree("exp/tri2/decode_test", "exp/tri2/again")
    errors = 517  # As Kaldi's own scoring gives, on 39 phones.
    for second in ("exp/tri2/again", "exp/tri2/decode_test"):
        folders = ("data/lang", "data/test", "exp/tri2/decode_test", "data/test", second)
        printed = step("score", "--conf-dir", "weights", *folders).stdout
        assert printed.count(f"({errors} errors in 1218)") == 2 and "39 phones" in printed
