"""An idea's result on test, at the weights that dev chose."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import Literal

from pyvot.core.parallel import threaded_map
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.sctk import Score
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.trials import Trial
from pyvot.evaluation.tuning import PENALTY, grid_for, tune
from pyvot.recogniser.effort import Effort
from pyvot.search.best_paths import WeightGrid, Weights
from pyvot.strategies.strategy import Strategy

Split = Literal["dev", "test"]


@dataclass(frozen=True)
class Evaluation:
    score: Score
    effort: Effort
    lm_weight: float
    insertion_penalty: float
    rescorer_weights: dict[str, float]
    at_edge: list[str]
    failed: list[str]
    dev_per: float

    @property
    def per(self) -> float:
        return 100 * self.score.error_rate

    @property
    def weights(self) -> Weights:
        return Weights(self.lm_weight, self.insertion_penalty, (*self.rescorer_weights.values(),))

    @classmethod
    def pooled(cls, folds: Sequence["Evaluation"]) -> "Evaluation":
        """The folds' test speakers as one set. Its weights are the folds' means."""

        def mean(values: Iterable[float]) -> float:
            return float(f"{fmean(values):.3g}")

        effort = sum((one.effort for one in folds), Effort())
        return cls(
            score=Score.pooled([one.score for one in folds]),
            effort=replace(effort, landmark_weight=mean(f.effort.landmark_weight for f in folds)),
            lm_weight=mean(one.lm_weight for one in folds),
            insertion_penalty=mean(one.insertion_penalty for one in folds),
            rescorer_weights={
                name: mean(one.rescorer_weights[name] for one in folds)
                for name in folds[0].rescorer_weights
            },
            at_edge=sorted({weight for one in folds for weight in one.at_edge}),
            failed=[utterance for one in folds for utterance in one.failed],
            dev_per=fmean(one.dev_per for one in folds),
        )


def evaluate(
    strategies: Sequence[Strategy],
    attempt: Callable[[Split, Mapping[int, WeightGrid]], Mapping[int, Trial]],
    labels: Mapping[Split, DataDir],
    config: ScoreConfig,
    usual_lm_weight: float,
) -> list[Evaluation]:
    """Tune on dev, then score on test. `attempt` knows the strategies by their indices."""
    dev, test = labels["dev"], labels["test"]
    on_dev = (partial(attempt, "dev"), dev, config, usual_lm_weight)
    grids = {index: grid_for(strategy, config) for index, strategy in enumerate(strategies)}
    joint = tune(grids, *on_dev)
    # As in stage 7, the LM weight and penalty owe nothing to the rescorer weights that lost.
    settled = {
        index: replace(grid, rescorers=WeightGrid.at(joint[index].weights).rescorers)
        for index, grid in grids.items()
        if strategies[index].is_tuned and joint[index].grid.axes[PENALTY:] != grid.axes[PENALTY:]
    }
    tunings = joint | tune(settled, *on_dev)
    trials = attempt("test", {index: WeightGrid.at(tunings[index].weights) for index in grids})
    found, scores = [], threaded_map(lambda index: trials[index].score(test), grids)
    for index, strategy in enumerate(strategies):
        tuning, trial = tunings[index], trials[index]
        lm_weight, penalty, rescorers = tuning.weights
        found.append(
            Evaluation(
                score=scores[index],
                effort=trial.effort,
                lm_weight=lm_weight,
                insertion_penalty=penalty,
                rescorer_weights=dict(zip(strategy.rescorer_weights, rescorers, strict=True)),
                at_edge=list(dict.fromkeys([*joint[index].at_edge, *tuning.at_edge])),
                failed=trial.failed(test),
                dev_per=tuning.per,
            )
        )
    return found
