"""How long everyday tasks take, and in how much memory. These need a quiet machine."""

import itertools
import shutil
import statistics
import time
from pathlib import Path

import numpy as np
import soundfile
import soxr

from bench.aligning import found_boundaries, true_boundaries, with_sentences
from bench.harness import PYVOT, ROOT, Bench, Cost, hardware, median, recipe, run
from bench.marks import timit_stops
from bench.strategies import one_more
from bench.tables import makes
from bench.work import READ, SAMPLE, results, trained
from pyvot import open_work
from pyvot.core.files import write_lines
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.experiment.decoding.folder import read_summary
from pyvot.io.audio import AudioSource, read_audio
from pyvot.io.tables import write_rows
from pyvot.io.textgrid import read_textgrid
from pyvot.phonetics.detection import Detection

RECORDER_RATE = 44100
LENGTHS: tuple[Seconds, ...] = (60, 3600)


@makes("machine")
def machine(bench: Bench) -> None:
    bench.table("machine", ["Measured on"], [[hardware()]])


@makes("recipe_speed")
def recipe_speed(bench: Bench) -> None:
    network, fast = _decoding_seconds(bench)
    warm_up = ("--models", "mono", "--stop-stage", 7)  # Compiles the default strategies' kernels.
    recipe(bench.scratch / "warm-up-sample", "--corpus", bench.data / SAMPLE, *warm_up)
    demo, sample = (_default_run(bench, corpus) for corpus in ("demo", bench.data / SAMPLE))
    shell, python = _one_more_strategy(bench)
    rows = [
        ["`./run.sh` on the demo", demo.seconds, round(demo.megabytes)],
        [
            "`./run.sh` on the TIMIT sample, with five models",
            sample.seconds,
            round(sample.megabytes),
        ],
        ["One more strategy for tri2 on LibriSpeech, from the shell", shell.seconds],
        ["The same, in an open Python session", python],
        ["Decoding LibriSpeech's test set with dnn, CPU time", network],
        ["The same with `fast`", fast],
    ]
    bench.table("recipe_speed", ["Task", "Seconds", "Memory, MB"], rows)
    helped = median([run(*PYVOT, "--help") for _ in range(5)])
    bench.report("pyvot --help", helped.seconds, "s", at_most=0.3)


def _default_run(bench: Bench, corpus: Path | str) -> Cost:
    name, work = Path(corpus).name, bench.scratch / "default-run"
    shutil.rmtree(work, ignore_errors=True)
    cost = recipe(work, "--corpus", corpus)
    bench.report(f"{name}: default run", cost.seconds, "s", at_most=180)
    again = median([recipe(work, "--corpus", corpus) for _ in range(bench.repeats)])
    bench.report(f"{name}: finished run again", again.seconds, "s", at_most=5)
    return cost


def _one_more_strategy(bench: Bench) -> tuple[Cost, float]:
    """`drop_half` from the shell, and its like in a session that has made one comparison."""
    folder = trained(bench, READ, "tri2")
    shell = one_more(bench, folder, [ROOT / "conf/decode/drop_half.conf"])
    work, times = open_work(folder, "tri2", workers=2), []
    for _ in range(1 + bench.repeats):
        began = time.perf_counter()
        work.compare(
            frame_strategy=lambda f: f.score(range(0, len(f), 2)).repeat(2, axis=0)[: len(f)]
        )
        times.append(time.perf_counter() - began)
    second, searches = statistics.median(times[1:]), folder.glob("exp/tri2/decode_*_drop_half")
    search = sum(read_summary(one).decode_seconds for one in searches) / 2
    bench.report("a second compare, against its decoding alone", second / search, "times", 1)
    return shell, second


def _decoding_seconds(bench: Bench) -> tuple[float, float]:
    """With the DNN, and with `fast`."""
    work, names, runs = trained(bench, READ, "dnn", "fast"), ("baseline", "fast"), []
    for _ in range(bench.repeats):
        for name in names:
            shutil.rmtree(work / f"exp/dnn/decode_test_{name}")
        recipe(work, "--stage", 6, "--stop-stage", 7)
        runs.append([float(results(work, "dnn")[name]["decode_seconds"]) for name in names])
    network, fast = map(statistics.median, zip(*runs, strict=True))
    bench.report("fast: CPU time, of the baseline's", 100 * fast / network, "%", at_most=40)
    return network, fast


@makes("lab_speed")
def lab_speed(bench: Bench) -> None:
    """Each command on one long recording, after a short one that compiles its kernels."""
    folder = bench.scratch / "long-recording"
    audio, measure = folder / "talk.wav", (*PYVOT, "vot", "measure", "--nj", 2)
    for length in LENGTHS:
        shutil.rmtree(folder, ignore_errors=True)
        seconds, stops, boundaries = _record(bench, audio, length)
        marked = run(*measure, "--segments", audio.with_suffix(".tsv"), "-o", folder / "a/vot.csv")
        unlabelled = run(*measure, audio, "--all-stops", "-o", folder / "b/vot.csv")
        # It exits with 1 if it doubts any part of the transcript.
        aligned = run(*PYVOT, "align", audio, "-o", folder / "c", "--nj", 2, may_fail=True)
    audio.unlink()
    found = found_boundaries(read_textgrid(folder / "c/talk.TextGrid"))
    costs = {
        f"`pyvot vot measure --segments`, {stops:,} stops": marked,
        "`pyvot vot measure --all-stops`": unlabelled,
        "`pyvot align`": aligned,
    }
    header = [
        f"One recording of {seconds / 60:.0f} minutes, 44.1 kHz stereo",
        "Seconds",
        "Memory, MB",
    ]
    bench.table("lab_speed", header, ([n, c.seconds, round(c.megabytes)] for n, c in costs.items()))
    bench.report("--segments: memory", marked.megabytes, "MB", at_most=500)
    bench.report("--all-stops", seconds / unlabelled.seconds, "x real time", at_least=100)
    bench.report("--all-stops: memory", unlabelled.megabytes, "MB", at_most=500)
    bench.report("align", seconds / aligned.seconds, "x real time", at_least=100)
    bench.report("align: memory", aligned.megabytes, "MB", at_most=1000)
    bench.report("align: F1", 100 * Detection.of([(boundaries, found)]).f1, "%", at_least=76)


def _record(bench: Bench, path: Path, length: Seconds) -> tuple[Seconds, int, list[Seconds]]:
    """The TIMIT sample over and over, with its transcript and a table of its stops beside it.

    Gives its exact length, the number of those stops, and the true phone boundaries.
    """
    pairs, marked = with_sentences(bench.data, bench.scratch / "sentences"), timit_stops(bench.data)
    lines, stops, boundaries = [], [], []
    path.parent.mkdir()
    with soundfile.SoundFile(path, "w", RECORDER_RATE, 2) as sound:
        for audio, transcript in itertools.cycle(pairs.items()):
            if (start := sound.frames / RECORDER_RATE) >= length:
                break
            lines.append(transcript.read_text().strip())
            boundaries += [start + time for time in true_boundaries(bench.data, audio)]
            stops += [
                {"wav": path.name} | {key: start + float(row[key]) for key in ("start", "end")}
                for row, _, _ in marked
                if row["wav"].endswith(f"/{audio.parent.name}/{audio.name}")
            ]
            clip = soxr.resample(read_audio(AudioSource(audio)), SAMPLE_RATE, RECORDER_RATE)
            sound.write(np.column_stack([clip, clip]))
    write_lines(path.with_suffix(".txt"), lines)
    write_rows(path.with_suffix(".tsv"), ("wav", "start", "end"), stops)
    return start, len(stops), boundaries
