"""Gaussian classifiers of whole segments: eqs. 2 to 4 of Weber et al."""

from dataclasses import dataclass

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.phonetics.consonants.classes import CLASSES

SHRINKAGE = 0.1
_RIDGE = 1e-4
"""Keeps a covariance invertible when a class has fewer examples than dimensions."""


@dataclass(frozen=True)
class ClassifierKind:
    full: bool
    priors: bool
    shrinkage: float = 0.0


KINDS = {
    "diagonal": ClassifierKind(full=False, priors=False),
    "naive_bayes": ClassifierKind(full=False, priors=True),
    "full": ClassifierKind(full=True, priors=False),
    "full_priors": ClassifierKind(full=True, priors=True),
    "shrinkage": ClassifierKind(full=True, priors=True, shrinkage=SHRINKAGE),
}


def covariance(vectors: Floats) -> Floats:
    centred = vectors - vectors.mean(axis=0)
    return centred.T @ centred / len(vectors)


def shrunk(matrix: Floats, alpha: float) -> Floats:
    """Eq. 4."""
    return (1 - alpha) * matrix + (alpha * np.trace(matrix) / len(matrix) + _RIDGE) * np.eye(
        len(matrix)
    )


@dataclass(frozen=True)
class Classifier:
    """Rows follow `CLASSES`. A class that training never saw has a prior of 0."""

    means: Floats
    covariances: Floats
    priors: Floats

    @classmethod
    def fit(
        cls, vectors: Floats, labels: Ints, kind: ClassifierKind = KINDS["shrinkage"]
    ) -> "Classifier":
        counts = np.bincount(labels, minlength=len(CLASSES))
        groups = [vectors[labels == c] if counts[c] else vectors for c in range(len(CLASSES))]
        spreads = [covariance(group if len(group) > 1 else vectors) for group in groups]
        covariances = [
            shrunk(s if kind.full else np.diag(np.diag(s)), kind.shrinkage) for s in spreads
        ]
        priors = counts if kind.priors else np.minimum(counts, 1)
        return cls(
            np.array([g.mean(axis=0) for g in groups]), np.array(covariances), priors / priors.sum()
        )

    def loglikes(self, vectors: Floats) -> Floats:
        """Vectors × classes of Gaussian log-densities: eq. 3, negated and halved."""
        roots = np.linalg.cholesky(self.covariances)
        whitened = (vectors - self.means[:, None]) @ np.linalg.inv(roots).transpose(0, 2, 1)
        log_sizes = np.log(np.diagonal(roots, axis1=1, axis2=2) * np.sqrt(2 * np.pi)).sum(axis=1)
        return -0.5 * np.square(whitened).sum(axis=2).T - log_sizes

    def log_posteriors(self, vectors: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            joint = self.loglikes(vectors) + np.log(self.priors)
        return joint - np.logaddexp.reduce(joint, axis=1, keepdims=True)
