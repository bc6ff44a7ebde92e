"""Whole runs of the recipe."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from bench.harness import Bench, Cost, median, recipe, run
from pyvot.core.files import write_lines
from pyvot.corpora.corpus import SPLITS
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.plan import STAGES
from pyvot.io.audio import AudioSource
from pyvot.io.kaldi.tables import read_table, write_table
from pyvot.io.kaldi.wav_scp import format_entry
from pyvot.io.tables import read_rows

LADDER = ("--models", "mono tri1 tri2 tri3", "--strategies", "baseline")
LADDER_STAGES = (0, 1, 2, 3, 6, 7)
MOST_PER = {"mono": 47.1, "tri1": 47.1, "tri2": 44.9, "tri3": 36.3, "dnn": 31.8}
"""On librispeech-small's test set: Kaldi's plus 1, and for the network a tenth below its best."""
COPIES = 10
_PEAKS = """
import re, resource, sys
from pyvot.cli.main import main
assert not main()
own = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, own)
"""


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
    bench.report("ladder: stages 0 to 7", total.seconds, "s", at_most=220)
    bench.report("ladder: largest process", total.megabytes, "MB", at_most=2000)
    report_per(bench, work, LADDER[1].split())


def trained_ladder(bench: Bench) -> Path:
    work = bench.scratch / "librispeech-small"
    if not (work / "results/per.tsv").exists():
        ladder(bench)
    return work


def scale(bench: Bench) -> None:
    """Training on ten speed-perturbed copies of librispeech-small, with default settings."""
    small, corpus = bench.scratch / "librispeech-small", bench.scratch / "ten-copies"
    recipe(small, "--corpus", bench.data / "librispeech-small", "--stop-stage", 2)
    for split in SPLITS:
        data, count = DataDir(small / "data" / split), COPIES if split == "train" else 1
        copies = [
            (f"c{n}x", round(speed, 2)) for n, speed in enumerate(np.linspace(0.91, 1.09, count))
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
    lexicon = bench.data / "librispeech-small/lexicon.txt"
    write_lines(bench.scratch / "ten.conf", [f"--corpus.lexicon={lexicon}"])
    large = bench.scratch / "ten-work"
    recipe(large, "--corpus", corpus, "--conf", bench.scratch / "ten.conf", "--stop-stage", 2)
    costs = [_training_costs(work) for work in (small, large)]
    targets = (("seconds", 10), ("a worker's MB", 1.2), ("the leader's MB", None))
    for (name, most), once, tenfold in zip(targets, *costs, strict=True):
        label = f"ten times, {name}: {tenfold:.0f}, against {once:.0f}"
        bench.report(label, tenfold / once, "times", at_most=most)


def _training_costs(work: Path) -> tuple[float, float, float]:
    """Seconds in all, and the peak megabytes of a worker and of their leader."""
    peaks, began, source = [], time.perf_counter(), list[Path]()
    for step in ("mono", "deltas", "lda-mllt", "sat"):
        shutil.rmtree(out := work / "scale" / step, ignore_errors=True)
        folders = (work / "data/train", work / "data/lang", *source, out)
        command = [sys.executable, "-c", _PEAKS, "step", f"train-{step}", "--nj", "2", *folders]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout  # type: ignore[arg-type]
        peaks.append([int(kilobytes) / 1024 for kilobytes in printed.split()])
        source = [out]
    worker, leader = np.max(peaks, axis=0)
    return time.perf_counter() - began, worker, leader
