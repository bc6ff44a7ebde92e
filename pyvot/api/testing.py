"""From ideas to results: each against its baseline and its controls, on test or over folds."""

from collections.abc import Sequence
from dataclasses import fields, replace

from pyvot.api.choice import Idea
from pyvot.api.evaluator import Evaluator, Tested
from pyvot.api.result import Evidence, Result, Results
from pyvot.core.errors import PyvotError
from pyvot.core.records import read_record
from pyvot.evaluation.evaluate import Evaluation
from pyvot.evaluation.family import Member, corrected
from pyvot.evaluation.names import BASELINE, POOLED
from pyvot.evaluation.rows import Decoded, Row, is_applied, row_of
from pyvot.evaluation.sctk import Score
from pyvot.experiment.data.corpus import CORPUS_RECORD, CorpusRecord
from pyvot.report.text import SUGGESTED_FOLDS, notes
from pyvot.strategies.strategy import Strategy

PLAIN = Idea(BASELINE, Strategy())


def results_of(
    evaluator: Evaluator,
    model: str,
    ideas: Sequence[Idea],
    against: Idea | Result,
    folds: int,
    comparisons: int | None,
) -> Results:
    """`model` is the name to show."""
    rival_idea = against if isinstance(against, Idea) else PLAIN
    strategies = [PLAIN.strategy, *([rival_idea.strategy.alone] * (rival_idea is not PLAIN))]
    first = len(strategies)
    for idea in ideas:
        strategies += [idea.strategy.alone, *idea.strategy.controls.values()]
    tested, utterances = _tested(evaluator, strategies, folds)
    corpus = read_record(evaluator.path / CORPUS_RECORD, CorpusRecord)
    split, plain, rival = POOLED if folds else "test", tested[0], tested[first - 1]

    def row(idea: Idea, one: Tested, baseline: Score | None) -> Row:
        found = row_of(model, idea.name, split, idea.strategy, one.found, baseline)
        found = replace(found, corpus=corpus.name, synthetic=corpus.synthetic, pyvot=one.version)
        return replace(found, unit=evaluator.unit.name, sweep=idea.sweep)

    baseline_row, baseline = row(rival_idea, rival, None), rival.found.score
    baseline_dev_per = rival.found.dev_per
    if isinstance(against, Result):
        baseline_row, baseline = _as_baseline(against, baseline_row), against.evidence.score
        baseline_dev_per = against.dev_per
    members, scores, remaining = [], [], iter(tested[first:])
    for idea in ideas:
        one = next(remaining)
        controls = {kind: next(remaining).found.score.by_speaker for kind in idea.strategy.controls}
        applied = is_applied(idea.strategy, one.found, baseline, plain.found.score)
        own = replace(row(idea, one, baseline), applied=applied, baseline=baseline_row.strategy)
        members.append(Member(own, one.found.score.by_speaker, one.found.dev_per, controls))
        scores.append(one.found.score)
    rows = corrected(baseline.by_speaker, members, comparisons=comparisons)
    option, names = f"folds={SUGGESTED_FOLDS}" * evaluator.can_retrain, tuple(sorted(utterances))
    results = [
        Result(
            **vars(own),
            baseline_per=baseline_row.per,
            dev_per=member.dev_per,
            baseline_dev_per=baseline_dev_per,
            notes=tuple(notes([baseline_row, own], corpus.notes, option)),
            parameters=idea.parameters,
            evidence=Evidence(score, baseline, baseline_row, names, {}, corpus.notes, option),
        )
        for own, member, idea, score in zip(rows, members, ideas, scores, strict=True)
    ]
    return Results(results, notes([baseline_row, *rows], corpus.notes, option))


def _tested(
    evaluator: Evaluator, strategies: Sequence[Strategy], folds: int
) -> tuple[list[Tested], set[str]]:
    """With the names of the utterances that they were tested on."""
    if not folds:
        return evaluator.test(strategies), set(evaluator.test_speakers)
    by_fold, utterances = [], set[str]()
    for fold in evaluator.folds(folds):
        by_fold.append(fold.test(strategies))
        utterances.update(fold.test_speakers)
        fold.forget_scores()  # All the folds' together might not fit in memory.
    pooled = (
        Tested(Evaluation.pooled([one.found for one in own]), own[0].version)
        for own in zip(*by_fold, strict=True)
    )
    return list(pooled), utterances


def _as_baseline(earlier: Result, like: Row) -> Row:
    """Its own figures, without those of the test that it came from."""
    same = ("corpus", "set", "unit", "ref_phones", "speakers", "utterances")
    if differing := [name for name in same if getattr(earlier, name) != getattr(like, name)]:
        raise PyvotError(
            f"against: that result differs in its '{differing[0]}'. Give one from the same "
            "corpus, with the same folds and unit."
        )
    counts = "strategy per errors substitutions deletions insertions failed pyvot".split()
    own = [*counts, *(field.name for field in fields(Decoded))]
    return replace(like, **{name: getattr(earlier, name) for name in own})
