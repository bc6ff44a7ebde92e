"""One diagonal-covariance Gaussian mixture per pdf, scored by matrix products."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyvot.arrays import Floats, Ints, offsets_of
from pyvot.gmm.kernels import Packed, sum_mixtures
from pyvot.hmm.transitions import TransitionModel

_FRAMES_AT_ONCE = 256
_VECTOR = 16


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
        """A Gaussian's weighted log-density is its row of these times (x, x², 1)."""
        return np.hstack([self.means_invvars, -0.5 * self.inv_vars, self.gconsts[:, None]])

    @cached_property
    def packed(self) -> Packed:
        count, width = len(self.gconsts), 2 * self.dim
        rows = np.zeros((count + 3, -(-width // _VECTOR) * _VECTOR), np.float32)
        rows[:count, : self.dim], rows[:count, self.dim : width] = (
            self.means_invvars,
            -0.5 * self.inv_vars,
        )
        return Packed(rows, self.gconsts, self.offsets)

    def loglikes(self, features: Floats) -> Floats:
        """Frames × pdfs."""
        coefficients, offsets = self.coefficients, self.offsets
        ones = np.ones((len(features), 1), np.float32)
        terms = np.hstack([features, np.square(features), ones], dtype=np.float32)
        result = np.empty((len(features), len(offsets) - 1), np.float32)
        # Reused, since fresh memory of this size costs more than filling it.
        buffer = np.empty(len(coefficients) * _FRAMES_AT_ONCE, np.float32)
        for first in range(0, len(features), _FRAMES_AT_ONCE):
            block = terms[first : first + _FRAMES_AT_ONCE]
            scores = buffer[: len(coefficients) * len(block)].reshape(-1, len(block))
            peak, total = np.empty((2, len(offsets) - 1, len(block)), np.float32)
            sum_mixtures(np.matmul(coefficients, block.T, out=scores), offsets, peak, total)
            peak += np.log(total, out=total)
            result[first : first + len(block)] = peak.T
        return result


@dataclass(frozen=True)
class GmmHmm:
    """What Kaldi keeps in a GMM system's `final.mdl`."""

    transitions: TransitionModel
    mixtures: Mixtures
