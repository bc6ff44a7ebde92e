"""Words: in the recipe, with Kaldi's graph and larger ones, and their guessed pronunciations."""

import contextlib
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bench.harness import ROOT, Bench, Cost, median, run
from bench.tables import makes
from bench.work import READ, change, results, trained
from pyvot.core.arrays import Ints
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.edit_distance import count_errors
from pyvot.evaluation.sctk import sclite
from pyvot.experiment.decoding.folder import read_summary
from pyvot.io.kaldi.archives import write_matrices
from pyvot.io.kaldi.dict_dir import read_dictionary
from pyvot.io.kaldi.fst import Fst, read_fst, write_fst
from pyvot.io.kaldi.tables import read_table, write_table
from pyvot.phonetics.g2p import GraphemeToPhoneme
from pyvot.phonetics.phones import base_phone

OUT, GRAPH, TEST = Path("exp/words/decode"), Path("exp/words/graph"), Path("data/test")
COPIES = 10
LONG_FRAMES = 30_000
STRATEGIES = "cues fast vot"
KALDI = {"Errors": 755, "Memory, MB": 85, "Lattices, kB": 520}
"""Of `gmm-latgen-faster`, in the run that made `kaldi-more`."""


@makes("words")
def words(bench: Bench) -> None:
    options = ("--unit", "words", "--lm", bench.data / "kaldi-more/data/lm.arpa.gz")
    work = trained(bench, READ, "tri3", STRATEGIES, "--family", STRATEGIES, *options)
    found = results(work, "tri3", rate="wer")
    baseline = found["baseline"]
    rows = [["Baseline", float(baseline["wer"])]]
    rows += [[f"`{n}`", float(found[n]["wer"]), change(found[n])] for n in STRATEGIES.split()]
    bench.table("words", ["tri3 on LibriSpeech", "WER, %", "Change"], rows)
    bench.report("words: the baseline's errors", int(baseline["errors"]), "", at_most=754)


@makes("word_graph")
def word_graph(bench: Bench) -> None:
    with contextlib.chdir(_kaldis_folder(bench)):
        cost, test = _decode(GRAPH, TEST), DataDir(TEST)
        heard = {name: text.split() for name, text in read_table(OUT / "hyp.txt").items()}
        score, size = sclite(test.text, heard, test.speaker_of), (OUT / "lat.1.gz").stat().st_size
    rows = [["pyvot", score.errors, round(cost.megabytes), round(size / 1000)]]
    header = [f"One model and graph, {score.reference_length:,} words", *KALDI]
    bench.table("word_graph", header, [*rows, ["Kaldi", *KALDI.values()]])
    bench.report("words: errors", score.errors, "", at_most=760)
    bench.report("words: memory", cost.megabytes, "MB", at_most=300)
    bench.report("words: lattices", size / 1e6, "MB", at_most=2.6)


@makes("guessing")
def guessing(bench: Bench) -> None:
    """Every tenth word of librispeech-small's lexicon, taken out of the guesser's training."""
    lexicon = read_dictionary(bench.data / READ / "lexicon.txt").renamed(base_phone).lexicon
    removed = list(lexicon)[9::10]
    guesses = GraphemeToPhoneme.load().without(removed).pronounce(removed)

    def coded(phones: Sequence[str]) -> Ints:
        return np.array([int.from_bytes(phone.encode()) for phone in phones])

    errors = [
        min(count_errors(coded(f), coded(guesses[w][0])) for f in lexicon[w]) for w in removed
    ]
    per = 100 * sum(errors) / sum(len(guesses[word][0]) for word in removed)
    row = [len(removed), 100 * errors.count(0) / len(removed), per]
    bench.table("guessing", ["Words guessed", "Wholly right, %", "Phone errors, %"], [row])


def large_graphs(bench: Bench) -> None:
    """Ten copies of Kaldi's word graph, and a five-minute utterance."""
    with contextlib.chdir(_kaldis_folder(bench)):
        cost, test = median([_decode(GRAPH, TEST) for _ in range(bench.repeats)]), DataDir(TEST)
        seconds = read_summary(OUT).decode_seconds
        for name, is_ring, most in (("the same paths", False, 2), ("more paths", True, None)):
            large = _enlarged(GRAPH, is_ring)
            growth = _decode(large, TEST).megabytes - cost.megabytes
            slower = read_summary(OUT).decode_seconds / seconds
            files = growth / ((large / "HCLG.fst").stat().st_size / 2**20)
            bench.report(f"words: time with ten times the arcs, {name}", slower, "times", most)
            bench.report("words: memory that those add", files, "x the file", at_most=2)
        cost = _decode(GRAPH, _one_long_utterance(test))
        bench.report("words: a five-minute utterance", cost.megabytes, "MB", at_most=1000)


def _kaldis_folder(bench: Bench) -> Path:
    """A copy of `kaldi-more`, decoded once so that the kernels are compiled."""
    folder = bench.scratch / "kaldi-more"
    shutil.copytree(
        bench.data / folder.name, folder, copy_function=shutil.copyfile, dirs_exist_ok=True
    )
    for path in (folder, *folder.rglob("*/")):
        path.chmod(0o755)
    with contextlib.chdir(folder):
        _decode(GRAPH, TEST)
    return folder


def _decode(graph: Path, data: Path) -> Cost:
    shutil.rmtree(OUT, ignore_errors=True)
    return run(ROOT / "steps_ext/decode_strategy.sh", "--lmwt", 12, graph, data, OUT)


def _enlarged(folder: Path, is_ring: bool) -> Path:
    """Copies of the graph, with their states interleaved.

    Every word leads into the first copy, so that as many states are active as before, with ten
    times the arcs into them. Or each leads into the next copy, so that far more are active.
    """
    graph, large = read_fst(folder / "HCLG.fst"), folder.with_name("large_graph")
    copy = np.arange(COPIES, dtype=np.int32)[:, None]
    after_word = (copy + 1) % COPIES * is_ring
    source = graph.source * COPIES + copy
    target = graph.target * COPIES + np.where(graph.olabel > 0, after_word, copy)
    labels = (np.tile(graph.ilabel, COPIES), np.tile(graph.olabel, COPIES))
    ends = (np.repeat(graph.final_cost, COPIES), source.ravel(), target.ravel())
    write_fst(
        large / "HCLG.fst", Fst(graph.start * COPIES, *ends, *labels, np.tile(graph.cost, COPIES))
    )
    shutil.copyfile(folder / "words.txt", large / "words.txt")
    return large


def _one_long_utterance(test: DataDir) -> Path:
    """The first speaker's, end to end and over again."""
    folder, (speaker, names) = Path("data/long"), next(iter(test.by_speaker.items()))
    features = np.vstack([test.feature_index[name].load() for name in names])
    features = np.resize(features, (LONG_FRAMES, features.shape[1]))
    write_matrices(folder / "feats.ark", [("long", features)], folder / "feats.scp")
    write_table(folder / "utt2spk", {"long": speaker})
    shutil.copyfile(test.path / "cmvn.scp", folder / "cmvn.scp")
    return folder
