"""Kaldi's files, against what Kaldi itself wrote."""

import gzip
import pickle
import re
import tracemalloc
from pathlib import Path

import kaldifst
import kaldiio
import numpy as np
import pytest
from helpers import best_words, transcripts

from pyvot.core.errors import PyvotError
from pyvot.core.time import FrameGrid
from pyvot.corpora.data_dir import DataDir
from pyvot.features.mfcc import mfcc
from pyvot.features.settings import MfccConfig
from pyvot.io.audio import read_audio
from pyvot.io.kaldi import archives, fst
from pyvot.io.kaldi.tables import read_symbols
from pyvot.models.gmm.formats import read_model, write_model
from pyvot.models.gmm.model import GmmModel, read_transforms
from pyvot.search.formats import lattices, trees
from pyvot.search.formats.transitions import read_topology, read_transitions
from pyvot.search.phone_alignment import align_phones

SYSTEMS = ["mono", "tri2", "tri3"]


@pytest.fixture(autouse=True)
def in_reference(reference, monkeypatch):
    monkeypatch.chdir(reference)


def expected_matrix(name):
    return next(iter(kaldiio.load_ark(f"expected/{name}.ark")))


def stored_lattices(system):
    files = sorted(Path(f"exp/{system}/decode_test").glob("lat.*.gz"))
    return dict(entry for path in files for entry in lattices.read_lattices(path))


def test_mfccs():
    name, expected = expected_matrix("mfcc")
    found = mfcc(read_audio(DataDir(Path("data/test")).audio[name]), MfccConfig())
    np.testing.assert_allclose(found, expected, atol=1e-2)


def test_features_and_likelihoods():
    model = GmmModel(Path("exp/tri2"))
    _, features = next(model.features(DataDir(Path("data/test")), "faem0"))
    np.testing.assert_allclose(features, expected_matrix("tri2_feats")[1], atol=1e-4)
    np.testing.assert_allclose(
        model.score(features, np.arange(len(features))),
        expected_matrix("tri2_loglikes")[1],
        rtol=3e-5,
    )


@pytest.mark.parametrize("name", [f"{s}/final.mdl" for s in SYSTEMS] + ["tri3/final.alimdl"])
def test_models_rewrite_to_the_same_bytes(name, tmp_path):
    write_model(tmp_path / "copy", read_model(Path("exp", name)))
    assert (tmp_path / "copy").read_bytes() == Path("exp", name).read_bytes()


@pytest.mark.parametrize("system", SYSTEMS)
def test_trees_and_lattices_rewrite_to_the_same_bytes(system, tmp_path):
    trees.write_tree(tmp_path / "tree", trees.read_tree(Path("exp", system, "tree")))
    assert (tmp_path / "tree").read_bytes() == Path("exp", system, "tree").read_bytes()
    for path in Path("exp", system, "decode_test").glob("lat.*.gz"):
        lattices.write_lattices(tmp_path / "lat.gz", lattices.read_lattices(path))
        assert gzip.decompress((tmp_path / "lat.gz").read_bytes()) == gzip.decompress(
            path.read_bytes()
        )


def test_alignments_and_matrices_rewrite_to_the_same_bytes(tmp_path):
    copy = tmp_path / "copy"
    archives.write_alignments(copy, archives.read_alignments(Path("exp/tri2/ali.1.gz")))
    assert copy.read_bytes() == gzip.decompress(Path("exp/tri2/ali.1.gz").read_bytes())
    for path in map(Path, ["exp/tri3/decode_test/trans.1", "data/test/cmvn.ark"]):
        archives.write_matrices(copy, archives.read_matrices(path))
        assert copy.read_bytes() == path.read_bytes()
    archives.save_matrix(copy, archives.load_matrix(Path("exp/tri2/final.mat")))
    assert copy.read_bytes() == Path("exp/tri2/final.mat").read_bytes()
    assert len(read_transforms(Path("exp/tri3/decode_test"))) == 4


def test_text_forms_match_binary_ones():
    text, binary = map(
        read_model, map(Path, ["expected/mono_final.mdl.txt.gz", "exp/mono/final.mdl"])
    )
    for field in ("offsets", "weights", "means_invvars", "inv_vars", "gconsts"):
        np.testing.assert_allclose(
            getattr(text.mixtures, field), getattr(binary.mixtures, field), rtol=1e-6
        )
    assert trees.read_tree(Path("expected/tri2_tree.txt")) == trees.read_tree(Path("exp/tri2/tree"))
    text, binary = map(
        read_transitions, map(Path, ["expected/tri2_transitions.txt", "exp/tri2/final.mdl"])
    )
    assert text.topology == binary.topology == read_topology(Path("data/lang/topo"))
    np.testing.assert_array_equal(text.triples, binary.triples)
    np.testing.assert_allclose(text.log_probs, binary.log_probs, rtol=1e-6)


def test_transition_ids_are_numbered_as_kaldi_numbers_them():
    kaldi = read_transitions(Path("exp/tri2/final.mdl"))
    ours = type(kaldi).from_tree(trees.read_tree(Path("exp/tri2/tree")), kaldi.topology)
    np.testing.assert_array_equal(ours.triples, kaldi.triples)


def test_text_lattice_is_read_and_written_as_kaldi_prints_it():
    path = Path("expected/tri3_first_lattice.txt.gz")
    ((name, from_text),) = lattices.read_lattices(path)
    for lattice in (from_text, stored_lattices("tri3")[name]):
        assert lattices.lattice_entry(name, lattice, binary=False) == gzip.decompress(
            path.read_bytes()
        )


@pytest.mark.parametrize("system", SYSTEMS)
def test_best_paths_before_and_after_phone_alignment(system):
    words, transitions = (
        read_symbols(Path("data/lang/words.txt")),
        GmmModel(Path("exp", system)).transitions,
    )
    expected = transcripts(f"expected/{system}_lattice_best_lmwt6.txt")
    stored = stored_lattices(system)
    assert {name: best_words(lattice, 6, words) for name, lattice in stored.items()} == expected
    aligned = {name: align_phones(lattice, transitions, 10) for name, lattice in stored.items()}
    assert {name: best_words(lattice, 6, words) for name, lattice in aligned.items()} == expected


def test_phone_times():
    model = GmmModel(Path("exp/tri2"))

    def ctm(alignments, symbols):
        return [
            [name, "1", f"{s.start:.3f}", f"{s.duration:.3f}", s.label]
            for name, ids in alignments
            for s in model.transitions.phone_times(ids, symbols, FrameGrid(0.01, 0))
        ]

    def kaldi(name):
        return [line.split() for line in Path("expected", name).read_text().splitlines()]

    numbers = {phone: str(phone) for phone in model.phones}
    assert ctm(archives.read_alignments(Path("exp/tri2/ali.1.gz")), numbers) == kaldi(
        "tri2_ali.1.ctm"
    )
    paths = (
        (name, lattice.best_path(6).alignment) for name, lattice in stored_lattices("tri2").items()
    )
    assert ctm(paths, model.phones) == kaldi("tri2_lattice_best_lmwt6.ctm")


def test_openfst_reads_our_graphs_as_its_own(tmp_path):
    fst.write_fst(tmp_path / "copy.fst", fst.read_fst(Path("exp/tri2/graph/HCLG.fst")))
    original = kaldifst.StdVectorFst(kaldifst.StdConstFst.read("exp/tri2/graph/HCLG.fst"))
    assert kaldifst.StdVectorFst.read(str(tmp_path / "copy.fst")).to_str() == original.to_str()


@pytest.mark.parametrize("block", [12, 100, 2**18])
def test_a_graph_is_read_whole_wherever_its_blocks_end(block, monkeypatch):
    monkeypatch.setattr(fst, "_READ_AHEAD_BYTES", block)
    original = kaldifst.StdVectorFst.read("data/lang/G.fst")
    assert fst.to_kaldifst(fst.read_fst(Path("data/lang/G.fst"))).to_str() == original.to_str()


READERS = {
    "exp/tri2/final.mdl": read_model,
    "exp/tri2/tree": trees.read_tree,
    "exp/tri2/final.mat": archives.load_matrix,
    "exp/mono/graph/HCLG.fst": fst.read_fst,
    "data/lang/G.fst": fst.read_fst,
    "data/dev/feats.ark": lambda path: list(archives.read_matrices(path)),
    "exp/tri2/ali.1.gz": lambda path: list(archives.read_alignments(path)),
    "exp/tri3/decode_test/lat.1.gz": lambda path: list(lattices.read_lattices(path)),
    "expected/tri3_first_lattice.txt.gz": lambda path: list(lattices.read_lattices(path)),
    "expected/tri2_transitions.txt": read_transitions,
}


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("share", [0.31, 0.9])
def test_a_truncated_file_is_named(name, share, tmp_path):
    content, cut = Path(name).read_bytes(), tmp_path / Path(name).name
    cut.write_bytes(content[: int(share * len(content))])
    with pytest.raises(PyvotError, match=rf"{re.escape(str(cut))}: .*truncated"):
        READERS[name](cut)


@pytest.mark.parametrize("name", READERS)
def test_fuzzed_files_give_a_result_or_a_message_in_bounded_memory(name, tmp_path):
    content = Path(name).read_bytes()
    content = (gzip.decompress(content) if name.endswith(".gz") else content)[:450_000]
    rng, path, refused = np.random.default_rng(0), tmp_path / "fuzzed", 0
    READERS[name](Path(name))
    tracemalloc.start()
    for _ in range(40):
        damaged = bytearray(content)
        at = int(len(content) ** rng.random()) - 1  # Mostly early, where the lengths are.
        damaged[at : at + 4] = [b"\xff\xff\xff\x7f", b"\xff" * 4, b"\0" * 4, rng.bytes(4)][
            rng.integers(4)
        ]
        path.write_bytes(damaged)
        try:
            READERS[name](path)
        except PyvotError as error:
            assert str(path) in str(error)
            refused += 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert refused
    assert peak < 50e6


def test_archives_run_no_commands_and_load_no_pickles(tmp_path):
    class Payload:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "a.scp").write_text(f"utt touch {tmp_path}/ran |\n")
    with pytest.raises(PyvotError, match="commands are not run"):
        archives.read_scp(tmp_path / "a.scp")
    (tmp_path / "a.ark").write_bytes(b"utt PKL" + pickle.dumps(Payload()))
    with pytest.raises(PyvotError, match="pickled"):
        list(archives.read_matrices(tmp_path / "a.ark"))
    assert not (tmp_path / "ran").exists()
