"""What training costs, by stage and on ten times the speech."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from bench.harness import Bench, median, recipe
from bench.work import GMMS, READ
from pyvot.core.files import write_lines
from pyvot.corpora.corpus import SPLITS
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.plan import STAGES
from pyvot.io.audio import AudioSource
from pyvot.io.kaldi.tables import read_table, write_table
from pyvot.io.kaldi.wav_scp import format_entry

FOUR_GMMS = ("--models", GMMS, "--strategies", "baseline")
GMM_STAGES = (0, 1, 2, 3, 6, 7)
COPIES = 10
_PEAKS = """
import re, resource, sys
from pyvot.cli.main import main
assert not main()
own = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, own)
"""


def four_gmms(bench: Bench) -> None:
    """Mono to tri3 on librispeech-small, stage by stage."""
    work, options, runs = (
        bench.scratch / "four-gmms",
        ("--corpus", bench.data / READ, *FOUR_GMMS),
        [],
    )
    for _ in range(bench.repeats):
        shutil.rmtree(work, ignore_errors=True)
        runs.append([recipe(work, *options, "--stage", n, "--stop-stage", n) for n in GMM_STAGES])
    costs = [median(list(repeated)) for repeated in zip(*runs, strict=True)]
    for number, cost in zip(GMM_STAGES, costs, strict=True):
        bench.report(
            f"stage {number}, {STAGES[number]} ({cost.megabytes:,.0f} MB)", cost.seconds, "s"
        )
    bench.report("four GMMs", sum(cost.seconds for cost in costs), "s", at_most=220)
    bench.report("four GMMs: memory", max(cost.megabytes for cost in costs), "MB", at_most=2000)


def scale(bench: Bench) -> None:
    """Training on ten speed-perturbed copies of librispeech-small, with default settings."""
    small, corpus = bench.scratch / READ, bench.scratch / "ten-copies"
    recipe(small, "--corpus", bench.data / READ, "--stop-stage", 2)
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
    lexicon = bench.data / READ / "lexicon.txt"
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
