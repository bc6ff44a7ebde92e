"""Linear discriminant analysis."""

from collections.abc import Iterable

import numpy as np

from pyvot.core.arrays import Floats, Ints, sums_by


def lda_stats(
    batches: Iterable[tuple[Floats, Ints]], num_classes: int
) -> tuple[Floats, Floats, Floats]:
    """Each class's count and sum, and the scatter of all. They add up over the data."""
    counts, sums, scatter = np.zeros(num_classes), np.zeros(()), np.zeros(())
    for batch, classes in batches:
        features = batch.astype(np.float64)
        counts += np.bincount(classes, minlength=num_classes)
        sums = sums + sums_by(classes, features, num_classes)
        scatter = scatter + features.T @ features
    return counts, sums, scatter


def estimate_lda(counts: Floats, sums: Floats, scatter: Floats, dim: int) -> Floats:
    """The `dim` most discriminative directions, scaled to unit variance within classes."""
    total = counts.sum()
    mean = sums.sum(axis=0) / total
    class_scatter = (sums / np.maximum(counts, 1)[:, None]).T @ sums
    between = class_scatter / total - np.outer(mean, mean)
    within = (scatter - class_scatter) / total
    within += 1e-8 * np.trace(within) / len(within) * np.eye(len(within))
    whitening = np.linalg.inv(np.linalg.cholesky(within))
    directions = whitening.T @ np.linalg.eigh(whitening @ between @ whitening.T)[1]
    return directions[:, ::-1][:, :dim].T.astype(np.float32)
