"""One row of `results/per.tsv`, whose columns are explained in docs/recipe.md."""

from dataclasses import dataclass, replace
from typing import Any, Self

from pyvot.core import conf
from pyvot.evaluation.evaluate import Evaluation
from pyvot.evaluation.sctk import Score
from pyvot.evaluation.units import PHONES, UNITS, Unit
from pyvot.evaluation.verdict import BySpeaker, Comparison, Judgement, Verdict, compare, judge
from pyvot.strategies.strategy import Strategy

_AGAINST_CONTROL = "change change_low change_high detectable p_corrected verdict".split()


@dataclass(frozen=True, kw_only=True)
class Row(Comparison):
    model: str
    strategy: str
    set: str
    per: float
    errors: int
    ref_phones: int
    speakers: int
    drop_rate: float
    uses_test_labels: bool
    substitutions: int
    deletions: int
    insertions: int
    lm_weight: float
    insertion_penalty: float
    rescorer_weights: str
    at_edge: str
    failed: int
    frames: int
    frames_scored: int
    landmark_rate: float | None
    scoring_seconds: float
    cue_seconds: float
    decode_seconds: float
    landmark_weight: float
    settings: str
    control_per: float | None = None
    control_change: float | None = None
    control_change_low: float | None = None
    control_change_high: float | None = None
    control_detectable: float | None = None
    control_p_corrected: float | None = None
    control_verdict: Verdict | None = None
    corpus: str = ""
    synthetic: bool = False
    pyvot: str = ""
    run_id: str = ""
    unit: str = PHONES.name
    """For words, `per` and `ref_phones` are `wer.tsv`'s `wer` and `ref_words`."""

    @property
    def counted(self) -> Unit:
        return UNITS[self.unit]

    @property
    def label(self) -> str:
        return self.strategy + "*" * self.uses_test_labels

    @property
    def is_rescoring_off(self) -> bool:
        weights = self.rescorer_weights.split()
        return bool(weights) and all(weight.endswith("=0") for weight in weights)

    @property
    def p_holm(self) -> float | None:
        """The name that `p_corrected` was released under."""
        return self.p_corrected

    @property
    def against_control(self) -> Judgement | None:
        found = {name: getattr(self, f"control_{name}") for name in _AGAINST_CONTROL}
        return Judgement(**found) if self.control_verdict else None

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"p_holm": self.p_holm}

    def with_control(self, own: BySpeaker, control: BySpeaker, comparisons: int = 1) -> Self:
        found, (errors, length) = (
            judge(control, own, comparisons),
            map(sum, zip(*control, strict=True)),
        )
        columns = {f"control_{name}": getattr(found, name) for name in _AGAINST_CONTROL}
        return replace(self, control_per=round(100 * errors / max(length, 1), 2), **columns)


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
        speakers=len(score.speakers),
        drop_rate=round(effort.drop_rate, 4),
        uses_test_labels=effort.uses_labels,
        substitutions=score.substitutions,
        deletions=score.deletions,
        insertions=score.insertions,
        lm_weight=found.lm_weight,
        insertion_penalty=found.insertion_penalty,
        rescorer_weights=" ".join(f"{k}={v:g}" for k, v in found.rescorer_weights.items()),
        at_edge=", ".join(found.at_edge),
        failed=len(found.failed),
        frames=effort.frames,
        frames_scored=effort.scored,
        landmark_rate=round(effort.landmark_frames / max(effort.frames, 1), 4) or None,
        scoring_seconds=round(effort.scoring_seconds, 3),
        cue_seconds=round(effort.cue_seconds, 3),
        decode_seconds=round(effort.decode_seconds, 3),
        landmark_weight=effort.landmark_weight,
        settings=" ".join(line[2:] for line in conf.as_lines(strategy, unless_as_in=Strategy())),
    )
