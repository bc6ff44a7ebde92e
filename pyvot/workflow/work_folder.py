"""Readying a work folder for a run: its lock, its copy of the settings, and what it must hold."""

import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from pyvot import conf
from pyvot.errors import PyvotError
from pyvot.files import remove_abandoned_files, write_lines
from pyvot.strategies.config import Strategy, load_strategy
from pyvot.workflow.plan import LATEST_WORK, RUN_RECORD, STAGES, Plan
from pyvot.workflow.stamps import Freshness, read_json, stamp_path, withdraw, write_json

SETS = ("dev", "test")
CUES = STAGES.index("cues")
"""This stage has work whenever decoding does."""
SCORING = STAGES.index("scoring")
"""From here on stages always run, if only to print their results."""


def lock(descriptor: int, work: Path) -> None:
    """Lock a file that the calling shell holds open, so that the lock ends when the run does."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise PyvotError(
            f"{work}: is in use by another run. Wait for it, or choose another folder with --work."
        ) from None
    except OSError:
        pass  # Some cluster file systems have no locks.


def begin_run(plan: Plan) -> int:
    """Returns the first stage that may have work to do."""
    last = read_json(plan.work / RUN_RECORD) or {}
    sources = last.get("strategy_files", {}) | {n: str(p) for n, p in plan.strategy_files.items()}
    if plan.work.parent == LATEST_WORK.absolute().parent:
        write_lines(LATEST_WORK, [str(plan.work)])
    os.chdir(plan.work)
    for name in ("conf", "data", "exp", "results"):
        remove_abandoned_files(Path(name))
    # Steps read these copies, which have no comments and no order, so only a real change counts.
    for section, config in plan.sections.items():
        _update(Path("conf", f"{section}.conf"), conf.as_lines(config))
    for name, source in sources.items():
        _copy_strategy(Path(source), Path("conf/decode", f"{name}.conf"))
    freshness = Freshness()
    for stamp in [*Path("results").glob(".*.done"), *Path("exp").glob("study_*/.study.done")]:
        if freshness.why_stale(stamp):
            withdraw(stamp.parent, stamp.name.removeprefix(".").removesuffix(".done"))
    pending = _first_pending_stage(plan, freshness)
    write_json(Path(RUN_RECORD), plan.record | {"strategy_files": sources})
    return pending if last.get("corpus") == plan.options.corpus else 0


def _copy_strategy(source: Path, copy: Path) -> None:
    """An earlier run's strategy is kept up with too, so that its row goes when its file changes."""
    if not source.exists():
        return
    try:
        _update(copy, conf.as_lines(load_strategy(source), unless_as_in=Strategy()))
    except PyvotError:
        copy.unlink(missing_ok=True)


def _update(path: Path, lines: list[str]) -> None:
    if not path.exists() or path.read_text("utf-8", "surrogateescape").splitlines() != lines:
        write_lines(path, lines)


def _first_pending_stage(plan: Plan, freshness: Freshness) -> int:
    """It is an error if that stage is before the one that the run starts at."""
    for stage, folder, step in sorted(_products(plan), key=lambda product: product[0]):
        reason = freshness.why_stale(stamp_path(Path(folder), step))
        if reason and stage < plan.options.stage:
            raise PyvotError(
                f"In {plan.work}, {reason}. Run stage {stage} ({STAGES[stage]}) first: "
                f"use --stage {stage}, which redoes only what it must."
            )
        if reason:
            return CUES if stage == CUES + 1 else min(stage, SCORING)
    return SCORING


def _products(plan: Plan) -> Iterator[tuple[int, str, str]]:
    """What each stage leaves for the later ones: its number, a folder, and that folder's step."""
    yield 0, "data", "data"
    yield from ((1, f"data/{name}", "lang") for name in ("lang", "lang_test"))
    yield from ((2, f"data/{name}", "mfcc") for name in ("train", *SETS))
    yield from ((4 if model == "dnn" else 3, f"exp/{model}", "train") for model in plan.trained)
    yield from ((3, f"exp/{model}/graph", "graph") for model in plan.trained if model != "dnn")
    for stage, step in ((6, "decode"), (7, "score")):
        for model in plan.models:
            for name in plan.strategies:
                yield from ((stage, f"exp/{model}/decode_{s}_{name}", step) for s in SETS)
    yield from ((8, f"exp/study_{study}", "study") for study in plan.options.studies.split())
