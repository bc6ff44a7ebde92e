"""Feature transforms fitted to a GMM: MLLT (Gales, 1999) and fMLLR (Gales, 1998)."""

from collections.abc import Iterable

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.features.pipeline import apply_transform
from pyvot.models.gmm.estimation import Accumulator, MixtureStats
from pyvot.models.gmm.kernels import posterior_averages
from pyvot.models.gmm.mixtures import Mixtures

ROW_SWEEPS = 20
ROW_SWEEPS_IN_TRAINING = 6
"""There each update starts from the last."""
MIN_FMLLR_FRAMES = 500
"""As in Kaldi: with fewer, and no prior, a speaker is left unadapted."""
_FRAMES_AT_ONCE = 512


def mllt_stats(
    mixtures: Mixtures, batches: Iterable[tuple[Floats, Ints]]
) -> tuple[MixtureStats, Floats]:
    """Of frames and their pdfs. Both parts add up over the data."""
    sums, scatter = Accumulator(mixtures), np.zeros(())
    for features, pdfs in batches:
        sums.add(features, pdfs)
        precisions = _frame_precisions(mixtures, features, pdfs)[0]
        scatter = scatter + _weighted_scatter(features, precisions)
    return sums.stats, scatter


def estimate_mllt(mixtures: Mixtures, stats: MixtureStats, scatter: Floats) -> Floats:
    """The square matrix under which diagonal covariances best fit the frames of `mllt_stats`."""
    means, inv_vars = mixtures.means.astype(np.float64), mixtures.inv_vars
    # Expanding (x - mean)(x - mean)' leaves one term that needs the frames themselves.
    halves = stats.sums - 0.5 * stats.counts[:, None] * means
    cross = np.stack([(means * column[:, None]).T @ halves for column in inv_vars.T])
    quadratic = scatter - cross - cross.transpose(0, 2, 1)
    return _optimise_rows(
        np.eye(mixtures.dim), quadratic, np.zeros(quadratic.shape[:2]), stats.counts.sum()
    )


def estimate_fmllr(
    mixtures: Mixtures,
    features: Floats,
    pdfs: Ints,
    weights: Floats,
    current: Floats | None = None,
    prior_frames: float = 0.0,
    aligner: Mixtures | None = None,
    sweeps: int = ROW_SWEEPS,
) -> Floats:
    """One speaker's affine transform, of shape dim × (dim + 1).

    Frames are shared among Gaussians under the `current` transform, by `aligner` if given.
    The prior is frames drawn from the model itself, for which the best transform is none.
    """
    dim = mixtures.dim
    identity = np.eye(dim, dim + 1, dtype=np.float32)
    count = float(weights.sum())
    if count < 1 or count + prior_frames < MIN_FMLLR_FRAMES:
        return identity
    current = identity if current is None else current
    adapted, weights = apply_transform(features, current), weights.astype(np.float32)
    precisions, pulls = _frame_precisions(mixtures, adapted, pdfs, aligner)
    extended = np.hstack([features, np.ones((len(features), 1), np.float32)])
    quadratic = _weighted_scatter(extended, precisions * weights[:, None])
    linear = ((pulls * weights[:, None]).T @ extended).astype(np.float64)
    if prior_frames:
        shares = np.bincount(pdfs, weights, mixtures.num_pdfs) / count
        occupancy = prior_frames * np.repeat(shares, mixtures.sizes) * mixtures.weights
        prior_quadratic, prior_linear = _expected_stats(mixtures, occupancy)
        quadratic, linear = quadratic + prior_quadratic, linear + prior_linear
    return _optimise_rows(
        current.astype(np.float64), quadratic, linear, count + prior_frames, sweeps
    )


def _expected_stats(mixtures: Mixtures, occupancy: Floats) -> tuple[Floats, Floats]:
    used = np.flatnonzero(occupancy)
    weights, variances = occupancy[used, None].astype(np.float32), 1 / mixtures.inv_vars[used]
    means = np.hstack([mixtures.means_invvars[used] * variances, np.ones_like(weights)])
    precisions = weights * mixtures.inv_vars[used]
    quadratic = _weighted_scatter(means, precisions)
    diagonal = np.arange(mixtures.dim)
    quadratic[:, diagonal, diagonal] += precisions.T @ variances
    return quadratic, (weights * mixtures.means_invvars[used]).T @ means


def _frame_precisions(
    mixtures: Mixtures, features: Floats, pdfs: Ints, aligner: Mixtures | None = None
) -> tuple[Floats, Floats]:
    """For each frame, the posterior averages of 1 / variance and of mean / variance."""
    aligned = (aligner or mixtures).aligned(features, pdfs)
    averages = posterior_averages(*aligned, mixtures.packed.rows)
    return -2 * averages[:, mixtures.dim : 2 * mixtures.dim], averages[:, : mixtures.dim]


def _weighted_scatter(vectors: Floats, weights: Floats) -> Floats:
    """For each column w of `weights`, the sum over frames of w x x'."""
    size = vectors.shape[1]
    rows, columns = np.triu_indices(size)
    upper = np.zeros((len(rows), weights.shape[1]))
    buffer = np.empty((len(rows), _FRAMES_AT_ONCE), np.float32)
    for first in range(0, len(vectors), _FRAMES_AT_ONCE):
        block = np.ascontiguousarray(vectors[first : first + _FRAMES_AT_ONCE].T)
        products = buffer[:, : block.shape[1]]
        for row, start in enumerate(np.flatnonzero(rows == columns)):
            np.multiply(block[row], block[row:], out=products[start : start + size - row])
        upper += products @ weights[first : first + _FRAMES_AT_ONCE].astype(np.float32)
    scatter = np.empty((weights.shape[1], size, size))
    scatter[:, rows, columns] = scatter[:, columns, rows] = upper.T
    return scatter


def _optimise_rows(
    start: Floats, quadratic: Floats, linear: Floats, count: float, sweeps: int = ROW_SWEEPS
) -> Floats:
    """Maximise count log|det A| + the sum over rows of w.k - w'Gw / 2, a row at a time."""
    matrix, dim = start.copy(), len(start)
    ridge = 1e-9 * np.trace(quadratic, axis1=1, axis2=2)[:, None, None] * np.eye(start.shape[1])
    solvers = np.linalg.inv(quadratic + ridge)
    centres = np.einsum("ijk,ik->ij", solvers, linear)
    for _ in range(sweeps):
        inverse = np.linalg.inv(matrix[:, :dim])
        for row in range(dim):
            cofactor = inverse[:, row].copy()
            direction = solvers[row][:, :dim] @ cofactor
            a, b = cofactor @ direction[:dim], cofactor @ centres[row, :dim]
            step = (np.sqrt(b * b + 4 * a * count) - b) / (2 * a)
            updated = centres[row] + step * direction
            change = (updated - matrix[row])[:dim] @ inverse
            inverse -= cofactor[:, None] * (change / (1 + change[row]))  # Sherman-Morrison.
            matrix[row] = updated
    return matrix.astype(np.float32)
