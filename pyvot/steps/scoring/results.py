"""`results/per.tsv`, from every decode in a work folder that is still current."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pyvot import conf
from pyvot.comparison.rows import Row, row_of
from pyvot.comparison.verdict import corrected
from pyvot.delimited import write_rows
from pyvot.steps.data.corpus import CORPUS_RECORD
from pyvot.steps.scoring.provenance import provenance
from pyvot.steps.scoring.score import read_evaluation, read_score
from pyvot.strategies.config import load_strategy
from pyvot.workflow.plan import BASELINE, MODELS
from pyvot.workflow.records import read_record, write_record
from pyvot.workflow.stamps import Freshness, stamp_path, versions_behind
from pyvot.workflow.step import Step
from pyvot.workflow.work_folder import RESULTS, SETS, decode_folder, decode_stamps, strategy_file

log = logging.getLogger(__name__)

COLUMNS = (
    "model strategy set per errors ref_phones drop_rate uses_test_labels p_mapsswe p_wilcoxon "
    "p_sign p_mcnemar p_holm change change_low change_high verdict substitutions deletions "
    "insertions lm_weight rescorer_weights failed frames frames_scored landmark_rate "
    "scoring_seconds cue_seconds settings corpus synthetic pyvot run_id format"
).split()
TABLE_FORMAT = 1
_ROW_INPUTS = ("hyp.trn.sgml", "score.json", "decode.json")


@dataclass(frozen=True)
class _Table:
    """`per.json`."""

    rows: list[Row]


def collect_results() -> list[Row]:
    """Write `results/per.tsv` if it is not current, and return its rows."""
    decodes = [(model, split, name) for model, name in _current_strategies() for split in SETS]
    inputs = [decode_folder(*decode) / name for decode in decodes for name in _ROW_INPUTS]
    step = Step("comparison", RESULTS, [*inputs, CORPUS_RECORD], name="results")
    if not step.is_current():
        with step.running("testing significance"):
            rows = {decode: kept_row(*decode) for decode in decodes}
            for family in {decode[:2] for decode in decodes}:
                tried = [key for key in rows if key[:2] == family and key[2] != BASELINE]
                rows |= zip(tried, corrected([rows[key] for key in tried]), strict=True)
            record = provenance()
            corpus, synthetic = record.corpus.name, record.corpus.synthetic
            marked = partial(replace, corpus=corpus, synthetic=synthetic, run_id=record.run_id)
            table = [marked(row) for row in rows.values()]
            write_rows(step.output("per.tsv"), COLUMNS, map(_as_cells, table))
            write_record(step.output("provenance.json"), record)
            write_record(step.output("per.json"), _Table(table))
    return read_record(RESULTS / "per.json", _Table).rows


def _current_strategies() -> Iterator[tuple[str, str]]:
    """With their models. A strategy is left out whole if any part of it is stale."""
    freshness = Freshness()
    for model in MODELS:
        found = sorted(Path("exp", model).glob("decode_test_*"))
        names = [path.name.removeprefix("decode_test_") for path in found]
        for name in sorted(names, key=lambda name: name != BASELINE):
            if not (reason := freshness.why_stale(*decode_stamps(model, name))):
                yield model, name
                continue
            log.warning("Left out %s with %s, which is out of date: %s.", model, name, reason)
            if name == BASELINE:
                break


def kept_row(model: str, split: str, name: str) -> Row:
    """Kept in the decode folder, so that one more strategy does not retest all the others."""
    folder, baseline = (decode_folder(model, split, one) for one in (name, BASELINE))
    inputs = [*(folder / file for file in _ROW_INPUTS), baseline / _ROW_INPUTS[0]]
    step = Step("comparison", folder, inputs, name="row")
    path = step.output("row.json")
    if not step.is_current():
        step.begin()
        found = read_evaluation(folder, decode_folder(model, "dev", name))
        strategy, against = load_strategy(strategy_file(name)), read_score(baseline)
        row = row_of(model, name, split, strategy, found, None if name == BASELINE else against)
        write_record(path, row)
        step.finish()
    versions = versions_behind(stamp_path(folder, done) for done in ("decode", "score", "row"))
    return replace(read_record(path, Row), pyvot=versions)


def _as_cells(row: Row) -> dict[str, str]:
    cells = vars(row) | {"per": f"{row.per:.2f}", "format": TABLE_FORMAT}
    return {key: conf.format_value(value) for key, value in cells.items() if value is not None}
