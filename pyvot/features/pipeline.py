"""From stored features to a model's input: CMVN, then deltas or splicing and a transform."""

from dataclasses import dataclass

import kaldi_native_fbank as knf
import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.conf import setting


@dataclass(frozen=True)
class FeatureOptions:
    """The keys of Kaldi's `cmvn_opts`, `delta_opts` and `splice_opts`, with Kaldi's defaults."""

    norm_means: bool = setting(True, "Subtract each speaker's mean.")
    norm_vars: bool = setting(False, "Divide by each speaker's standard deviation.")
    delta_order: int = setting(2, "Orders of deltas.", minimum=0, maximum=9)
    delta_window: int = setting(2, "Frames on each side of a delta.", minimum=1, maximum=99)
    left_context: int = setting(4, "Frames spliced before.", minimum=0, maximum=99)
    right_context: int = setting(4, "Frames spliced after.", minimum=0, maximum=99)


@dataclass(frozen=True)
class FeaturePipeline:
    options: FeatureOptions
    lda: Floats | None = None
    """With this matrix, frames are spliced and projected; without it, deltas are added."""

    def __call__(self, raw: Floats, cmvn_stats: Floats | None = None) -> Floats:
        """Without statistics, the features are normalised already."""
        frames = raw if cmvn_stats is None else self.normalised(raw, cmvn_stats)
        if self.lda is not None:
            return apply_transform(self.spliced(frames), self.lda)
        deltas = knf.DeltaOptions(self.options.delta_order, self.options.delta_window)
        return knf.compute_deltas(deltas, frames)

    def spliced(self, normalised: Floats) -> Floats:
        splice = knf.SpliceOptions(self.options.left_context, self.options.right_context)
        return knf.splice_frames(normalised, splice)

    def normalised(self, raw: Floats, cmvn_stats: Floats) -> Floats:
        if not self.options.norm_means:
            return raw
        return knf.apply_cmvn(cmvn_stats, knf.CmvnOptions(self.options.norm_vars), raw)


def cmvn_stats(features: Floats) -> Floats:
    """Sums, sums of squares and the count, laid out as in Kaldi's `cmvn.ark`."""
    return knf.compute_cmvn_stats(features)


def apply_transform(features: Floats, matrix: Floats) -> Floats:
    """A linear transform, or an affine one if the matrix has one column more than needed."""
    dim = features.shape[1]
    if matrix.shape[1] not in (dim, dim + 1):
        raise ValueError(f"a transform has {matrix.shape[1]} columns for features of {dim}")
    matrix = matrix.astype(np.float32)
    result = features @ matrix[:, :dim].T
    if matrix.shape[1] > dim:
        result += matrix[:, dim].copy()
    return result
