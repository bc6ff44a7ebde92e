"""What comparing costs, and whether tuning's handicap earns its place."""

import os
import statistics
import sys
from collections.abc import Callable
from functools import partial

import numpy as np

import pyvot
from bench.harness import PYVOT, Bench, run
from bench.stored import StoredLattices
from bench.work import CORPORA, SAMPLE, trained
from pyvot.core.arrays import Floats
from pyvot.core.files import write_lines
from pyvot.evaluation.settings import ScoreConfig
from pyvot.experiment.plan import DEFAULT_MODELS
from pyvot.strategies.strategy import Strategy

STEPS = [2, 3, 4, 5, 6]


def _cpu_seconds(function: Callable[[], object]) -> float:
    """Of this process and its children."""
    began = sum(os.times()[:4])
    function()
    return sum(os.times()[:4]) - began


def million_words(bench: Bench) -> None:
    """Made-up words, 20 to an utterance, by Zipf's law. Two systems get about a tenth wrong."""
    rng, shape, chances = np.random.default_rng(0), (50_000, 20), 1 / np.arange(1, 30_001)
    draw = partial(rng.choice, len(chances), shape, p=chances / chances.sum())
    said, files = draw(), []
    for name, wrong in (("reference", 0), ("baseline", 0.1), ("other", 0.09)):
        heard, kept = (
            np.where(rng.random(shape) < wrong, draw(), said),
            rng.random(shape) > wrong / 4,
        )
        texts = (
            " ".join(f"w{w}" for w in own[keep]) for own, keep in zip(heard, kept, strict=True)
        )
        files.append(bench.scratch / f"{name}.txt")
        write_lines(files[-1], (f"s{n // 100}_{n} {text}" for n, text in enumerate(texts)))
    command = (*PYVOT, "compare", *files, "-o", bench.scratch / "compared")
    seconds = _cpu_seconds(partial(run, *command))
    bench.report("pyvot compare on a million words, with its report", seconds, "CPU s", at_most=60)


def _thin(frames: pyvot.Frames, step: int) -> Floats:
    keep = np.arange(len(frames)) % step == 0
    return frames.score(keep)[np.cumsum(keep) - 1]


def sweep_cost(bench: Bench) -> None:
    """Five points against the mean of the same five alone, with tri2 on the TIMIT sample."""
    work = trained(bench, SAMPLE, "tri2")
    script = f"import pyvot, bench.comparing as b; pyvot.open_work({str(work)!r}, 'tri2')"

    def in_script(call: str, step: object) -> None:
        run(sys.executable, "-c", f"{script}.{call}(frame_strategy=b._thin, step={step})")

    def in_session(call: str, step: object) -> None:
        getattr(opened, call)(frame_strategy=_thin, step=step)

    opened = pyvot.open_work(work, "tri2")
    in_session("sweep", STEPS)
    for how, name in ((in_script, "as a script"), (in_session, "in an open session")):
        ratios = [
            _cpu_seconds(partial(how, "sweep", STEPS))
            / statistics.fmean(_cpu_seconds(partial(how, "compare", step)) for step in STEPS)
            for _ in range(bench.repeats)
        ]
        ratio = statistics.median(ratios)
        # In an open session nearly all that is left is each point's own search.
        most = 3 if how is in_script else None
        bench.report(f"a sweep of five points, {name}", ratio, "comparisons", at_most=most)


def tuning(bench: Bench) -> None:
    """The baselines' test PER at the weights that dev chooses, with and without the handicap."""
    rates = []
    for corpus in CORPORA:
        work = trained(bench, corpus, " ".join(DEFAULT_MODELS))
        for stored in (StoredLattices(work, model) for model in DEFAULT_MODELS):
            configs = (ScoreConfig(support=0), ScoreConfig())
            rates.append([stored.result(Strategy(), lambda a: a.end, c).per for c in configs])
    plain, handicapped = np.mean(rates, axis=0)
    bench.report("mean test PER, by dev's plain minimum", plain, "%")
    bench.report("with the handicap, the change", handicapped - plain, "points", at_most=0)
