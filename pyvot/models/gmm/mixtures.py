"""One diagonal-covariance Gaussian mixture per pdf."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of
from pyvot.core.simd import SIMD_WIDTH
from pyvot.models.gmm.kernels import (
    TOGETHER,
    Batch,
    Packed,
    batch_for,
    by_dimension,
    in_batches,
    score_pdfs,
)
from pyvot.search.transitions import TransitionModel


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
    def packed(self) -> Packed:
        count, width = len(self.gconsts), 2 * self.dim
        rows = np.zeros((count + TOGETHER - 1, -(-width // SIMD_WIDTH) * SIMD_WIDTH), np.float32)
        rows[:count, : self.dim] = self.means_invvars
        rows[:count, self.dim : width] = -0.5 * self.inv_vars
        # Kaldi gives a Gaussian of no weight -inf, and the kernels take only finite numbers.
        gconsts = np.pad(self.gconsts.clip(min=-1e30), (0, TOGETHER - 1)).astype(np.float32)
        return Packed(rows, gconsts, self.offsets, int(self.sizes.max()))

    def aligned(
        self, features: Floats, pdfs: Ints
    ) -> tuple[Packed, Floats, Ints, tuple[Ints, Ints], Batch]:
        """The first arguments of the kernels that share aligned frames among Gaussians."""
        pdfs, features = np.asarray(pdfs, np.int32), np.ascontiguousarray(features, np.float32)
        batches = in_batches(pdfs, self.num_pdfs)
        return self.packed, features, pdfs, batches, batch_for(self.packed, self.dim)

    def loglikes(self, features: Floats) -> Floats:
        """Frames × pdfs."""
        if features.shape[1] != self.dim:
            raise ValueError(f"the model takes {self.dim} dimensions, not {features.shape[1]}")
        result = np.empty((len(features), self.num_pdfs), np.float32)
        score_pdfs(self.packed, by_dimension(features), result)
        return result


@dataclass(frozen=True)
class GmmHmm:
    """What Kaldi keeps in a GMM system's `final.mdl`."""

    transitions: TransitionModel
    mixtures: Mixtures
