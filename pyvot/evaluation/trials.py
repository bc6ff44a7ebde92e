"""Trying an idea at every point of a grid of weights, and scoring one point with sclite."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Ints
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.edit_distance import UNSCORED, errors_of_each
from pyvot.evaluation.sctk import Score, sclite
from pyvot.phonetics.pieces import joined
from pyvot.recogniser.cache import ScoreCache
from pyvot.recogniser.effort import Effort
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.recogniser.recogniser import Recogniser, ScoredLattice
from pyvot.search.best_paths import WeightGrid
from pyvot.search.lattice import Lattice


@dataclass(frozen=True)
class Outcome:
    """Of one utterance."""

    errors: list[int]
    """At each point of the grid."""
    hypothesis: str
    """At its last point. A grid that is to be scored has only that one."""


@dataclass(frozen=True)
class Trial:
    """One idea on some utterances. Those that failed to decode have no outcome."""

    outcomes: dict[str, Outcome] = field(default_factory=dict)
    effort: Effort = field(default_factory=Effort)

    @classmethod
    def joined(cls, parts: Iterable["Trial"]) -> "Trial":
        parts = list(parts)
        outcomes = {name: found for part in parts for name, found in part.outcomes.items()}
        return cls(outcomes, sum((part.effort for part in parts), Effort()))

    def failed(self, labels: DataDir) -> list[str]:
        return sorted(labels.references.keys() - self.outcomes.keys())

    def errors(self, labels: DataDir, grid: WeightGrid) -> Ints:
        """The grid's axes, then `labels.utterances`. One that failed is all deletions."""
        errors = np.empty((len(labels.speaker_of), np.prod(grid.shape)), np.int32)
        for row, name in zip(errors, labels.utterances, strict=True):
            found = self.outcomes.get(name)
            row[:] = found.errors if found else len(labels.references[name])
        return errors.T.reshape(*grid.shape, -1)

    def score(self, labels: DataDir, folder: Path | None = None) -> Score:
        """By sclite, whose files stay in `folder`."""
        hypotheses = {name: found.hypothesis.split() for name, found in self.outcomes.items()}
        return sclite(labels.references, hypotheses, labels.speaker_of, folder)


def try_weights(
    name: str, scored: ScoredLattice, grid: WeightGrid, words: Mapping[int, str], labels: DataDir
) -> Outcome:
    if labels.joins_pieces:
        return _try_on_pieces(name, scored, grid, words, labels)
    codes: dict[str, int] = {}
    reference = np.array([codes.setdefault(s, len(codes)) for s in labels.reference(name)], int)
    code_of = np.full(int(scored.lattice.word.max(initial=0)) + 1, UNSCORED)
    for word in filter(None, np.flatnonzero(np.bincount(scored.lattice.word)).tolist()):
        for symbol in labels.scored([words[word]]):
            code_of[word] = codes.setdefault(symbol, len(codes))
    errors, known = list[int](), dict[bytes, int]()
    for paths in grid.best_paths(scored.lattice, scored.scores):
        keys = [path.tobytes() for path in paths]
        new = {key: row for row, key in enumerate(keys) if key not in known}
        counts = errors_of_each(reference, code_of[paths[list(new.values())]])
        known.update(zip(new, counts.tolist(), strict=True))
        errors += map(known.__getitem__, keys)
    last = (words[word] for word in paths[-1].tolist() if word)
    return Outcome(errors, " ".join(labels.scored(last)))


def _try_on_pieces(
    name: str, scored: ScoredLattice, grid: WeightGrid, words: Mapping[int, str], labels: DataDir
) -> Outcome:
    """Each path's pieces are joined into words first."""
    codes: dict[str, int] = {}
    reference = np.array([codes.setdefault(s, len(codes)) for s in labels.reference(name)], int)

    @cache
    def outcome(path: tuple[int, ...]) -> tuple[int, str]:
        spelt = labels.scored(joined(words[piece] for piece in path if piece))
        own = np.array([[UNSCORED, *(codes.setdefault(word, len(codes)) for word in spelt)]])
        return int(errors_of_each(reference, own)[0]), " ".join(spelt)

    every = grid.best_paths(scored.lattice, scored.scores)
    found = [outcome(tuple(path)) for paths in every for path in paths.tolist()]
    return Outcome([errors for errors, _ in found], found[-1][1])


def try_strategies(
    recogniser: Recogniser,
    strategies: Sequence[PreparedStrategy],
    grids: Sequence[WeightGrid],
    labels: DataDir,
    heard: ScoreCache,
) -> list[Trial]:
    """Decode and rescore one utterance with each strategy, keeping no lattice."""
    trials, name = [], heard.utterance.name
    # Those that differ only in rescoring share a search. A user's functions may share a name.
    searches = [i if p.strategy.frame_strategy else p.searched for i, p in enumerate(strategies)]
    decoded = recogniser.decode(heard, list(dict(zip(searches, strategies, strict=True)).values()))
    kept: dict[object, tuple[Lattice | None, Effort]] = {}
    for index, (strategy, grid) in enumerate(zip(strategies, grids, strict=True)):
        search, outcomes = searches[index], {}
        lattice, effort = kept.pop(search) if search in kept else next(decoded)
        if search in searches[index + 1 :]:
            kept[search] = lattice, effort
        if lattice:
            scored = recogniser.rescore(heard.utterance, lattice, strategy)
            outcomes[name] = try_weights(name, scored, grid, recogniser.words, labels)
            effort += Effort(decode_seconds=scored.seconds)
        trials.append(Trial(outcomes, effort))
    return trials
