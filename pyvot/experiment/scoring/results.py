"""`results/per.tsv` or `wer.tsv`, from every decode in a work folder that is still current."""

import itertools
import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pyvot.core.parallel import threaded_map
from pyvot.core.records import read_record, write_record
from pyvot.evaluation.family import Member, corrected
from pyvot.evaluation.names import BASELINE, POOLED
from pyvot.evaluation.rows import RIVAL_COLUMNS, Row, row_of
from pyvot.evaluation.units import PHONES, Unit
from pyvot.experiment.data.corpus import CORPUS_RECORD
from pyvot.experiment.options import RUN_RECORD, LastRun
from pyvot.experiment.rows import SUFFIXES, rows_named_by, sweep_of
from pyvot.experiment.scoring.folds import folds_behind
from pyvot.experiment.scoring.provenance import provenance
from pyvot.experiment.scoring.score import read_evaluation, read_score
from pyvot.experiment.stamps import Freshness, stamp_path, versions_behind
from pyvot.experiment.step import Step
from pyvot.experiment.work_folder import (
    RESULTS,
    SETS,
    decode_folder,
    decode_stamps,
    decoded_strategies,
    models_here,
    strategy_file,
)
from pyvot.report.folder import write_results
from pyvot.strategies.strategy import load_strategy

log = logging.getLogger(__name__)

COLUMNS = (
    "model strategy set per errors ref_phones drop_rate uses_test_labels p_mapsswe p_wilcoxon "
    "p_sign p_mcnemar p_holm change change_low change_high verdict substitutions deletions "
    "insertions lm_weight rescorer_weights failed frames frames_scored landmark_rate "
    "scoring_seconds cue_seconds settings corpus synthetic pyvot run_id format "
    "speakers detectable p_corrected comparisons insertion_penalty at_edge control_per "
    "control_change control_change_low control_change_high control_detectable "
    "control_p_corrected control_verdict decode_seconds landmark_weight "
    "applied status utterances sweep chosen unfitted control against"
).split() + [f"{kind}_{name}" for kind in ("regular", "against") for name in RIVAL_COLUMNS]
_ROW_INPUTS = ("hyp.trn.sgml", "score.json", "decode.json")


@dataclass(frozen=True)
class _Table:
    """`per.json`."""

    rows: list[Row]


@dataclass(frozen=True)
class _Kept:
    """`row.json`: as if it were the only comparison, with what is needed to correct it."""

    row: Row
    by_speaker: list[tuple[int, int]]
    dev_per: float = 0.0


def result_files(unit: Unit) -> tuple[Path, Path]:
    """The records of a unit's rows, and of what lies behind them."""
    return RESULTS / f"{unit.rate.lower()}.json", RESULTS / f"provenance{unit.suffix}.json"


def collect_results(unit: Unit = PHONES) -> list[Row]:
    """Write the table if it is not current, and return its rows."""
    decodes, (rows_file, provenance_file) = list(_current_decodes(unit)), result_files(unit)
    inputs = [decode_folder(*decode, unit) / name for decode in decodes for name in _ROW_INPUTS]
    run, name = read_record(Path(RUN_RECORD), LastRun), f"results{unit.suffix}"
    asked = {key: value for key in ("against", "family") if (value := getattr(run, key))}
    step = Step("comparison", RESULTS, [*inputs, CORPUS_RECORD], name=name, **asked)
    if not step.is_current():
        with step.running("testing significance"):
            families: dict[tuple[str, str], dict[str, _Kept]] = {}
            kept = threaded_map(lambda decode: _kept_row(*decode, unit), decodes)
            for (model, split, name), row in zip(decodes, kept, strict=True):
                families.setdefault((model, split), {})[name] = row
            rows = {key: _corrected(family, run) for key, family in families.items()}
            record = provenance()
            corpus, synthetic = record.corpus.name, record.corpus.synthetic
            marked = partial(replace, corpus=corpus, synthetic=synthetic, run_id=record.run_id)
            table = [marked(rows[model, split][name]) for model, split, name in decodes]
            write_results(step.output(f"{unit.rate.lower()}.tsv"), COLUMNS, table, unit)
            write_record(step.output(provenance_file.name), record)
            write_record(step.output(rows_file.name), _Table(table))
    return read_record(rows_file, _Table).rows


def _corrected(kept: Mapping[str, _Kept], run: LastRun) -> dict[str, Row]:
    """One model's rows on one set."""
    files, members = {name: Path(path) for name, path in run.strategy_files.items()}, {}
    for name, one in kept.items():
        sweep = sweep_of(name, files[name]) if name in files and not one.row.is_control else ""
        controls = {kind: kept[name + SUFFIXES[kind]].by_speaker for kind in _controls(name, kept)}
        members[name] = Member(replace(one.row, sweep=sweep), one.by_speaker, one.dev_per, controls)
    baseline, family = members.pop(BASELINE), rows_named_by("--family", run.family, files)
    rows = corrected(baseline.by_speaker, list(members.values()), family, members.get(run.against))
    return {row.strategy: row for row in (baseline.row, *rows)}


def _controls(name: str, rows: Collection[str]) -> Iterator[str]:
    """The kinds that it has rows for. A namesake may be a strategy of the user's."""
    for kind, suffix in SUFFIXES.items():
        if name + suffix in rows:
            own, namesake = (load_strategy(strategy_file(one)) for one in (name, name + suffix))
            if own.make_control(kind) == namesake:
                yield kind


def _current_decodes(unit: Unit) -> Iterator[tuple[str, str, str]]:
    """Model, set and strategy. A strategy is left out whole if any part of it is stale."""
    freshness = Freshness()

    def why_not_pooled(model: str, name: str) -> str | None:
        own, baseline = (decode_folder(model, POOLED, one, unit) for one in (name, BASELINE))
        reason = freshness.why_stale(stamp_path(baseline, "score"), stamp_path(own, "score"))
        if not reason and folds_behind(own) != folds_behind(baseline):
            return f"{own} was run with {folds_behind(own)} folds, and the baseline was not"
        return reason

    for model, sets in itertools.product(models_here(), (SETS, (POOLED,))):
        for name in decoded_strategies(model, sets[-1], unit):
            stamps = [s for one in (BASELINE, name) for s in decode_stamps(model, one, unit=unit)]
            reason = freshness.why_stale(*stamps) if sets == SETS else why_not_pooled(model, name)
            if not reason:
                yield from ((model, split, name) for split in sets)
                continue
            what = name if sets == SETS else f"the folds of {name}"
            log.warning("Left out %s with %s, which is out of date: %s.", model, what, reason)
            if name == BASELINE:
                break


def _kept_row(model: str, split: str, name: str, unit: Unit) -> _Kept:
    """Kept in the decode folder, so that one more strategy does not retest all the others."""
    folder, baseline = (decode_folder(model, split, one, unit) for one in (name, BASELINE))
    inputs = [*(folder / file for file in _ROW_INPUTS), baseline / _ROW_INPUTS[0]]
    step = Step("comparison", folder, inputs, name="row")
    path = step.output("row.json")
    if not step.is_current():
        step.begin()
        found = read_evaluation(folder)
        strategy, against = load_strategy(strategy_file(name)), read_score(baseline)
        row = row_of(model, name, split, strategy, found, None if name == BASELINE else against)
        write_record(path, _Kept(row, found.score.by_speaker, found.dev_per))
        step.finish()
    versions = versions_behind(stamp_path(folder, done) for done in ("decode", "score", "row"))
    kept = read_record(path, _Kept)
    return replace(kept, row=replace(kept.row, pyvot=versions, unit=unit.name))
