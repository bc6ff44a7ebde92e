"""Cross-validation of Tables II to IV. Each fold trains its own models on its own split."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import ttest_ind, ttest_rel

from pyvot.core.parallel import Runner
from pyvot.corpora.splits import Fold
from pyvot.evaluation.sctk import Score
from pyvot.evaluation.verdict import Comparison, compare
from pyvot.experiment.jobs import jobs_for
from pyvot.experiment.settings import LandmarkStudyConfig
from pyvot.experiment.setup import Experiment
from pyvot.experiment.studies.context import Context
from pyvot.experiment.studies.landmarks.conditions import CONTROLLED, controls_of, run_conditions
from pyvot.experiment.studies.landmarks.measures import increment
from pyvot.experiment.training.fold import inside_fold, lay_out_folds, run_fold_jobs

Scores = dict[str, dict[str, Score]]
"""By model, then by condition."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Contrast(Comparison):
    """A landmark strategy against its control, with all the folds' speakers pooled."""

    model: str
    name: str
    increments: list[list[float]]
    """The strategy's in each fold, then the control's."""
    p_t_test: float | None
    p_paired_t: float | None


class CrossValidation(NamedTuple):
    folds: int
    speakers: int
    baselines: dict[str, Score]
    contrasts: list[Contrast]


def cross_validate(context: Context, count: int) -> CrossValidation:
    """In the folds of `--folds`, whose models it shares."""
    folds = lay_out_folds(count)
    jobs = jobs_for(context.step, _run_fold, folds, context.models, context.allow_commands)
    scores = run_fold_jobs(jobs, context.runner)
    tested = list(itertools.product(context.models, CONTROLLED))
    contrasts = [_contrast(scores, model, name, len(tested)) for model, name in tested]
    baselines = {m: Score.pooled([fold[m]["baseline"] for fold in scores]) for m in context.models}
    return CrossValidation(
        len(folds), len(baselines[context.models[0]].speakers), baselines, contrasts
    )


def _run_fold(fold: Fold, models: Sequence[str], allow_commands: bool) -> Scores:
    with inside_fold(fold, models):
        config = Experiment.in_work_folder(models[0]).config(LandmarkStudyConfig)
        config = dataclasses.replace(config, seeds=1, scope="tables")
        results = run_conditions(models, allow_commands, config, Runner())
    return {m: {name: found.score for name, found in own.items()} for m, own in results.items()}


def _contrast(folds: Sequence[Scores], model: str, name: str, comparisons: int) -> Contrast:
    names = (name, *controls_of(name, seeds=1), "baseline")
    ours, control, baseline = ([fold[model][one] for fold in folds] for one in names)
    increments = [list(map(increment, side, baseline)) for side in (ours, control)]
    differ = bool(np.ptp(np.diff(increments, axis=0)))
    return Contrast(
        **vars(compare(Score.pooled(control), Score.pooled(ours), comparisons)),
        model=model,
        name=name,
        increments=increments,
        p_t_test=float(ttest_ind(*increments).pvalue) if differ else None,
        p_paired_t=float(ttest_rel(*increments).pvalue) if differ else None,
    )
