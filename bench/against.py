"""This checkout beside another commit, in one run on one machine."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from bench.harness import ROOT, Bench, run
from bench.recipes import LADDER
from pyvot import open_work
from pyvot.core.files import write_lines
from pyvot.experiment.decoding.folder import read_summary
from pyvot.io.tables import read_rows

MOST_LOSS = 0.3
"""Points of dev PER."""


class Version(NamedTuple):
    name: str
    root: Path
    folder: Path
    """Its interpreter and its work."""

    def recipe(self, corpus: Path, *options: object) -> float:
        given = ("--work", self.folder / corpus.name, "--corpus", corpus, "--nj", 2, *options)
        return run(self.root / "run.sh", *given, python=self.folder / "python").seconds

    def demo(self, work: Path, *variables: str) -> float:
        lines = [f"--{name}.iterations=3" for name in ("mono", "tri1", "tri2", "tri3")]
        write_lines(quick := self.folder / "quick.conf", lines)
        command = ("env", *variables, self.root / "run.sh", "--work", work, "--conf", quick)
        options = ("--models", "tri3", "--strategies", "drop_half", "--stop-stage", 7)
        return run(*command, *options, python=self.folder / "python").seconds

    def dev_per(self, corpus: Path, model: str) -> float:
        rows = read_rows(self.folder / corpus.name / "results/per.tsv", ["per"])
        wanted = (model, "baseline", "dev")
        return next(
            r.number("per") for r in rows if (r["model"], r["strategy"], r["set"]) == wanted
        )


@cache
def _versions(commit: str, scratch: Path) -> tuple[Version, Version]:
    """Each with its code and its kernels compiled, as after a first run."""
    other = Version(commit, scratch / commit / "source", scratch / commit)
    if not other.root.exists():
        other.root.mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=other.root, check=True)
    for version in (other, Version("now", ROOT, scratch / "now")):
        if not (python := version.folder / "python").exists():
            write_lines(
                python, ["#!/bin/sh", f'PYTHONPATH="{version.root}" exec "{sys.executable}" "$@"']
            )
            python.chmod(0o755)
            run(sys.executable, "-m", "compileall", "-q", version.root / "pyvot")
            version.demo(version.folder / "demo")
    return other, version


def _ratio(
    bench: Bench, name: str, seconds: Callable[[Version], float], least: float | None
) -> None:
    """The two take turns, so that a busy spell falls on both."""
    versions = _versions(bench.against, bench.scratch)
    runs = [[seconds(version) for version in versions] for _ in range(bench.repeats)]
    then, now = (statistics.median(column) for column in zip(*runs, strict=True))
    label = f"{name}: {now:.1f} s, against {then:.1f} at {bench.against}"
    bench.report(label, then / now, "times", at_least=least)


def _losses(bench: Bench, corpus: Path, models: str) -> None:
    for model in models.split():
        then, now = (v.dev_per(corpus, model) for v in _versions(bench.against, bench.scratch))
        bench.report(
            f"  dev PER of {model}: {now:.2f}, against {then:.2f}",
            now - then,
            "points",
            at_most=MOST_LOSS,
        )


def _ladder(bench: Bench, name: str, least: float | None) -> None:
    def seconds(version: Version) -> float:
        shutil.rmtree(version.folder / name, ignore_errors=True)
        return version.recipe(bench.data / name, *LADDER, "--stop-stage", 7)

    _ratio(bench, f"ladder, {name}", seconds, least)
    _losses(bench, bench.data / name, LADDER[1])


def ladder_ratio(bench: Bench) -> None:
    _ladder(bench, "librispeech-small", 1.25)


def learners_ratio(bench: Bench) -> None:
    _ladder(bench, "speechocean-small", None)


def first_run_ratio(bench: Bench) -> None:
    """A short run on the demo, most of which is Numba's compiling."""

    def seconds(version: Version) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return version.demo(Path(folder, "work"), f"NUMBA_CACHE_DIR={folder}/kernels")

    _ratio(bench, "a first run", seconds, None)


def _trained(bench: Bench) -> Path:
    corpus = bench.data / "librispeech-small"
    for version in _versions(bench.against, bench.scratch):
        version.recipe(corpus, *LADDER, "--stop-stage", 7)
    return corpus


def network_ratio(bench: Bench) -> None:
    corpus, options = _trained(bench), ("--models", "dnn", "--strategies", "baseline")

    def seconds(version: Version) -> float:
        shutil.rmtree(version.folder / corpus.name / "exp/dnn", ignore_errors=True)
        return version.recipe(corpus, *options, "--stage", 4, "--stop-stage", 4)

    _ratio(bench, "training the DNN", seconds, None)
    for version in _versions(bench.against, bench.scratch):
        version.recipe(corpus, *options, "--stage", 5, "--stop-stage", 7)
    _losses(bench, corpus, "dnn")


def strategy_ratio(bench: Bench) -> None:
    """From the shell; then from Python, where its own search is what the recipe's decode took."""
    corpus = _trained(bench)

    def seconds(version: Version) -> float:
        for old in version.folder.glob(f"{corpus.name}/exp/tri2/decode_*_drop_half"):
            shutil.rmtree(old)
        options = ("--stage", 6, "--stop-stage", 7, "--models", "tri2", "--strategies", "drop_half")
        return version.recipe(corpus, *options)

    _ratio(bench, "one more strategy on tri2", seconds, 2)
    now = _versions(bench.against, bench.scratch)[1]
    folder, runs = now.folder / corpus.name, []
    work = open_work(folder, "tri2", workers=2)
    for _ in range(1 + bench.repeats):
        seconds(now)
        searches = folder.glob("exp/tri2/decode_*_drop_half")
        search = sum(read_summary(own).decode_seconds for own in searches) / 2
        began = time.perf_counter()
        work.compare(
            frame_strategy=lambda f: f.score(range(0, len(f), 2)).repeat(2, axis=0)[: len(f)]
        )
        runs.append((time.perf_counter() - began, search))
    second, search = map(statistics.median, zip(*runs[1:], strict=True))
    label = f"a second compare: {second:.1f} s, against {search:.1f} to decode"
    bench.report(label, second / search, "times", at_most=1)


def vot_ratio(bench: Bench) -> None:
    """547 stops, start-up included: on one core, and as a user would run it."""
    for name, options, least in (("one core", ("--nj", 1), 1), ("by default", (), 1)):

        def seconds(version: Version, options: tuple[object, ...] = options) -> float:
            given = ("--segments", bench.data / "vot/timit.tsv", "-o", version.folder / "vot.csv")
            command = (version.folder / "python", "-P", "-m", "pyvot", "vot", "measure")
            return statistics.median(run(*command, *given, *options).seconds for _ in range(3))

        _ratio(bench, f"VOT, {name}", seconds, least)
