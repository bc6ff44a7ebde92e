"""One row of `results/per.tsv`, whose columns are explained in docs/recipe.md."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

from pyvot.core import conf
from pyvot.evaluation.evaluate import Evaluation
from pyvot.evaluation.names import BASELINE, NOT_APPLIED, POOLED
from pyvot.evaluation.sctk import Score
from pyvot.evaluation.units import PHONES, SCORED_UNITS, Unit
from pyvot.evaluation.verdict import Comparison, Rival, Verdict, compare
from pyvot.strategies.part import TUNE
from pyvot.strategies.strategy import Strategy

RIVAL_COLUMNS = "per change change_low change_high detectable p_corrected verdict".split()


@dataclass(frozen=True, kw_only=True)
class Decoded:
    """What is known only of hypotheses that pyvot decoded."""

    model: str = ""
    drop_rate: float = 0.0
    uses_test_labels: bool = False
    lm_weight: float = 0.0
    insertion_penalty: float = 0.0
    rescorer_weights: str = ""
    at_edge: str = ""
    frames: int = 0
    frames_scored: int = 0
    landmark_rate: float | None = None
    scoring_seconds: float = 0.0
    cue_seconds: float = 0.0
    decode_seconds: float = 0.0
    landmark_weight: float = 0.0
    settings: str = ""
    unfitted: bool = False
    """Over folds: it has a user's function that was not fitted in each fold."""


@dataclass(frozen=True, kw_only=True)
class Row(Comparison, Decoded):
    strategy: str
    set: str
    per: float
    errors: int
    ref_phones: int
    speakers: int
    substitutions: int
    deletions: int
    insertions: int
    failed: int
    utterances: int = 0
    baseline: str = BASELINE
    """What the change is measured from."""
    sweep: str = ""
    """The name of the sweep of which this is a point."""
    chosen: bool | None = None
    """Whether it is that sweep's best point on dev."""
    control: str = ""
    """`random` or `regular`: the control that the next columns are about."""
    control_per: float | None = None
    control_change: float | None = None
    control_change_low: float | None = None
    control_change_high: float | None = None
    control_detectable: float | None = None
    control_p_corrected: float | None = None
    control_verdict: Verdict | None = None
    regular: Rival | None = None
    """The test against dropping as many frames at even intervals."""
    against: Rival | None = None
    """The test against the idea that `run.sh --against` names."""
    corpus: str = ""
    synthetic: bool = False
    pyvot: str = ""
    run_id: str = ""
    unit: str = PHONES.name
    """For words, `per` and `ref_phones` are `wer.tsv`'s `wer` and `ref_words`."""

    @property
    def counted(self) -> Unit:
        return SCORED_UNITS[self.unit]

    @property
    def label(self) -> str:
        return self.strategy + "*" * self.uses_test_labels

    @property
    def is_decoded(self) -> bool:
        return bool(self.model)

    @property
    def is_control(self) -> bool:
        return any(entry.startswith("shuffle=") for entry in self.settings.split())

    @property
    def status(self) -> str:
        """Which of the idea a weight has switched off, if any."""
        off = [w.removesuffix("=0") for w in self.rescorer_weights.split() if w.endswith("=0")]
        if not self.applied:
            return NOT_APPLIED
        return f"{' and '.join(off)} rescorer {NOT_APPLIED}" if off else ""

    @property
    def p_holm(self) -> float | None:
        """The name that `p_corrected` was released under."""
        return self.p_corrected

    @property
    def against_control(self) -> Rival | None:
        found = {name: getattr(self, f"control_{name}") for name in RIVAL_COLUMNS}
        return Rival(**found, name=self.control or "random") if self.control_verdict else None

    @property
    def rivals(self) -> dict[str, Rival]:
        """The other tests of this row by their titles, the hardest control first."""
        controls = (self.regular, self.against_control) if self.applied else ()
        found = {f"against its control ({one.name})": one for one in controls if one}
        if self.against and self.applied:
            found[f"against {self.against.name}"] = self.against
        return found

    def to_dict(self) -> dict[str, Any]:
        """The columns. Those about decoding are left out if another toolkit decoded."""
        left_out = {field.name for field in fields(Decoded) if not self.is_decoded}
        found = {f.name: getattr(self, f.name) for f in fields(Row) if f.name not in left_out}
        for kind in ("regular", "against"):
            rival = found.pop(kind)
            found |= {f"{kind}_{name}": rival and getattr(rival, name) for name in RIVAL_COLUMNS}
        against = self.against.name if self.against else ""
        return found | {"against": against, "p_holm": self.p_holm, "status": self.status}

    def with_control(self, found: Rival) -> Self:
        columns = {f"control_{name}": getattr(found, name) for name in RIVAL_COLUMNS}
        return replace(self, control=found.name, **columns)


def counts_of(score: Score) -> dict[str, Any]:
    """The columns that come from sclite."""
    return {
        "per": 100 * score.error_rate,
        "errors": score.errors,
        "ref_phones": score.reference_length,
        "speakers": len(score.speakers),
        "utterances": score.sgml.count("<PATH "),
        "substitutions": score.substitutions,
        "deletions": score.deletions,
        "insertions": score.insertions,
    }


def is_applied(strategy: Strategy, found: Evaluation, *others: Score) -> bool:
    """False if its weights are neutral, and so it is the same system as one of the `others`."""
    weights = [*found.rescorer_weights.values()]
    if strategy.landmark_weight == TUNE:
        weights.append(found.effort.landmark_weight - 1)
    is_neutral = bool(weights) and not any(weights)
    if is_neutral and not (strategy.changes_frames or strategy.vot_rivals):
        return False  # It can differ only in how it breaks a tie, as between homophones.
    pairs = found.score.pairs_by_speaker if is_neutral else None
    return not (pairs and any(pairs == other.pairs_by_speaker for other in others))


def row_of(
    model: str, name: str, split: str, strategy: Strategy, found: Evaluation, baseline: Score | None
) -> Row:
    effort, comparison = found.effort, Comparison()
    if baseline:
        comparison = compare(baseline, found.score)
        comparison = replace(comparison, applied=is_applied(strategy, found, baseline))
    return Row(
        **vars(comparison),
        **counts_of(found.score),
        model=model,
        strategy=name,
        set=split,
        drop_rate=round(effort.drop_rate, 4),
        uses_test_labels=effort.uses_labels,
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
        unfitted=split == POOLED and not all(f.has_fit for f in strategy.functions.values()),
    )
