"""One diagonal-covariance Gaussian mixture per pdf, scored by matrix products."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyvot.arrays import Floats, Ints, offsets_of, ranges
from pyvot.hmm.transitions import TransitionModel

# Scores of this many Gaussians times frames stay in the processor's cache between passes.
_BLOCK_CELLS = 2**19
# Far below float precision, and far above the denormal numbers that are slow to compute with.
_LOWEST_EXPONENT = -40.0


@dataclass(frozen=True)
class Mixtures:
    """Stored as Kaldi stores them, with pdf p's Gaussians in rows `offsets[p]:offsets[p + 1]`."""

    offsets: Ints
    weights: Floats
    means_invvars: Floats
    inv_vars: Floats
    gconsts: Floats

    @classmethod
    def from_moments(
        cls, sizes: Ints, weights: Floats, means: Floats, variances: Floats
    ) -> "Mixtures":
        terms = np.log(2 * np.pi * variances) + means**2 / variances
        gconsts = np.log(weights) - 0.5 * terms.sum(axis=1)
        arrays = (weights, means / variances, 1 / variances, gconsts)
        return cls(offsets_of(sizes), *(array.astype(np.float32) for array in arrays))

    @property
    def num_pdfs(self) -> int:
        return len(self.offsets) - 1

    @property
    def dim(self) -> int:
        return self.inv_vars.shape[1]

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def means(self) -> Floats:
        return self.means_invvars / self.inv_vars

    @property
    def variances(self) -> Floats:
        return 1 / self.inv_vars

    @cached_property
    def coefficients(self) -> Floats:
        """A Gaussian's weighted log-density is its row of these times `quadratic_terms(x)`."""
        return np.hstack([self.means_invvars, -0.5 * self.inv_vars, self.gconsts[:, None]])

    def loglikes(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        """Frames × pdfs, for all pdfs or those given."""
        order, layers, coefficients = self._all_layers if pdfs is None else self._layers(pdfs)
        terms = quadratic_terms(features)
        result = np.empty((len(order), len(features)), np.float32)
        step = max(_BLOCK_CELLS // len(coefficients), 128)
        for first in range(0, len(features), step):
            scores = coefficients @ terms[first : first + step].T
            result[order, first : first + step] = _log_sum_layers(scores, layers)
        return np.ascontiguousarray(result.T)

    @cached_property
    def _all_layers(self) -> tuple[Ints, Ints, Floats]:
        return self._layers(np.arange(self.num_pdfs))

    def _layers(self, pdfs: Ints) -> tuple[Ints, Ints, Floats]:
        """Regroup so that layer k holds the k-th Gaussian of each pdf, largest pdfs first.

        Summing mixtures of unequal sizes is then a few operations on whole blocks of rows.
        """
        order = np.argsort(-self.sizes[pdfs], kind="stable")
        sizes, starts = self.sizes[pdfs[order]], self.offsets[pdfs[order]]
        rank = ranges(np.zeros_like(sizes), sizes)
        rows = ranges(starts, sizes)[np.argsort(rank, kind="stable")]
        return order, offsets_of(np.bincount(rank)), self.coefficients[rows]

    def posteriors(self, pdf: int, terms: Floats) -> tuple[Floats, float]:
        """Gaussians × frames of responsibilities within one pdf, and the total log-likelihood."""
        scores = self.coefficients[self.offsets[pdf] : self.offsets[pdf + 1]] @ terms.T
        peak = scores.max(axis=0)
        shares = np.exp(np.maximum(scores - peak, _LOWEST_EXPONENT))
        total = shares.sum(axis=0)
        return shares / total, float((peak + np.log(total)).sum(dtype=np.float64))


def quadratic_terms(features: Floats) -> Floats:
    """Rows of (x, x², 1)."""
    ones = np.ones((len(features), 1), np.float32)
    return np.hstack([features, np.square(features), ones], dtype=np.float32)


def _log_sum_layers(scores: Floats, offsets: Ints) -> Floats:
    layers = np.split(scores, offsets[1:-1])
    peak = layers[0].copy()
    for layer in layers[1:]:
        np.maximum(peak[: len(layer)], layer, out=peak[: len(layer)])
    for layer in layers:
        layer -= peak[: len(layer)]
    np.exp(np.maximum(scores, _LOWEST_EXPONENT, out=scores), out=scores)
    total = layers[0]
    for layer in layers[1:]:
        total[: len(layer)] += layer
    return peak + np.log(total)


@dataclass(frozen=True)
class GmmHmm:
    """What Kaldi keeps in a GMM system's `final.mdl`."""

    transitions: TransitionModel
    mixtures: Mixtures
