"""Training examples for the VOT network: marked stops, made more varied than they were recorded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
import soxr

from pyvot.core.arrays import Floats
from pyvot.core.parallel import parallel_map
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.phonetics.vot.features import BAND_CENTRES_HZ, band_energies, network_input
from pyvot.phonetics.vot.neural import window_prior

EXAMPLE_MS = 256
ABSENT = math.inf
UNKNOWN = math.nan
_MARK_SPREAD_MS = np.array([1.2, 1.8, 3.0], np.float32)
"""How far from the truth a careful mark of each event may be."""


@dataclass(frozen=True)
class MarkedStop:
    samples: Floats
    marks: tuple[float, float, float]
    """Seconds of the burst, the voicing after it, and prevoicing; or `ABSENT` or `UNKNOWN`."""
    interval: tuple[Seconds, Seconds] | None = None
    """Without one, a new interval is drawn around the marks for each example."""


@dataclass(frozen=True)
class Examples:
    energies: Floats
    """Examples × milliseconds × bands."""
    marks: Floats
    intervals: Floats
    """Both in milliseconds from each example's start."""

    def __len__(self) -> int:
        return len(self.marks)

    def batch(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Random examples as network input, the prior, and targets whose last row is absence."""
        chosen = rng.integers(len(self), size=size)
        times = np.arange(EXAMPLE_MS, dtype=np.float32)
        marks, intervals = self.marks[chosen, None], self.intervals[chosen]
        with np.errstate(invalid="ignore"):
            bumps = np.nan_to_num(
                np.exp(-0.5 * np.square((times[:, None] - marks) / _MARK_SPREAD_MS))
            )
        bumps /= np.maximum(bumps.sum(axis=1, keepdims=True), 1.0)
        targets = np.concatenate([bumps, np.isinf(marks)], axis=1, dtype=np.float32)
        prior = window_prior(times, intervals[:, :1], intervals[:, 1:])
        return network_input(self.energies[chosen] * colourations(size, rng)), prior, targets


def make_examples(
    stops: Sequence[MarkedStop], copies: int, seed: int, workers: int = 1
) -> Examples:
    def make(index: int) -> tuple[Floats, Floats, Floats]:
        return _example(stops[index % len(stops)], np.random.default_rng([seed, index]))

    made = parallel_map(make, range(copies * len(stops)), workers, "making examples")
    return Examples(*(np.array(column, np.float32) for column in zip(*made, strict=True)))


def _example(stop: MarkedStop, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    speed = math.exp(rng.uniform(-0.17, 0.17))  # Moves pitch, formants and durations together.
    samples = soxr.resample(stop.samples, SAMPLE_RATE * speed, SAMPLE_RATE, "LQ")
    energies = band_energies(degraded(samples / (np.abs(samples).max() + 1e-9), rng))
    marks = np.array(stop.marks) * 1000 / speed
    interval = np.array(stop.interval) * 1000 / speed if stop.interval else _interval(marks, rng)
    span = np.append(marks[np.isfinite(marks)], interval[1])
    slack = EXAMPLE_MS - np.ptp(span)
    first = round(
        span.min() - slack * rng.uniform(0.4, 0.7) if slack > 30 else span.max() + 30 - EXAMPLE_MS
    )
    # A file's edge may be anywhere, so that it says nothing of where the marks are. Clips that
    # were cut at a fixed distance from their marks are always cut again.
    low, high = 0.0, len(energies) - 1.0
    if rng.random() < 0.15 or span.min() < 65:
        low = max(span.min() - rng.uniform(5, min(max(span.min(), 5), 70)), 0)
    if rng.random() < 0.15 or high - span.max() < 65:
        high = min(span.max() + rng.uniform(15, min(max(high - span.max(), 15), 70)), high)
    frames = np.arange(first, first + EXAMPLE_MS).clip(int(min(low, high)), int(high))
    marks = np.where(marks < first, UNKNOWN, marks - first)
    return energies[frames], marks, interval - first


def _interval(marks: Floats, rng: np.random.Generator) -> Floats:
    """As an aligner might give: with or without the closure, and ending near the vowel."""
    burst, voicing, lead = marks
    known = marks[np.isfinite(marks)]
    start = (
        burst - rng.uniform(-8, 110 if rng.random() < 0.7 else 10)
        if np.isfinite(burst)
        else known.min()
    )
    start = min(start, lead + rng.uniform(-50, 30)) if np.isfinite(lead) else start
    end = (
        voicing + rng.uniform(-22, 30) if np.isfinite(voicing) else known.max() + rng.uniform(5, 60)
    )
    return np.array(
        [start, max(end, start + 10, known.min() + 2, np.nan_to_num(burst, posinf=0) - 5)]
    )


def degraded(samples: Floats, rng: np.random.Generator, boldness: float = 1) -> Floats:
    """As in another room. `boldness` multiplies the chances of reverberation and noise."""
    count, time = len(samples), np.arange(len(samples)) / SAMPLE_RATE
    if rng.random() < 0.3 * boldness:
        decay = np.arange(3000) / SAMPLE_RATE / rng.uniform(0.1, 0.7)
        echoes = (
            rng.standard_normal(3000)
            * 10 ** (-3 * decay)
            * (np.arange(3000) > rng.uniform(15, 200))
        )
        echoes *= 10 ** (rng.uniform(-22, -3) / 20) / np.linalg.norm(echoes)
        samples = samples + scipy.signal.fftconvolve(samples, echoes)[:count]
    if rng.random() < 0.65 * boldness:
        noise = scipy.signal.lfilter(
            [1], [1, -rng.choice([0, 0.7, 0.95, 0.99])], rng.standard_normal(count)
        )
        samples = samples + noise / noise.std() * 10 ** (rng.uniform(-68, -24) / 20)
    if rng.random() < 0.15:
        mains = 2 * np.pi * rng.choice([50, 60]) * time + rng.uniform(0, 7)
        hum = sum(rng.random() ** 2 * np.sin(harmonic * mains) for harmonic in (1, 2, 3))
        samples = samples + hum * 10 ** (rng.uniform(-55, -24) / 20)
    if rng.random() < 0.1:
        samples = np.clip(samples, -(limit := rng.uniform(0.3, 0.9)), limit)
    if rng.random() < 0.15:
        narrow = soxr.resample(samples, SAMPLE_RATE, rate := rng.choice([7000, 8000, 11025]), "LQ")
        samples = soxr.resample(narrow, rate, SAMPLE_RATE, "LQ")
    return samples


def colourations(count: int, rng: np.random.Generator) -> Floats:
    """Gains for each band, as of different microphones: smooth bumps, and often a weak bass."""
    octaves = np.log2(BAND_CENTRES_HZ / 50)
    waves = np.cos(np.outer(np.arange(1, 5), octaves) * np.pi / octaves.max())
    decibels = rng.normal(0, [5, 3, 2, 2], (count, 4)) @ waves
    corner = rng.uniform(-2, 2.5, (count, 1))
    return (10 ** ((decibels - 12 * np.maximum(corner - octaves, 0)) / 10)).astype(np.float32)[
        :, None
    ]
