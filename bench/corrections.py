"""What it costs to measure again, when every stop has been corrected."""

import itertools
import os
import random
import shutil
import statistics
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from bench.harness import Bench
from pyvot.core.time import SAMPLE_RATE, Segment
from pyvot.io.audio import AudioSource, read_audio
from pyvot.io.ctm import read_phn
from pyvot.io.tables import read_rows, write_rows
from pyvot.io.textgrid import TextGrid, Tier, read_textgrid, write_textgrid

STOPS = 5000


def corrections(bench: Bench) -> None:
    """CPU time, as a multiple of the first run's: for sentences, and for one long recording."""
    for name, per_file in (("sentences", 1), ("one recording", STOPS)):
        audio, ratios = bench.scratch / f"corrections/{name}", dict[str, list[float]]()
        _record(bench.data, audio, per_file)
        for _ in range(bench.repeats):
            shutil.rmtree(out := bench.scratch / "corrections/out", ignore_errors=True)
            _cpu_seconds(audio, table := out / "corrected/vot.csv")
            for step in (_correct_in_table, _correct_in_praat, _change_nothing):
                step(table)
                shutil.rmtree(out / "fresh", ignore_errors=True)
                first, again = _cpu_seconds(audio, out / "fresh/vot.csv", table)
                ratios.setdefault(step.__doc__ or "", []).append(again / first)
        rows = read_rows(table, ["edited"])
        assert len(rows) >= STOPS and all(row["edited"] == "yes" for row in rows)
        bench.report(f"{len(rows)} stops in {name}: first run", first, "CPU s")
        for how, own in ratios.items():
            bench.report(f"  again, {how}", statistics.median(own), "times", at_most=1.2)


def _record(data: Path, folder: Path, per_file: int) -> None:
    """The TIMIT sample over and over, each time at another level."""
    folder.mkdir(parents=True, exist_ok=True)
    sentences = enumerate(itertools.cycle(sorted(data.glob("timit-sample/*/*.phn"))))
    count, sounds, phones = 0, list[np.ndarray](), list[Segment]()
    while count < STOPS:
        number, path = next(sentences)
        start, own = sum(map(len, sounds)) / SAMPLE_RATE, read_phn(path, SAMPLE_RATE)
        sounds.append(read_audio(AudioSource(path.with_suffix(".wav"))) * (1 - number / 4000))
        phones += [Segment(start + p.start, start + p.end, p.label) for p in own]
        count += sum(phone.label in ("p", "t", "k", "b", "d", "g") for phone in own)
        if len(sounds) == per_file or count >= STOPS:
            soundfile.write(
                folder / f"{number}.wav", samples := np.concatenate(sounds), SAMPLE_RATE
            )
            grid = TextGrid(0, len(samples) / SAMPLE_RATE, [Tier("phones", phones)])
            write_textgrid(folder / f"{number}.TextGrid", grid)
            sounds, phones = [], []


def _cpu_seconds(audio: Path, *tables: Path) -> list[float]:
    """The runs are made side by side, so that a busy machine slows them alike."""
    command = [sys.executable, "-m", "pyvot", "vot", "measure", str(audio), "--nj", "1", "-o"]
    runs = [subprocess.Popen([*command, table], stderr=subprocess.DEVNULL) for table in tables]
    ends = [os.wait4(one.pid, 0) for one in runs]
    if any(status for _, status, _ in ends):
        raise SystemExit(f"Measuring {audio} failed.")
    return [usage.ru_utime + usage.ru_stime for *_, usage in ends]


def _correct_in_table(table: Path) -> None:
    """all corrected in a shuffled table"""
    rows = [row.cells for row in read_rows(table, ["file"])]
    random.Random(0).shuffle(rows)
    for row in rows:
        start, end = float(row["start"]), float(row["end"])
        row |= {"burst": f"{start + 0.0011:.5f}", "voicing": f"{end - 0.0011:.5f}", "vot_ms": ""}
    write_rows(table, list(rows[0]), rows)


def _correct_in_praat(table: Path) -> None:
    """all corrected once more in the TextGrids"""
    for path in table.parent.rglob("*.TextGrid"):
        tier = (grid := read_textgrid(path)).tiers[-1]
        tier.segments = [replace(s, end=s.end + 0.0005) for s in tier.segments if s.label]
        write_textgrid(path, grid)


def _change_nothing(_table: Path) -> None:
    """with those decisions and no new ones"""
