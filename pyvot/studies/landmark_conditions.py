"""Every strategy that the landmark study decodes with, by name."""

from dataclasses import replace

from pyvot.settings import LandmarkStudyConfig
from pyvot.strategies.config import SCORED_SOURCES, Drop, LandmarkSource, Replacement, Strategy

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


def hybrid_weight(model: str) -> float:
    """The paper's best weights, so that nothing here is tuned for Table IV."""
    return 4.0 if model == "dnn" else 1.5


def conditions(model: str, config: LandmarkStudyConfig) -> dict[str, Strategy]:
    marked = Strategy(landmark_width=config.width)

    def regular(pattern: str, how: Replacement = "copy") -> Strategy:
        return Strategy(drop=Drop.parse(f"regular:{pattern}"), replace=how)

    def hybrid(pattern: str, weight: float = hybrid_weight(model)) -> Strategy:
        return replace(
            marked, drop=regular(pattern).drop, keep_landmarks=True, landmark_weight=weight
        )

    found = {"baseline": Strategy()}
    for kind, drop in (("keep", "non-landmark"), ("drop", "landmark")):
        for how in REPLACEMENTS[:2]:
            found[f"{kind}_{how}"] = own = replace(marked, drop=Drop(drop), replace=how)
            for seed in range(config.seeds):
                found[f"{kind}_{how}_control{seed}"] = replace(
                    own, landmark_control=True, seed=seed
                )
    for pattern, rival in HYBRIDS.items():
        found |= {f"hybrid_{pattern}": hybrid(pattern), f"regular_{rival}_copy": regular(rival)}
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
        found |= {
            f"hybrid_{pattern}_weight{weight:g}": hybrid(pattern, weight)
            for weight in TABLE_V_WEIGHTS
        }
    return found | {
        f"hybrid_{source}": replace(hybrid("2/3"), landmarks=source) for source in SOURCES
    }
