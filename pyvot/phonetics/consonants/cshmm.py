"""The dwell-only continuous-state HMM: section 3 of Weber et al.

Each token of a consonant draws its own mean once (the realisation covariance), and its frames
scatter around that mean (the observation covariance). With no realisation variance this is an
ordinary one-state HMM, which is how the paper's discrete baselines are built here too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from pyvot.core.arrays import Floats, Ints
from pyvot.core.jit import compiled
from pyvot.phonetics.bigram import END, START, Bigram
from pyvot.phonetics.consonants.classes import CLASSES
from pyvot.phonetics.consonants.classifiers import SHRINKAGE, covariance, shrunk

LEAST_DURATION_SPREAD = 0.15
"""Of log duration."""
Run = Sequence[tuple[int, Floats]]
"""Consecutive consonants: each one's place in `CLASSES`, and its frames."""


class Decoded(NamedTuple):
    classes: list[int]
    boundaries: list[int]
    """Frames, with both ends."""
    score: float


@dataclass(frozen=True)
class Weights:
    """`lm` scales the language and duration models; `insertion` is added for each consonant."""

    lm: float = 1.0
    insertion: float = 0.0


@dataclass(frozen=True)
class DwellHmm:
    """Rows follow `CLASSES`."""

    means: Floats
    realisation: Floats
    observation: Floats
    durations: Floats
    """The mean and deviation of log frames; or, in one column, a self-loop's probability."""
    language: Floats
    """Log P(column | row). The last row is a run's start, and the last column its end."""

    @cached_property
    def _diagonalised(self) -> tuple[Floats, Floats, Floats]:
        """Axes on which observation variance is 1 and realisation variance is diagonal."""
        pairs = [
            scipy.linalg.eigh(c, e) for c, e in zip(self.realisation, self.observation, strict=True)
        ]
        constants = -0.5 * np.linalg.slogdet(2 * np.pi * self.observation)[1]
        return np.array([v for _, v in pairs]), np.maximum([w for w, _ in pairs], 0), constants

    def _terms(self, frames: Floats) -> tuple[Floats, Floats, Floats]:
        """Each class's view of the frames; and by frames seen, the update's gain and scale."""
        axes, variances, constants = self._diagonalised
        seen = np.arange(len(frames))[:, None]
        uncertainty = variances[:, None] / (1 + seen * variances[:, None])
        log_scales = constants[:, None] - 0.5 * np.log1p(uncertainty).sum(axis=2)
        return (frames - self.means[:, None]) @ axes, uncertainty / (1 + uncertainty), log_scales

    def segment_loglike(self, phone: int, frames: Floats) -> float:
        """Of frames as one token, by the inductive update that the search uses."""
        views, gains, log_scales = (term[phone] for term in self._terms(frames))
        mean = np.zeros(frames.shape[1])
        return sum(log_scales[n] + _observe(mean, views[n], gains[n]) for n in range(len(frames)))

    def duration_terms(self, longest: int) -> tuple[Floats, Floats]:
        """Classes × lengths from 1: the log chance of lasting at least, and exactly, that long."""
        lengths = np.arange(1.0, longest + 2)
        if self.durations.shape[1] == 1:
            at_least = (lengths - 1) * np.log(self.durations)
        else:
            at_least = scipy.special.log_ndtr(
                (self.durations[:, :1] - np.log(lengths - 0.5)) / self.durations[:, 1:]
            )
            at_least -= at_least[:, :1]
        ending = np.log(np.maximum(-np.expm1(np.diff(at_least)), 1e-12))
        return at_least[:, :-1], at_least[:, :-1] + ending

    def decode_each(
        self, frames: Floats, weights: Sequence[Weights], beam: float = 40.0
    ) -> list[Decoded]:
        """The best consonants and boundaries under each setting. An infinite beam is exact."""
        terms, (at_least, exactly) = self._terms(frames), self.duration_terms(len(frames))
        results = []
        for weight in weights:
            language = weight.lm * self.language
            language[:, :-1] += weight.insertion
            # A consonant that has just begun has paid this, and those under way have not yet.
            entry = 5 * weight.lm + abs(weight.insertion)
            timing = (weight.lm * at_least, weight.lm * exactly)
            score, classes, starts = _search(*terms, *timing, language, beam + entry)
            results.append(Decoded(classes.tolist(), [*starts.tolist(), len(frames)], score))
        return results


@compiled
def _observe(mean: Floats, frame: Floats, gain: Floats) -> float:
    """Move the estimate of a token's mean towards a frame; return how well it predicted it."""
    surprise = 0.0
    for axis in range(len(mean)):
        error = frame[axis] - mean[axis]
        surprise += error * error * (1 - gain[axis])
        mean[axis] += gain[axis] * error
    return -0.5 * surprise


@compiled
def _search(
    views: Floats,
    gains: Floats,
    log_scales: Floats,
    at_least: Floats,
    exactly: Floats,
    language: Floats,
    beam: float,
) -> tuple[float, Ints, Ints]:
    """A hypothesis is a class and the frame at which it began.

    Hypotheses that agree in those two have the same future, so only the best of them is made.
    """
    classes, length, dim = views.shape
    score, means = np.full((classes, length), -np.inf), np.zeros((classes, length, dim))
    came_from = np.zeros((classes, length), np.int64)
    ended, began = np.full(classes + 1, -np.inf), np.zeros((classes, length + 1), np.int64)
    ended[classes] = 0.0
    oldest = np.zeros(classes, np.int64)
    cutoff = -np.inf
    for frame in range(length):
        for phone in range(classes):
            for previous in range(classes + 1):
                if ended[previous] + language[previous, phone] > score[phone, frame]:
                    score[phone, frame] = ended[previous] + language[previous, phone]
                    came_from[phone, frame] = previous
        ended[:] = -np.inf
        best = -np.inf
        for phone in range(classes):
            while oldest[phone] < frame and score[phone, oldest[phone]] == -np.inf:
                oldest[phone] += 1
            for start in range(oldest[phone], frame + 1):
                seen = frame - start
                if score[phone, start] == -np.inf or (
                    seen and score[phone, start] + at_least[phone, seen - 1] < cutoff
                ):
                    score[phone, start] = -np.inf
                    continue
                fit = _observe(means[phone, start], views[phone, frame], gains[phone, seen])
                score[phone, start] += log_scales[phone, seen] + fit
                best = max(best, score[phone, start] + at_least[phone, seen])
                if score[phone, start] + exactly[phone, seen] > ended[phone]:
                    ended[phone] = score[phone, start] + exactly[phone, seen]
                    began[phone, frame + 1] = start
        cutoff = best - beam

    totals = ended[:classes] + language[:classes, classes]
    path, starts, end = [int(totals.argmax())], [0 for _ in range(0)], length
    while True:
        starts.append(began[path[-1], end])
        end = starts[-1]
        if end == 0:
            return totals.max(), np.array(path[::-1]), np.array(starts[::-1])
        path.append(came_from[path[-1], end])


def fit_dwell_hmm(
    runs: Sequence[Run],
    continuous: bool = True,
    lognormal: bool = True,
    bigram: bool = True,
    overlapping: bool = False,
) -> DwellHmm:
    """Not `continuous`, it is a one-state HMM with a diagonal Gaussian.

    With `lognormal` that state is in effect a chain whose exits give a log-normal duration.
    With `overlapping` windows the classes share one observation covariance. With one for each,
    every frame would repeat its evidence about the spread, which then outweighs the mean.
    """
    tokens = [token for run in runs for token in run]
    counts = np.bincount([phone for phone, _ in tokens], minlength=len(CLASSES))
    rows, observation = [], None
    if continuous and overlapping:
        observation = _observation_covariance([frames for _, frames in tokens])
    for phone, count in enumerate(counts):
        own = [frames for label, frames in tokens if label == phone or not count]
        spread = own if len(own) > 1 else [frames for _, frames in tokens]
        lengths = np.array([len(frames) for frames in own])
        duration = [np.log(lengths).mean(), max(np.log(lengths).std(), LEAST_DURATION_SPREAD)]
        staying = [np.clip(1 - 1 / lengths.mean(), 0.01, 0.999)]
        if continuous and not overlapping:
            observation = _observation_covariance(spread)
        rows.append((*_gaussians(own, spread, observation), duration if lognormal else staying))
    parameters = (np.array(column, np.float64) for column in zip(*rows, strict=True))
    return DwellHmm(*parameters, _language(runs, counts, bigram))  # type: ignore[call-arg]


def _observation_covariance(tokens: Sequence[Floats]) -> Floats:
    """Eq. 5."""
    centred = np.concatenate([(x - x.mean(axis=0)) / np.sqrt(len(x)) for x in tokens])
    return shrunk(centred.T @ centred / len(tokens), 0.01)


def _gaussians(
    own: Sequence[Floats], spread: Sequence[Floats], observation: Floats | None
) -> tuple[Floats, Floats, Floats]:
    if observation is None:
        variances = np.diag(np.concatenate(spread).var(axis=0) + 1e-4)
        return np.concatenate(own).mean(axis=0), 0 * variances, variances
    lengths = np.array([len(frames) for frames in spread])
    token_means = np.array([frames.mean(axis=0) for frames in spread])
    # A token's measured mean varies by its true mean, and by observation noise over its length.
    values, axes = np.linalg.eigh(covariance(token_means) - observation * np.mean(1 / lengths))
    realisation = shrunk((axes * np.maximum(values, 0)) @ axes.T, SHRINKAGE / 2)
    return np.mean([frames.mean(axis=0) for frames in own], axis=0), realisation, observation


def _language(runs: Sequence[Run], counts: Ints, bigram: bool) -> Floats:
    possible = np.append(counts > 0, True)
    table = np.full((len(possible),) * 2, -np.log(possible.sum()))
    if bigram:
        model = Bigram([[CLASSES[phone] for phone, _ in run] for run in runs])
        histories, words = [*CLASSES, START], [*CLASSES, END]
        for row, column in np.argwhere(np.outer(possible, possible)):
            table[row, column] = np.log(model.probability(histories[row], words[column]))
    return np.where(possible, table, -1e9)
