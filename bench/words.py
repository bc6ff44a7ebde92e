"""Decoding words: with Kaldi's graph, with a larger one, at length, and in the recipe."""

import contextlib
import shutil
from pathlib import Path

import numpy as np

from bench.harness import ROOT, Bench, Cost, median, recipe, run
from bench.recipes import trained_ladder
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.sctk import sclite
from pyvot.experiment.decoding.folder import read_summary
from pyvot.io.kaldi.archives import write_matrices
from pyvot.io.kaldi.fst import Fst, read_fst, write_fst
from pyvot.io.kaldi.tables import read_table, write_table
from pyvot.io.tables import read_rows

OUT, GRAPH, TEST = Path("exp/words/decode"), Path("exp/words/graph"), Path("data/test")
COPIES = 10
LONG_FRAMES = 30_000


def words(bench: Bench) -> None:
    folder = bench.scratch / "kaldi-more"
    shutil.copytree(
        bench.data / folder.name, folder, copy_function=shutil.copyfile, dirs_exist_ok=True
    )
    for path in (folder, *folder.rglob("*/")):
        path.chmod(0o755)
    with contextlib.chdir(folder):
        _decode(GRAPH, TEST)  # Compiles the kernels.
        cost, test = median([_decode(GRAPH, TEST) for _ in range(bench.repeats)]), DataDir(TEST)
        heard = {name: text.split() for name, text in read_table(OUT / "hyp.txt").items()}
        bench.report(
            "words: errors", sclite(test.text, heard, test.speaker_of).errors, "", at_most=760
        )
        bench.report("words: time", cost.seconds, "s")
        bench.report("words: memory", cost.megabytes, "MB", at_most=300)
        bench.report("words: lattices", (OUT / "lat.1.gz").stat().st_size / 1e6, "MB", at_most=2.6)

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


def word_recipe(bench: Bench) -> None:
    work, lm = trained_ladder(bench), bench.data / "kaldi-more/data/lm.arpa.gz"
    options = ("--models", "tri3", "--strategies", "vot cues fast", "--unit", "words", "--lm", lm)
    recipe(work, "--stage", 6, "--stop-stage", 7, *options)
    recipe(work, "--stage", 7, "--stop-stage", 7, "--unit", "phones", "--strategies", "baseline")
    for row in (row.cells for row in read_rows(work / "results/wer.tsv", ["wer"])):
        if row["set"] == "test":
            most = 754 if row["strategy"] == "baseline" else None
            bench.report(
                f"words: {row['strategy']} {row['verdict']}", int(row["errors"]), "errors", most
            )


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
