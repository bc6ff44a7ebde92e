"""Trying an idea at every weight, choosing on dev, and scoring the choice with sclite."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from pyvot.kaldi.data_dir import DataDir
from pyvot.recogniser.idea import Effort, Idea
from pyvot.recogniser.recogniser import Recogniser, ScoredLattice
from pyvot.recogniser.utterance import Utterance
from pyvot.scoring.sctk import Score, sclite
from pyvot.scoring.tuning import WeightGrid, path_errors
from pyvot.settings import ScoreConfig
from pyvot.strategies.config import TUNE, Strategy

Split = Literal["dev", "test"]


@dataclass(frozen=True)
class Candidates:
    """An utterance's different hypotheses over a grid of weights."""

    hypotheses: list[str]
    index: list[int]
    """Which of them each point of the grid gives."""
    errors: list[int]
    """At each point."""


@dataclass(frozen=True)
class Trial:
    """One idea on some utterances. Those that failed to decode have no candidates."""

    candidates: dict[str, Candidates] = field(default_factory=dict)
    effort: Effort = field(default_factory=Effort)

    @classmethod
    def joined(cls, parts: Sequence["Trial"]) -> "Trial":
        candidates = {name: found for part in parts for name, found in part.candidates.items()}
        return cls(candidates, sum((part.effort for part in parts), Effort()))

    def failed(self, labels: DataDir) -> list[str]:
        return sorted(labels.references.keys() - self.candidates.keys())


@dataclass(frozen=True)
class Tuning:
    point: tuple[float, ...]
    """The best: the rescorers' weights, followed by the LM weight."""
    errors: dict[tuple[float, ...], int]

    @property
    def grid(self) -> WeightGrid:
        """The best point alone."""
        return WeightGrid(self.point[-1:], [[weight] for weight in self.point[:-1]])


@dataclass(frozen=True)
class Evaluation:
    """An idea on one set, at the weights that dev chose."""

    score: Score
    effort: Effort
    lm_weight: float
    rescorer_weights: dict[str, float]
    failed: list[str]
    dev_per: float

    @property
    def per(self) -> float:
        return 100 * self.score.error_rate


def grid_for(strategy: Strategy, config: ScoreConfig) -> WeightGrid:
    given = strategy.rescorer_weights.values()
    candidates = [config.rescorer_weights if w == TUNE else [float(w)] for w in given]
    return WeightGrid(config.lm_weights, candidates)


def try_weights(
    name: str, scored: ScoredLattice, grid: WeightGrid, words: Mapping[int, str], labels: DataDir
) -> Candidates:
    paths = grid.best_paths(*scored)
    errors = path_errors(paths, labels.reference(name), words, labels.scored).tolist()
    index = {path: number for number, path in enumerate(dict.fromkeys(paths))}
    hypotheses = [" ".join(labels.scored(words[word] for word in path)) for path in index]
    return Candidates(hypotheses, [index[path] for path in paths], errors)


def try_ideas(
    recogniser: Recogniser,
    ideas: Sequence[Idea],
    grids: Sequence[WeightGrid],
    labels: DataDir,
    utterance: Utterance,
) -> list[Trial]:
    """Decode and rescore with each idea, keeping no lattice."""
    trials, name = [], utterance.name
    decoded = recogniser.decode(utterance, ideas, score_once=len(ideas) > 1)
    for idea, grid, (lattice, effort) in zip(ideas, grids, decoded, strict=True):
        trials.append(Trial({}, effort))
        if lattice:
            scored = recogniser.rescore(utterance, lattice, idea)
            trials[-1].candidates[name] = try_weights(name, scored, grid, recogniser.words, labels)
    return trials


def tune(trial: Trial, grid: WeightGrid, labels: DataDir, usual_lm_weight: float) -> Tuning:
    deleted = sum(len(labels.references[name]) for name in trial.failed(labels))
    errors = np.full(len(grid.points), deleted)
    errors += np.sum([found.errors for found in trial.candidates.values()], axis=0, dtype=int)
    tried = dict(zip(grid.points, errors.tolist(), strict=True))
    return Tuning(grid.choose(errors, usual_lm_weight), tried)


def score(trial: Trial, labels: DataDir, point: int = 0, folder: Path | None = None) -> Score:
    """By sclite, at one point of the trial's grid. Its files stay in `folder`."""
    hypotheses = {n: c.hypotheses[c.index[point]].split() for n, c in trial.candidates.items()}
    return sclite(labels.references, hypotheses, labels.speaker_of, folder)


def evaluate(
    strategies: Sequence[Strategy],
    attempt: Callable[[Split, Sequence[WeightGrid]], Sequence[Sequence[Trial]]],
    labels: Mapping[Split, DataDir],
    config: ScoreConfig,
    usual_lm_weight: float,
) -> list[Evaluation]:
    """Tune on dev, then score on test. `attempt` runs `try_ideas` over a set, in any shares."""

    def trials(split: Split, grids: Sequence[WeightGrid]) -> list[Trial]:
        return [Trial.joined(parts) for parts in zip(*attempt(split, grids), strict=True)]

    dev, test = labels["dev"], labels["test"]
    grids = [grid_for(strategy, config) for strategy in strategies]
    on_dev = zip(trials("dev", grids), grids, strict=True)
    tunings = [tune(trial, grid, dev, usual_lm_weight) for trial, grid in on_dev]
    on_test = trials("test", [tuning.grid for tuning in tunings])
    dev_length = max(sum(map(len, dev.references.values())), 1)
    return [
        Evaluation(
            score=score(trial, test),
            effort=trial.effort,
            lm_weight=tuning.point[-1],
            rescorer_weights=dict(zip(strategy.rescorer_weights, tuning.point[:-1], strict=True)),
            failed=trial.failed(test),
            dev_per=100 * tuning.errors[tuning.point] / dev_length,
        )
        for strategy, tuning, trial in zip(strategies, tunings, on_test, strict=True)
    ]
