"""Linear discriminant analysis."""

from collections.abc import Iterable

import numpy as np
import scipy

from pyvot.arrays import Floats, Ints


def estimate_lda(batches: Iterable[tuple[Floats, Ints]], num_classes: int, dim: int) -> Floats:
    """The `dim` most discriminative directions, scaled to unit variance within classes."""
    counts, sums, scatter = np.zeros(num_classes), np.zeros(()), np.zeros(())
    for batch, classes in batches:
        features = batch.astype(np.float64)
        counts += np.bincount(classes, minlength=num_classes)
        sums = sums + np.column_stack([np.bincount(classes, c, num_classes) for c in features.T])
        scatter = scatter + features.T @ features
    total = counts.sum()
    mean = sums.sum(axis=0) / total
    class_scatter = (sums / np.maximum(counts, 1)[:, None]).T @ sums
    between = class_scatter / total - np.outer(mean, mean)
    within = (scatter - class_scatter) / total
    within += 1e-8 * np.trace(within) / len(within) * np.eye(len(within))
    directions = scipy.linalg.eigh(between, within)[1]
    return directions[:, ::-1][:, :dim].T.astype(np.float32)
