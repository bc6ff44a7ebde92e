"""Maximum-likelihood updates of mixtures from aligned frames, and their growth by splitting."""

import heapq
from dataclasses import dataclass

import numpy as np

from pyvot.arrays import Floats, Ints
from pyvot.gmm.kernels import sum_moments
from pyvot.gmm.mixtures import Mixtures

MIN_OCCUPANCY = 5.0
"""Frames without which a Gaussian is removed."""
FRAMES_PER_GAUSSIAN = 20
"""A pdf gets no more Gaussians than its frames allow at this rate."""
OCCUPANCY_POWER = 0.25
VARIANCE_FLOOR = 0.01
"""As a share of the average variance."""
SPLIT_DISTANCE = 0.1
"""Standard deviations by which the halves of a split Gaussian are pushed apart."""


@dataclass(frozen=True)
class MixtureStats:
    moments: Floats
    """For each Gaussian, the weighted sums of (x, x², 1)."""
    loglike: float

    def __add__(self, other: "MixtureStats") -> "MixtureStats":
        return MixtureStats(self.moments + other.moments, self.loglike + other.loglike)

    @property
    def counts(self) -> Floats:
        return self.moments[:, -1]

    @property
    def sums(self) -> Floats:
        return self.moments[:, : self.moments.shape[1] // 2]

    @property
    def squares(self) -> Floats:
        return self.moments[:, self.moments.shape[1] // 2 : -1]


def accumulate(
    mixtures: Mixtures, features: Floats, pdfs: Ints, observed: Floats | None = None
) -> MixtureStats:
    """With `observed`, the sums are of those features, weighted by posteriors from `features`."""
    summed = features if observed is None else observed
    return MixtureStats(
        *sum_moments(mixtures.coefficients, mixtures.offsets, features, pdfs, summed)
    )


def single_gaussians(num_pdfs: int, features: Floats) -> Mixtures:
    """Every pdf as the one Gaussian that fits all the data."""
    sample = features.astype(np.float64)
    means = np.tile(sample.mean(axis=0), (num_pdfs, 1))
    variances = np.tile(np.maximum(sample.var(axis=0), 1e-6), (num_pdfs, 1))
    return Mixtures.from_moments(np.ones(num_pdfs, np.int64), np.ones(num_pdfs), means, variances)


def _moments(mixtures: Mixtures, stats: MixtureStats, prior: float) -> tuple[Floats, Floats]:
    """New means and variances. A Gaussian that saw no frames stays as it is."""
    counts = stats.counts[:, None]
    seen = counts >= 1
    means = np.where(seen, stats.sums / np.maximum(counts, 1), mixtures.means)
    scatter = np.maximum(stats.squares - counts * means**2, 0) * seen
    average = np.maximum(scatter.sum(axis=0) / counts.sum(), 1e-6)
    smoothed = (scatter + prior * average) / np.maximum(counts + prior, 1)
    return means, np.where(seen, np.maximum(smoothed, VARIANCE_FLOOR * average), mixtures.variances)


def refit(mixtures: Mixtures, stats: MixtureStats, variance_prior: float) -> Mixtures:
    """New means and variances for the same Gaussians."""
    moments = _moments(mixtures, stats, variance_prior)
    return Mixtures.from_moments(mixtures.sizes, mixtures.weights, *moments)


def reestimate(
    mixtures: Mixtures,
    stats: MixtureStats,
    variance_prior: float,
    grow_to: int = 0,
    rng: np.random.Generator | None = None,
) -> Mixtures:
    """One M-step. Given `rng`, the heaviest Gaussians are then split, up to `grow_to` in all."""
    means, variances = _moments(mixtures, stats, variance_prior)
    occupancy = np.add.reduceat(stats.counts, mixtures.offsets[:-1])
    targets = _split_targets(occupancy, grow_to)
    parts = []
    for pdf in range(mixtures.num_pdfs):
        rows = np.arange(mixtures.offsets[pdf], mixtures.offsets[pdf + 1])
        rows = rows[stats.counts[rows] >= min(MIN_OCCUPANCY, stats.counts[rows].max())]
        weights = np.maximum(stats.counts[rows], 1e-3)
        part = (weights / weights.sum(), means[rows], variances[rows])
        parts.append(_split(*part, targets[pdf], rng) if rng else part)
    sizes = np.array([len(part[0]) for part in parts])
    return Mixtures.from_moments(sizes, *(np.concatenate(c) for c in zip(*parts, strict=True)))


def _split_targets(occupancy: Floats, total: int) -> list[int]:
    """Share out Gaussians in proportion to a small power of each pdf's frames."""
    targets = [1] * len(occupancy)
    frames = occupancy.tolist()
    queue = [(-(count**OCCUPANCY_POWER), pdf) for pdf, count in enumerate(frames)]
    heapq.heapify(queue)
    remaining = total - len(targets)
    while queue and remaining > 0:
        _, pdf = heapq.heappop(queue)
        if (targets[pdf] + 1) * FRAMES_PER_GAUSSIAN <= frames[pdf]:
            targets[pdf] += 1
            remaining -= 1
            heapq.heappush(queue, (-(frames[pdf] ** OCCUPANCY_POWER) / targets[pdf], pdf))
    return targets


def _split(
    weights: Floats, means: Floats, variances: Floats, target: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    while len(weights) < target:
        heaviest = int(weights.argmax())
        push = SPLIT_DISTANCE * np.sqrt(variances[heaviest]) * rng.standard_normal(means.shape[1])
        weights[heaviest] /= 2
        weights = np.append(weights, weights[heaviest])
        means = np.vstack([means, means[heaviest] + push])
        means[heaviest] -= push
        variances = np.vstack([variances, variances[heaviest]])
    return weights, means, variances
