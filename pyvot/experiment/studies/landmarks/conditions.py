"""Every strategy that the landmark study decodes with, by name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pyvot.core.parallel import Runner
from pyvot.evaluation.evaluate import Evaluation
from pyvot.experiment.scoring.sweep import sweep
from pyvot.experiment.settings import LandmarkStudyConfig
from pyvot.experiment.setup import Experiment
from pyvot.experiment.studies.context import study_step
from pyvot.strategies.drop_and_weight import Drop, Replacement
from pyvot.strategies.part import SCORED_SOURCES, LandmarkSource, Weight
from pyvot.strategies.strategy import Strategy

WEIGHTS = (0.5, 1.5, 2.0, 3.0, 4.0, 6.0)
PATTERNS = ("1/3", "1/2", "2/3", "3/4")
REPLACEMENTS: tuple[Replacement, ...] = ("copy", "fill_0", "fill_const", "upsample")
HYBRIDS = {"1/2": "1/3", "2/3": "1/2", "4/5": "2/3"}
"""The pattern under each hybrid of Table IV, and the plain pattern that it is compared with."""
TABLE_V_WEIGHTS = (3.5, 4.0, 4.5)
TABLE_V_PATTERNS = ("16/25", "2/3", "7/10")
"""With landmarks kept, these drop about 52, 54 and 56% of frames."""
SOURCES: tuple[LandmarkSource, ...] = ("reference", "aligned", "first-pass", "detected", "stm")
BUDGETS = {"1/2": 0.5, "2/3": 0.6667}
BUDGET_WEIGHTS = (1.0, 2.0)
CONTROLLED = (
    *(f"{kind}_{how}" for kind in ("keep", "drop") for how in ("fill_0", "copy")),
    *(f"hybrid_{pattern}" for pattern in HYBRIDS),
)
"""The strategies of Tables II to IV."""
ERRORS_SHOWN = {"keep_copy": "landmarks only*", "keep_copy_control0": "random frames"}

Outcomes = Mapping[str, Evaluation]
Results = Mapping[str, Outcomes]
"""By model, then by condition."""


def run_conditions(
    models: Sequence[str], allow_commands: bool, config: LandmarkStudyConfig, runner: Runner
) -> Results:
    results, step = {}, study_step("study_landmarks", models, part="conditions")
    step.begin()
    for model in models:
        named, experiment = (
            conditions(model, config),
            Experiment.in_work_folder(model, allow_commands),
        )
        distinct = list(dict.fromkeys(named.values()))
        found = sweep(step, experiment, distinct, runner)
        results[model] = {name: found[distinct.index(one)] for name, one in named.items()}
    return results


def controls_of(name: str, seeds: int) -> list[str]:
    """What a landmark strategy is compared with: random frames, or a regular pattern."""
    if name.startswith("hybrid"):
        return [f"regular_{HYBRIDS[name.removeprefix('hybrid_')]}_copy"]
    return [f"{name}_control{seed}" for seed in range(seeds)]


def conditions(model: str, config: LandmarkStudyConfig) -> dict[str, Strategy]:
    marked = Strategy(landmark_width=config.width)

    def regular(pattern: str, how: Replacement = "copy") -> Strategy:
        return Strategy(drop=Drop.parse(f"regular:{pattern}"), replace=how)

    def hybrid(pattern: str, weight: Weight = "tune") -> Strategy:
        drop = regular(pattern).drop
        return replace(marked, drop=drop, keep_landmarks=True, landmark_weight=weight)

    found = {"baseline": Strategy()}
    for kind, drop in (("keep", "non-landmark"), ("drop", "landmark")):
        for how in REPLACEMENTS[:2]:
            found[f"{kind}_{how}"] = own = replace(marked, drop=Drop(drop), replace=how)
            for seed in range(config.seeds):
                control = replace(own, landmark_control=True, seed=seed)
                found[f"{kind}_{how}_control{seed}"] = control
    for pattern, plain in HYBRIDS.items():
        found |= {f"hybrid_{pattern}": hybrid(pattern), f"regular_{plain}_copy": regular(plain)}
    if config.scope == "tables":
        return found

    for source in SCORED_SOURCES:
        for pattern, rate in BUDGETS.items():
            for weight in BUDGET_WEIGHTS:
                budget = Strategy(source, landmark_weight=weight, drop=Drop("budget", rate))
                found[f"budget_{pattern}_{source}_weight{weight:g}"] = budget

    for weight in WEIGHTS:
        found[f"weight{weight:g}"] = own = replace(marked, landmark_weight=weight)
        found[f"weight{weight:g}_control"] = replace(own, landmark_control=True)
    for pattern in PATTERNS:
        found |= {f"regular_{pattern}_{how}": regular(pattern, how) for how in REPLACEMENTS}
        found[f"random_{pattern}_copy"] = Strategy(drop=Drop("random", regular(pattern).drop.rate))
    for pattern in TABLE_V_PATTERNS if model == "dnn" else ():
        found |= {f"hybrid_{pattern}_weight{w:g}": hybrid(pattern, w) for w in TABLE_V_WEIGHTS}
    return found | {f"hybrid_{name}": replace(hybrid("2/3"), landmarks=name) for name in SOURCES}
