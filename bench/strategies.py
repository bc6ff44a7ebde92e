"""What further frame strategies cost on a trained tri2, with tuning on dev and scoring."""

import itertools
import shutil
from collections.abc import Sequence
from pathlib import Path

from bench.harness import ROOT, Bench, Cost, median, recipe
from bench.work import READ, trained
from pyvot.core.files import write_lines
from pyvot.experiment.work_folder import SETS
from pyvot.strategies.strategy import load_strategy

SWEPT_WEIGHTS = (1.25, 1.5, 1.75, 2, 2.5, 3, 4, 6)


def strategies(bench: Bench) -> None:
    """Each shipped frame strategy in a run of its own, then a sweep in one run."""
    work = trained(bench, READ, "tri2")
    shipped = {path: load_strategy(path) for path in sorted(ROOT.glob("conf/decode/*.conf"))}
    prepared = set()
    for path, strategy in shipped.items():
        if path.stem in ("baseline", "fast_full_rate") or strategy.rescorer_weights:
            continue
        if path.stem.startswith("skip_"):  # These are for pretrained models.
            continue
        if strategy.needs_landmarks and strategy.landmarks not in prepared:
            prepared.add(strategy.landmarks)
            cost = recipe(work, *_options(5, 5, [path]))
            bench.report(f"preparing {strategy.landmarks} landmarks, once", cost.seconds, "s")
        seconds = one_more(bench, work, [path]).seconds
        bench.report(f"one more strategy on tri2: {path.stem}", seconds, "s", at_most=10)

    sweep = [bench.scratch / f"weight_{weight}.conf" for weight in SWEPT_WEIGHTS]
    for path, weight in zip(sweep, SWEPT_WEIGHTS, strict=True):
        write_lines(path, [f"--landmark-weight={weight}"])
    each = one_more(bench, work, sweep).seconds / len(sweep)
    bench.report(f"each of {len(sweep)} landmark weights in one run", each, "s", at_most=10)


def _options(first: int, last: int, files: Sequence[Path]) -> tuple[object, ...]:
    stages = ("--stage", first, "--stop-stage", last)
    return (*stages, "--models", "tri2", "--strategies", " ".join(map(str, files)))


def one_more(bench: Bench, work: Path, files: Sequence[Path]) -> Cost:
    """Of decoding and scoring these strategies afresh with tri2."""
    costs = []
    for _ in range(bench.repeats):
        for path, subset in itertools.product(files, SETS):
            shutil.rmtree(work / f"exp/tri2/decode_{subset}_{path.stem}", ignore_errors=True)
        costs.append(recipe(work, *_options(6, 7, files)))
    return median(costs)
