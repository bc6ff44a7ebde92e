"""Cross-validation: stages 0 to 7 in each fold, then the folds' test speakers as one set."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pyvot.core.files import read_text, write_text
from pyvot.core.parallel import Runner
from pyvot.core.records import read_record, write_record
from pyvot.corpora.splits import Fold
from pyvot.evaluation.evaluate import Evaluation
from pyvot.evaluation.names import POOLED
from pyvot.evaluation.units import UNITS, WORDS, Unit
from pyvot.experiment.decoding.folder import Summary
from pyvot.experiment.jobs import Job
from pyvot.experiment.options import RUN_RECORD, LastRun, unit_of_run
from pyvot.experiment.scoring.score import Choice, decode_and_score, read_evaluation
from pyvot.experiment.stamps import Freshness
from pyvot.experiment.step import Step
from pyvot.experiment.training.fold import inside_fold, lay_out_folds, run_fold_jobs
from pyvot.experiment.training.word_graph import make_word_graphs
from pyvot.experiment.work_folder import decode_folder, decode_stamps, fold_folder


@dataclass(frozen=True)
class _FoldResult:
    per: float
    lm_weight: float
    insertion_penalty: float
    rescorer_weights: dict[str, float]


@dataclass(frozen=True)
class _Folds:
    """`folds.json`."""

    folds: list[_FoldResult]


def cross_validate(
    count: int, models: Sequence[str], names: Sequence[str], allow_commands: bool, runner: Runner
) -> None:
    folds, decodes = lay_out_folds(count), list(itertools.product(models, names))
    unit = unit_of_run()
    stamps = [stamp for decode in decodes for stamp in decode_stamps(*decode, unit=unit)]
    freshness, jobs = Freshness(), []
    for fold in folds:
        folder = fold_folder(*fold)
        # A fold's own stamps say what is done, so a receipt only has to outlast its job.
        if freshness.why_stale(*(folder / stamp for stamp in stamps)):
            receipt = folder.parent / "log" / f"{folder.name}.json"
            receipt.unlink(missing_ok=True)
            jobs.append(Job(_run_fold, (fold, models, names, allow_commands), receipt, key=""))
    run_fold_jobs(jobs, runner)
    for model, name in decodes:
        _pool(folds, model, name, unit)


def _run_fold(
    fold: Fold, models: Sequence[str], names: Sequence[str], allow_commands: bool
) -> None:
    run = read_record(Path(RUN_RECORD), LastRun)
    with inside_fold(fold, models):
        if run.unit == WORDS.name:
            make_word_graphs(models, run)
        for model in models:
            decode_and_score(model, names, allow_commands, Runner(), UNITS[run.unit])


def _pool(folds: Sequence[Fold], model: str, name: str, unit: Unit) -> None:
    """Into a folder like a test set's, less the lattices."""
    parts = [fold_folder(*fold) / decode_folder(model, "test", name, unit) for fold in folds]
    files = ("ref.trn", "hyp.trn", "hyp.trn.sgml", "score.json", "decode.json")
    inputs = [part / file for part in parts for file in files]
    step = Step("pooled", decode_folder(model, POOLED, name, unit), inputs, name="score")
    if step.is_current():
        return
    with step.running("pooling the folds"):
        found = [read_evaluation(part) for part in parts]
        for file in files[:2]:
            write_text(step.output(file), "".join(read_text(part / file) for part in parts))
        whole = Evaluation.pooled(found)
        write_text(step.output("hyp.trn.sgml"), whole.score.sgml)
        summary = Summary(**vars(whole.effort), failed=whole.failed, weights=whole.rescorer_weights)
        write_record(step.output("decode.json"), summary)
        choice = Choice(whole.lm_weight, {}, whole.failed, whole.insertion_penalty, whole.dev_per)
        write_record(step.output("score.json"), replace(choice, at_edge=whole.at_edge))
        each = (
            _FoldResult(f.per, f.lm_weight, f.insertion_penalty, f.rescorer_weights) for f in found
        )
        write_record(step.output("folds.json"), _Folds(list(each)))


def folds_behind(pooled: Path) -> int:
    return len(read_record(pooled / "folds.json", _Folds).folds)
