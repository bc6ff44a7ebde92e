"""One row of `results/per.tsv`, whose columns are explained in docs/recipe.md."""

from dataclasses import dataclass

from pyvot import conf
from pyvot.comparison.tuning import Evaluation
from pyvot.comparison.verdict import Comparison, compare
from pyvot.scoring.sctk import Score
from pyvot.strategies.config import Strategy


@dataclass(frozen=True, kw_only=True)
class Row(Comparison):
    model: str
    strategy: str
    set: str
    per: float
    errors: int
    ref_phones: int
    drop_rate: float
    uses_test_labels: bool
    substitutions: int
    deletions: int
    insertions: int
    lm_weight: float
    rescorer_weights: str
    failed: int
    frames: int
    frames_scored: int
    landmark_rate: float | None
    scoring_seconds: float
    cue_seconds: float
    settings: str
    corpus: str = ""
    synthetic: bool = False
    pyvot: str = ""
    run_id: str = ""

    @property
    def label(self) -> str:
        return self.strategy + "*" * self.uses_test_labels


def row_of(
    model: str, name: str, split: str, strategy: Strategy, found: Evaluation, baseline: Score | None
) -> Row:
    score, effort = found.score, found.effort
    return Row(
        **vars(compare(baseline, score) if baseline else Comparison()),
        model=model,
        strategy=name,
        set=split,
        per=found.per,
        errors=score.errors,
        ref_phones=score.reference_length,
        drop_rate=round(effort.drop_rate, 4),
        uses_test_labels=effort.uses_labels,
        substitutions=score.substitutions,
        deletions=score.deletions,
        insertions=score.insertions,
        lm_weight=found.lm_weight,
        rescorer_weights=" ".join(f"{k}={v:g}" for k, v in found.rescorer_weights.items()),
        failed=len(found.failed),
        frames=effort.frames,
        frames_scored=effort.scored,
        landmark_rate=round(effort.landmark_frames / max(effort.frames, 1), 4) or None,
        scoring_seconds=round(effort.scoring_seconds, 3),
        cue_seconds=round(effort.cue_seconds, 3),
        settings=" ".join(line[2:] for line in conf.as_lines(strategy, unless_as_in=Strategy())),
    )
