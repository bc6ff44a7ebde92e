"""Readying a work folder for a run: its lock, its copy of the settings, and what it must hold."""

import dataclasses
import itertools
import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.files import remove_abandoned_files, take_lock, write_bytes, write_lines
from pyvot.core.logs import NOTICE
from pyvot.core.records import find_record, write_record
from pyvot.evaluation.names import BASELINE, POOLED
from pyvot.evaluation.units import PHONES, WORDS, Unit
from pyvot.experiment.egs.record import EGS_RECORD
from pyvot.experiment.former_defaults import differs_only_by_age
from pyvot.experiment.options import RUN_RECORD, LastRun
from pyvot.experiment.plan import LATEST_WORK, STAGES, Plan
from pyvot.experiment.rows import in_order, remove_rows, strategy_named
from pyvot.experiment.settings import SECTIONS
from pyvot.experiment.stamps import Freshness, read_stamp, stamp_path, withdraw
from pyvot.models.own.kinds import MODEL_FILE, base_of, load_own_config
from pyvot.models.registry import trainable_kinds, trained_for
from pyvot.strategies.strategy import Strategy

log = logging.getLogger(__name__)

SETS: tuple[Literal["dev"], Literal["test"]] = ("dev", "test")
RESULTS = Path("results")
LM_CHOICE = Path("conf/words.conf")
"""Names the language model of words, so that what another one gave goes out of date."""
PREPARATION = STAGES.index("preparation")
"""This stage has work whenever decoding does."""
SCORING = STAGES.index("scoring")
"""From here on stages always run, if only to print their results."""


def strategy_file(name: str) -> Path:
    return Path("conf/decode", f"{name}.conf")


def decode_folder(model: str, split: str, strategy: str, unit: Unit = PHONES) -> Path:
    return Path("exp", model, f"decode{unit.suffix}_{split}_{strategy}")


def decoded_strategies(model: str, split: str, unit: Unit = PHONES) -> list[str]:
    """The baseline first."""
    prefix = decode_folder(model, split, "", unit)
    names = (path.name.removeprefix(prefix.name) for path in prefix.parent.glob(f"{prefix.name}*"))
    return sorted(names, key=lambda name: (name != BASELINE, in_order(name)))


def models_here(work: Path = Path()) -> list[str]:
    """Every model that a work folder may hold: the recipe's, then the user's own."""
    own = sorted(path.parent.name for path in work.glob(f"exp/*/{MODEL_FILE}"))
    kaldis = [path.parent.name for path in work.glob(f"exp/*/{EGS_RECORD}")]
    return kaldis or [*trainable_kinds(), *own]


def is_from_kaldi(work: Path = Path()) -> bool:
    """Whether the work folder's model is one that Kaldi trained, and so pyvot cannot retrain."""
    return any(work.glob(f"exp/*/{EGS_RECORD}"))


def fold_folder(number: int, of: int) -> Path:
    return Path("exp", f"folds{of}", f"fold{number}")


def decode_stamps(
    model: str, strategy: str, steps: Sequence[str] = ("decode", "score"), unit: Unit = PHONES
) -> list[Path]:
    folders = (decode_folder(model, split, strategy, unit) for split in SETS)
    return [stamp_path(folder, step) for folder in folders for step in steps]


def lock(descriptor: int, work: Path, shared: bool = False) -> None:
    """Lock a file that the caller holds open, so that the lock ends when the run does."""
    if not take_lock(descriptor, shared=shared):
        raise PyvotError(
            f"{work}: is in use by another run. Wait for it, or choose another folder with --work."
        )


def begin_run(plan: Plan, upgrade: Callable[[], None]) -> int:
    """Returns the first stage that may have work. `upgrade` redoes what a revision outdated."""
    last = find_record(plan.work / RUN_RECORD, LastRun)
    record = plan.record(last)
    if plan.work.parent == LATEST_WORK.absolute().parent:
        write_lines(LATEST_WORK, [str(plan.work)])
    os.chdir(plan.work)
    for name in ("conf", "data", "exp", "results"):
        remove_abandoned_files(Path(name))
    remove_rows(plan.removed)
    copy_settings(plan.sections)
    if plan.unit == WORDS:
        _update_copy(LM_CHOICE, os.fsencode(f"--lm={plan.options.lm}\n"))
    for name, source in record.strategy_files.items():
        _copy_strategy(name, Path(source))
    for name, source in record.model_files.items():
        with suppress(PyvotError):  # An earlier run's file may have gone.
            lines = conf.as_lines(load_own_config(Path(source)))
            _update_copy(Path("exp", name, MODEL_FILE), os.fsencode("\n".join([*lines, ""])))
    if plan.model_files and plan.options.folds:
        log.warning(
            "Your own model is not trained again in each fold, so its folds are valid only if it "
            "learned nothing from this corpus."
        )
    for fold in Path("exp").glob("folds*/fold*/"):
        copy_settings_to_fold(fold)
    if _announce_revisions() and plan.options.stop_stage >= SCORING:
        upgrade()
    freshness = Freshness(of_any_version=True)
    for stamp in [*RESULTS.glob(".*.done"), *Path("exp").glob("study_*/.study.done")]:
        if freshness.why_stale(stamp):
            withdraw(stamp)
    pending = _first_pending_stage(plan)
    write_record(Path(RUN_RECORD), record)
    return pending if last and last.corpus == plan.options.corpus else 0


def copy_settings(sections: Mapping[str, object], work: Path = Path()) -> None:
    """Steps depend on these copies. One is left as it is while it means the same."""
    for section, config in sections.items():
        path = work / "conf" / f"{section}.conf"
        with suppress(PyvotError):
            stored = conf.load(SECTIONS[section], path)
            if stored == config or differs_only_by_age(section, stored, config, work):
                continue
        write_lines(path, conf.as_lines(config))


def copy_settings_to_fold(fold: Path) -> None:
    """The work folder's own, so that a fold's results go out of date when its results do."""
    sections = {n: conf.load(defaults, Path(f"conf/{n}.conf")) for n, defaults in SECTIONS.items()}
    threaded = (name for name, config in sections.items() if hasattr(config, "threads"))
    copy_settings(
        sections | {n: dataclasses.replace(sections[n], threads=1) for n in threaded}, fold
    )
    for copy in fold.glob("conf/decode/*.conf"):
        if not strategy_file(copy.stem).exists():
            copy.unlink()
    patterns = ("conf/decode/*.conf", str(LM_CHOICE), f"exp/*/{MODEL_FILE}")
    for path in (path for pattern in patterns for path in Path().glob(pattern)):
        _update_copy(fold / path, path.read_bytes())


def _update_copy(copy: Path, content: bytes) -> None:
    if not copy.exists() or copy.read_bytes() != content:
        write_bytes(copy, content)


def _copy_strategy(name: str, source: Path) -> None:
    """An earlier run's strategy is kept up with too, so that its row goes when its file changes."""
    copy = strategy_file(name)
    if not source.exists():
        return
    try:
        lines = conf.as_lines(strategy_named(name, source).alone, unless_as_in=Strategy())
    except PyvotError:
        copy.unlink(missing_ok=True)
        return
    kept = copy.read_text("utf-8", "surrogateescape").splitlines() if copy.exists() else None
    if kept is None or set(kept) != set(lines):
        write_lines(copy, lines)


def stamps_here() -> list[Path]:
    """Those of this work folder, and not of what lies inside its studies."""
    inner = (f"exp/{model}/{below}" for model in models_here() for below in ("*", "*/*"))
    places = ("data", "data/*", "exp/*", "results", *inner)
    return sorted(path for place in places for path in Path().glob(f"{place}/.*.done"))


def _announce_revisions() -> bool:
    """Returns whether there are any."""
    stamps = filter(None, map(read_stamp, stamps_here()))
    counts = Counter((stamp.kind, stamp.outdated) for stamp in stamps if stamp.outdated)
    for (kind, reason), count in counts.items():
        message = (
            "The step '%s' will be redone in %d folder(s), along with the steps that depend on "
            "it.\nIt %s."
        )
        if kind.startswith("study_"):
            message = "The step '%s' is kept in %d folder(s) until --studies redoes it.\nIt %s."
        log.log(NOTICE, message, kind, count, reason)
    return bool(counts)


def _first_pending_stage(plan: Plan) -> int:
    """It is an error if that stage is before the one that the run starts at."""
    strict, lenient = Freshness(), Freshness(of_any_version=True)
    for stage, stamp in _products(plan):
        reason = (lenient if stage > SCORING else strict).why_stale(stamp)
        if reason and stage < plan.options.stage:
            raise PyvotError(
                f"In {plan.work}, {reason}. Run stage {stage} ({STAGES[stage]}) first: use "
                f"--stage {stage}, which redoes only what is out of date."
            )
        if reason:
            return PREPARATION if stage == PREPARATION + 1 else min(stage, SCORING)
    return SCORING


def model_products(*models: str) -> Iterator[tuple[int, Path]]:
    """The stamps that stages 0 to 4 leave for decoding with models, each with its stage."""
    if any(Path("exp", model, EGS_RECORD).exists() for model in models):
        return  # Kaldi has made them.
    yield 0, stamp_path(Path("data"), "data")
    yield from ((1, stamp_path(Path("data", name), "lang")) for name in ("lang", "lang_test"))
    yield from ((2, stamp_path(Path("data", name), "mfcc")) for name in ("train", *SETS))
    for name in trained_for(*(base_of(Path("exp", model)) for model in models)):
        is_gmm = trainable_kinds()[name].is_gmm
        yield 3 if is_gmm else 4, stamp_path(Path("exp", name), "train")
        if is_gmm:
            yield 3, stamp_path(Path("exp", name, "graph"), "graph")


def _products(plan: Plan) -> Iterator[tuple[int, Path]]:
    yield from model_products(*plan.models)
    for stage, step in ((6, "decode"), (7, "score")):
        for model, name in itertools.product(plan.models, plan.strategies):
            yield from ((stage, stamp) for stamp in decode_stamps(model, name, [step], plan.unit))
    for model, name in itertools.product(
        plan.models if plan.options.folds else (), plan.strategies
    ):
        yield SCORING, stamp_path(decode_folder(model, POOLED, name, plan.unit), "score")
    for study in plan.options.studies.split():
        yield 8, stamp_path(Path(f"exp/study_{study}"), "study")


def require_current(models: Sequence[str], strategies: Sequence[str], unit: Unit) -> None:
    """A run must not end well with a table that lacks the rows that it was asked for."""
    wanted = itertools.product(models, strategies)
    stamps = (stamp for pair in wanted for stamp in decode_stamps(*pair, unit=unit))
    if reason := Freshness().why_stale(*stamps):
        raise PyvotError(
            f"These results went out of date while they were being made: {reason}. Run the same "
            "command from --stage 0, which redoes only what is out of date."
        )
