"""Decoding with many frame strategies at once, each with its own LM weight from dev.

Each utterance is scored once for all of them, and no lattice is kept. A job is one speaker.
"""

import dataclasses
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pyvot.scoring.sctk import Score, sclite
from pyvot.scoring.tuning import WeightGrid, path_errors
from pyvot.steps.decode_dir import best_words
from pyvot.steps.recogniser import Decoding, Effort, Recogniser
from pyvot.strategies.config import Strategy
from pyvot.studies.context import Context
from pyvot.workflow.jobs import Job

TIMED_FRAMES = 20_000
TIMING_REPEATS = 3


@dataclass(frozen=True)
class Outcome:
    score: Score
    dev_error_rate: float
    effort: Effort

    @property
    def per(self) -> float:
        return 100 * self.score.error_rate

    @property
    def drop_rate(self) -> float:
        return self.effort.dropped / max(self.effort.frames, 1)


def sweep(context: Context, model: str, strategies: Sequence[Strategy]) -> dict[Strategy, Outcome]:
    experiment, runner = context.experiment(model), context.runner
    grid = WeightGrid(experiment.config("score").lm_weights)

    def by_speaker(split: str, function: Any, extra: object) -> list[Any]:
        recogniser = Recogniser.prepare(experiment, context.data(split), runner)
        decodings = [recogniser.with_strategy(strategy, runner) for strategy in strategies]
        jobs = [
            Job.of(
                context.step, f"{model}.{number}", function, (recogniser, decodings, speaker, extra)
            )
            for number, speaker in enumerate(recogniser.data.by_speaker, 1)
        ]
        return runner.run(jobs, f"{model}, {len(strategies)} strategies on {split}")

    dev_errors = np.sum(by_speaker("dev", _dev_errors, grid), axis=0)
    weights = tuple(grid.choose(errors, experiment.lm_weight)[0] for errors in dev_errors)
    parts, test = by_speaker("test", _test_hypotheses, weights), context.data("test")
    dev_length = sum(map(len, context.data("dev").references.values()))
    outcomes = {}
    for index, strategy in enumerate(strategies):
        hypotheses = {name: words for part in parts for name, words in part[index][0].items()}
        effort = sum((Effort(**part[index][1]) for part in parts), Effort())
        score = sclite(test.references, hypotheses, test.speaker_of)
        outcomes[strategy] = Outcome(score, dev_errors[index].min() / dev_length, effort)
    return outcomes


def _dev_errors(
    recogniser: Recogniser, decodings: Sequence[Decoding], speaker: str, grid: WeightGrid
) -> Any:
    data, words = recogniser.data, recogniser.experiment.graph.words
    paths = {name: [[()] * len(grid.points)] * len(decodings) for name in data.by_speaker[speaker]}
    for name, features in recogniser.utterances([speaker]):
        loglikes = recogniser.model.loglikes(features)
        for index, decoding in enumerate(decodings):
            if lattice := recogniser.decode(
                decoding.frames(name, features, loglikes.__getitem__), decoding, Effort()
            ):
                paths[name][index] = grid.best_paths(lattice)  # type: ignore[assignment]
    errors = [
        [path_errors(p, data.references[name], words, data.scored) for p in paths[name]]
        for name in paths
    ]
    return np.sum(errors, axis=0).tolist()


def _test_hypotheses(
    recogniser: Recogniser, decodings: Sequence[Decoding], speaker: str, weights: Sequence[float]
) -> Any:
    words = recogniser.experiment.graph.words
    results = [(dict[str, list[str]](), Effort()) for _ in decodings]
    for name, features in recogniser.utterances([speaker]):
        loglikes = recogniser.model.loglikes(features)
        for decoding, weight, (hypotheses, effort) in zip(decodings, weights, results, strict=True):
            if lattice := recogniser.decode(
                decoding.frames(name, features, loglikes.__getitem__), decoding, effort
            ):
                hypotheses[name] = recogniser.data.scored(best_words(lattice, weight, words))
    return [(hypotheses, dataclasses.asdict(effort)) for hypotheses, effort in results]


def scoring_seconds(recogniser: Recogniser, decodings: Mapping[str, Decoding]) -> dict[str, float]:
    """For each, the seconds from features to all the log-likelihoods, per second of speech.

    Here frames are really not scored, and the landmarks' cost is counted. Each utterance's fastest
    of a few repeats is taken, which leaves out other programs' interference.
    """
    seconds, total = dict.fromkeys(decodings, 0.0), 0
    for name, features in recogniser.utterances(list(recogniser.data.by_speaker)):
        for label, decoding in decodings.items():
            times = []
            for _ in range(TIMING_REPEATS):
                frames = decoding.frames(
                    name, features, partial(recogniser.model.loglikes, features)
                )
                began, effort = time.perf_counter(), Effort()
                decoding.apply(frames, effort)
                times.append(time.perf_counter() - began - frames.cue_seconds + effort.cue_seconds)
            seconds[label] += min(times)
        total += len(features)
        if total >= TIMED_FRAMES:
            break
    return {label: 100 * spent / max(total, 1) for label, spent in seconds.items()}
