"""Whole runs of the recipe."""

import shutil
import sys
from pathlib import Path

import numpy as np

from bench.harness import Bench, Cost, median, recipe, run
from pyvot.audio import AudioSource
from pyvot.corpora.corpus import SPLITS
from pyvot.delimited import read_rows
from pyvot.files import write_lines
from pyvot.kaldi.data_dir import DataDir
from pyvot.kaldi.tables import read_table, write_table
from pyvot.kaldi.wav_scp import format_entry
from pyvot.workflow.plan import STAGES

LADDER = ("--models", "mono tri1 tri2 tri3", "--strategies", "baseline")
LADDER_STAGES = (0, 1, 2, 3, 6, 7)
MOST_PER = {"mono": 47.1, "tri1": 47.1, "tri2": 44.9, "tri3": 36.3, "dnn": 31.8}
"""On librispeech-small's test set: Kaldi's plus 1, and for the network a tenth below its best."""
COPIES = 10


def defaults(bench: Bench) -> None:
    """The default run on the demo and on the TIMIT sample."""
    for name, corpus in (("demo", "demo"), ("timit-sample", bench.data / "timit-sample")):
        work, costs = bench.scratch / name, []
        for _ in range(bench.repeats):
            shutil.rmtree(work, ignore_errors=True)
            costs.append(recipe(work, "--corpus", corpus))
        bench.report(f"{name}: default run", median(costs).seconds, "s", at_most=180)
        again = median([recipe(work, "--corpus", corpus) for _ in range(3)])
        bench.report(f"{name}: finished run again", again.seconds, "s", at_most=5)
    helped = median([run(Path(sys.executable).with_name("pyvot"), "--help") for _ in range(5)])
    bench.report("pyvot --help", helped.seconds, "s", at_most=0.3)


def folds(bench: Bench) -> None:
    """Four folds of the TIMIT sample, added to a finished default run."""
    work, corpus = bench.scratch / "timit-sample", bench.data / "timit-sample"
    recipe(work, "--corpus", corpus)
    shutil.rmtree(work / "exp/folds4", ignore_errors=True)
    cost = recipe(work, "--stage", 7, "--folds", 4)
    bench.report("timit-sample: four folds, in a single run", cost.seconds, "s")


def _by_stage(bench: Bench, name: str, work: Path, repeats: int, *options: object) -> Cost:
    runs = []
    for _ in range(repeats):
        shutil.rmtree(work, ignore_errors=True)
        runs.append(
            [
                recipe(work, *options, *LADDER, "--stage", n, "--stop-stage", n)
                for n in LADDER_STAGES
            ]
        )
    costs = [median(list(repeated)) for repeated in zip(*runs, strict=True)]
    for number, cost in zip(LADDER_STAGES, costs, strict=True):
        bench.report(
            f"{name}: stage {number}, {STAGES[number]} ({cost.megabytes:,.0f} MB)",
            cost.seconds,
            "s",
        )
    return Cost(sum(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def report_per(bench: Bench, work: Path, models: list[str]) -> None:
    for row in read_rows(work / "results/per.tsv", ["per"]):
        if (row["strategy"], row["set"]) == ("baseline", "test") and row["model"] in models:
            bench.report(
                f"test PER of {row['model']}",
                row.number("per"),
                "%",
                at_most=MOST_PER[row["model"]],
            )


def ladder(bench: Bench) -> None:
    """Mono to tri3 on librispeech-small."""
    work = bench.scratch / "librispeech-small"
    total = _by_stage(
        bench, "ladder", work, bench.repeats, "--corpus", bench.data / "librispeech-small"
    )
    write_lines(bench.scratch / "ladder_seconds", [str(total.seconds)])
    bench.report("ladder: stages 0 to 7", total.seconds, "s", at_most=220)
    bench.report("ladder: largest process", total.megabytes, "MB", at_most=2000)
    report_per(bench, work, LADDER[1].split())


def trained_ladder(bench: Bench) -> Path:
    work = bench.scratch / "librispeech-small"
    if not (bench.scratch / "ladder_seconds").exists():
        ladder(bench)
    return work


def scale(bench: Bench) -> None:
    """The ladder on ten speed-perturbed copies of librispeech-small, with default settings."""
    small, corpus = trained_ladder(bench), bench.scratch / "ten-copies"
    for split in SPLITS:
        data = DataDir(small / "data" / split)
        copies = [
            (f"c{n}x", round(speed, 2)) for n, speed in enumerate(np.linspace(0.91, 1.09, COPIES))
        ]
        tables = {
            "wav.scp": {
                p + u: format_entry(AudioSource(a.path, speed=s))
                for p, s in copies
                for u, a in data.audio.items()
            },
            "utt2spk": {
                p + u: p + speaker for p, _ in copies for u, speaker in data.speaker_of.items()
            },
            "text": {
                p + u: text for p, _ in copies for u, text in read_table(data.path / "text").items()
            },
        }
        for name, table in tables.items():
            write_table(corpus / split / name, table)
    settings = [f"--corpus.lexicon={bench.data / 'librispeech-small/lexicon.txt'}"]
    settings.append("--dnn.epochs=1")  # Enough to show its memory.
    write_lines(bench.scratch / "ten.conf", settings)
    options = ("--corpus", corpus, "--conf", bench.scratch / "ten.conf")
    total = _by_stage(bench, "ten times", bench.scratch / "ten-work", 1, *options)
    ratio = total.seconds / float((bench.scratch / "ladder_seconds").read_text())
    bench.report("ten times: stages 0 to 7, in a single run", total.seconds, "s")
    bench.report("ten times: against one time", ratio, "times", at_most=12)
    bench.report("ten times: largest process", total.megabytes, "MB", at_most=2000)
    network = recipe(bench.scratch / "ten-work", "--stage", 4, "--stop-stage", 4, "--models", "dnn")
    bench.report("ten times: one epoch of the network", network.seconds, "s")
    bench.report("ten times: training the network", network.megabytes, "MB", at_most=2000)
