"""Maximum-likelihood updates of mixtures from aligned frames, and their growth by splitting."""

from dataclasses import dataclass

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of, ranges
from pyvot.core.simd import SIMD_WIDTH
from pyvot.models.gmm.kernels import sum_moments
from pyvot.models.gmm.mixtures import Mixtures

MIN_OCCUPANCY = 5.0
"""Frames without which a Gaussian is removed."""
FRAMES_PER_GAUSSIAN = 20
"""A pdf gets no more Gaussians than its frames allow at this rate."""
OCCUPANCY_POWER = 0.25
VARIANCE_FLOOR = 0.01
"""As a share of the average variance."""
SPLIT_DISTANCE = 0.2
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


NO_STATS = MixtureStats(np.zeros(1), 0.0)
"""Sums that start from this are in double precision."""


class Accumulator:
    """Sums in single precision, which is enough for one shard of the data."""

    def __init__(self, mixtures: Mixtures):
        self._mixtures, self._loglike = mixtures, 0.0
        width = (2 * mixtures.dim // SIMD_WIDTH + 1) * SIMD_WIDTH
        self._sums = np.zeros((len(mixtures.packed.rows), width), np.float32)

    def add(self, features: Floats, pdfs: Ints, observed: Floats | None = None) -> "Accumulator":
        """With `observed` the sums are of those, weighted by posteriors from `features`."""
        summed = np.ascontiguousarray(features if observed is None else observed, np.float32)
        aligned = self._mixtures.aligned(features, pdfs)
        self._loglike += sum_moments(*aligned, summed, self._sums)
        return self

    @property
    def stats(self) -> MixtureStats:
        mixtures = self._mixtures
        return MixtureStats(
            self._sums[: len(mixtures.weights), : 2 * mixtures.dim + 1], self._loglike
        )


def accumulate(mixtures: Mixtures, features: Floats, pdfs: Ints) -> MixtureStats:
    return NO_STATS + Accumulator(mixtures).add(features, pdfs).stats


def single_gaussians(num_pdfs: int, mean: Floats, variance: Floats) -> Mixtures:
    """Every pdf as the same Gaussian."""
    means, variances = (np.tile(row, (num_pdfs, 1)) for row in (mean, np.maximum(variance, 1e-6)))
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
    firsts, counts = mixtures.offsets[:-1], stats.counts
    owner = np.repeat(np.arange(mixtures.num_pdfs), mixtures.sizes)
    kept = counts >= np.minimum(MIN_OCCUPANCY, np.maximum.reduceat(counts, firsts))[owner]
    owner, weights = owner[kept], np.maximum(counts[kept], 1e-3)
    parts: tuple[Ints, Floats, Floats, Floats]
    parts = (owner, weights / np.bincount(owner, weights)[owner], means[kept], variances[kept])
    if rng:
        parts = _split(*parts, _split_targets(np.add.reduceat(counts, firsts), grow_to), rng)
    return Mixtures.from_moments(np.bincount(parts[0]), *parts[1:])


def _split_targets(occupancy: Floats, total: int) -> Ints:
    """Share out Gaussians in proportion to a small power of each pdf's frames."""
    spare = max(total - len(occupancy), 0)
    worth = occupancy**OCCUPANCY_POWER
    most = (occupancy // FRAMES_PER_GAUSSIAN - 1).clip(0, spare).astype(np.int64)
    pdfs = np.repeat(np.arange(len(occupancy)), most)
    claims = worth[pdfs] / ranges(np.ones_like(most), most)
    granted = pdfs[np.argsort(-claims, kind="stable")[:spare]]
    return 1 + np.bincount(granted, minlength=len(occupancy))


def _split(
    owner: Ints,
    weights: Floats,
    means: Floats,
    variances: Floats,
    targets: Ints,
    rng: np.random.Generator,
) -> tuple[Ints, Floats, Floats, Floats]:
    """In each round, every pdf that is short halves its heaviest Gaussians."""
    while (lacking := targets - (sizes := np.bincount(owner))).max() > 0:
        firsts = offsets_of(sizes)[:-1]
        order = np.lexsort((-weights, owner))
        is_heavy = weights[order] > np.maximum.reduceat(weights, firsts)[owner] / 2
        is_split = np.zeros(len(owner), bool)
        is_split[order] = is_heavy & (np.arange(len(owner)) - firsts[owner] < lacking[owner])
        source = np.repeat(np.arange(len(owner)), 1 + is_split)
        left = offsets_of(1 + is_split)[:-1][is_split]
        owner, weights = owner[source], (weights / (1 + is_split))[source]
        means, variances = means[source], variances[source]
        push = SPLIT_DISTANCE * np.sqrt(variances[left]) * rng.standard_normal(means[left].shape)
        means[left] -= push
        means[left + 1] += push
    return owner, weights, means, variances
