"""Cross-validation of Tables II to IV. Each fold trains its own models on its own split."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import ttest_ind, ttest_rel

from pyvot.comparison.verdict import Comparison, compare, corrected
from pyvot.corpora.corpus import SPLITS
from pyvot.scoring.sctk import Score
from pyvot.settings import LandmarkStudyConfig
from pyvot.steps.training.fold import Fold, fold_splits, inside_fold
from pyvot.studies.context import Context, study_step
from pyvot.studies.landmarks.conditions import CONTROLLED, controls_of, run_conditions
from pyvot.studies.landmarks.measures import increment
from pyvot.workflow.jobs import jobs_for
from pyvot.workflow.runner import Runner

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
    genders = {s: d.genders.get(s, "") for d in map(context.data, SPLITS) for s in d.by_speaker}
    splits = fold_splits(genders, context.step.folder, count)
    jobs = jobs_for(context.step, _run_fold, splits, context.models, context.allow_commands)
    with Runner(context.runner.workers, context.runner.slurm, fresh=True) as runner:
        scores = runner.run(jobs, "folds")
    contrasts = [_contrast(scores, model, name) for model in context.models for name in CONTROLLED]
    baselines = {m: Score.pooled([fold[m]["baseline"] for fold in scores]) for m in context.models}
    return CrossValidation(len(splits), len(genders), baselines, corrected(contrasts))


def _run_fold(fold: Fold, models: Sequence[str], allow_commands: bool) -> Scores:
    with inside_fold(fold, models[-1]):
        step = study_step("study_landmarks", models)
        step.begin()
        context = Context(step, models, allow_commands, Runner())
        config = context.experiment().config(LandmarkStudyConfig)
        results = run_conditions(context, dataclasses.replace(config, seeds=1, scope="tables"))
    return {m: {name: found.score for name, found in own.items()} for m, own in results.items()}


def _contrast(folds: Sequence[Scores], model: str, name: str) -> Contrast:
    names = (name, *controls_of(name, seeds=1), "baseline")
    ours, control, baseline = ([fold[model][one] for fold in folds] for one in names)
    increments = [list(map(increment, side, baseline)) for side in (ours, control)]
    differ = bool(np.ptp(np.diff(increments, axis=0)))
    return Contrast(
        **vars(compare(Score.pooled(control), Score.pooled(ours))),
        model=model,
        name=name,
        increments=increments,
        p_t_test=float(ttest_ind(*increments).pvalue) if differ else None,
        p_paired_t=float(ttest_rel(*increments).pvalue) if differ else None,
    )
