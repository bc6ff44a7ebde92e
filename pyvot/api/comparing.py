"""`compare` and `sweep`, which a work folder and saved posteriors both have."""

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pyvot.api.choice import Function, Idea, choose, split_axes
from pyvot.api.evaluator import Evaluator
from pyvot.api.result import Result, Results
from pyvot.api.systems import checked_count
from pyvot.api.testing import PLAIN, results_of
from pyvot.core.errors import PyvotError
from pyvot.core.plugins import InMemory

PathLike = str | os.PathLike[str]
Against = PathLike | Mapping[str, Any] | Result

ONE_AT_A_TIME = threading.RLock()
"""A call changes the current folder and BLAS's threads, which all of a process's threads share."""


class Comparing(ABC):
    def __init__(self, path: Path, model: str, workers: int, unit: str):
        self.path, self.model, self.workers, self.unit = path, model, workers, unit
        self._own: InMemory | None = None
        """The user's acoustic model, if it scores in place of `model`."""

    @abstractmethod
    def _evaluator(self, unit: str | None = None) -> Evaluator: ...

    def compare(
        self,
        strategy: PathLike | None = None,
        *,
        frame_strategy: Function | None = None,
        lattice_rescorer: Function | None = None,
        against: Against | None = None,
        folds: int = 0,
        unit: str | None = None,
        comparisons: int = 1,
        **settings: Any,
    ) -> Result:
        """Tune an idea on dev, and test it against the baseline or another idea.

        Args:
            strategy: A shipped strategy's name, or a conf file.
            frame_strategy: Your function, from `Frames` to log-likelihoods (frames × pdfs).
            lattice_rescorer: Your function, from a `PhoneLattice` to a score for each arc. Either
                may be a class or an object. If it has `fit`, a copy is fitted first.
            against: What to test it against: a name, a conf file, a dict of these same keywords,
                or an earlier result. By default, the baseline.
            folds: Cross-validate, which tests on every speaker. Each fold is trained once.
            unit: "phones" or "words". By default, what the folder was opened with.
            comparisons: How many ideas you are trying, for which the verdict is corrected.
            **settings: Your function's keywords, and any keys of a strategy's conf file, such as
                `drop="regular:2/3"`, `beam=8` or `control="regular"`.

        Returns:
            The error rates in percent, the change and its interval in points, and the verdict.

        Example:
            >>> result = work.compare(drop="regular:2/3", against="drop_half", folds=4)
            >>> result.per, result.baseline_per, result.verdict
        """
        if not (strategy or frame_strategy or lattice_rescorer or settings):
            raise PyvotError("Say what to compare: a strategy's name or conf file, or a function.")
        with ONE_AT_A_TIME:
            idea = single(choose(self.path, strategy, frame_strategy, lattice_rescorer, settings))
            return self._results([idea], against, folds, unit, comparisons)[0]

    def sweep(
        self,
        strategy: PathLike | None = None,
        *,
        frame_strategy: Function | None = None,
        lattice_rescorer: Function | None = None,
        against: Against | None = None,
        folds: int = 0,
        unit: str | None = None,
        comparisons: int | None = None,
        **settings: Any,
    ) -> Results:
        """As `compare`, at every combination of the settings that are given as lists.

        The conf file may have `--sweep.KEY=VALUES` too. The verdicts are corrected for the number
        of points, unless `comparisons` gives another.

        Returns:
            A result for each point, in order. Its `best` is the one with the fewest errors on dev.

        Example:
            >>> results = work.sweep(frame_strategy=thin, step=[2, 3, 4])  # thin(frames, step)
            >>> results.best.parameters, results.best.verdict
        """
        with ONE_AT_A_TIME:
            given = (strategy, frame_strategy, lattice_rescorer, *split_axes(settings))
            if not (ideas := choose(self.path, *given))[0].sweep:
                raise PyvotError("Say what to sweep: give a list of values, such as beam=[6, 8].")
            return self._results(ideas, against, folds, unit, comparisons)

    def _results(
        self,
        ideas: Sequence[Idea],
        against: Against | None,
        folds: int,
        unit: str | None,
        comparisons: int | None,
    ) -> Results:
        if not isinstance(folds := folds or 0, int) or folds < 0 or folds == 1:
            raise PyvotError(f"folds: is {folds!r}. Give a whole number, 2 or more.")
        if folds and self._own:
            raise PyvotError(
                "folds: each fold trains a model with pdfs of its own, which your acoustic model "
                "does not score. Leave folds out."
            )
        count = None if comparisons is None else checked_count(comparisons)
        model = self._own.rpartition(":")[2] if self._own else self.model
        return results_of(self._evaluator(unit), model, ideas, self._rival(against), folds, count)

    def _rival(self, against: Against | None) -> Idea | Result:
        if against is None or isinstance(against, Result):
            return against or PLAIN
        if callable(against):
            raise PyvotError(
                'against: say what kind of function it is, as in {"frame_strategy": mine}.'
            )
        keys: dict[str, Any] = (
            {**against} if isinstance(against, Mapping) else {"strategy": against}
        )
        given = {k: keys.pop(k, None) for k in ("strategy", "frame_strategy", "lattice_rescorer")}
        return single(choose(self.path, **given, settings=keys))


def single(ideas: Sequence[Idea]) -> Idea:
    if ideas[0].sweep:
        raise PyvotError(f"{ideas[0].sweep}: is a sweep of many strategies. Use work.sweep.")
    return ideas[0]
