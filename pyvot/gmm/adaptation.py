"""Adapting to a speaker: align, estimate a transform, and align again with it."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from pyvot.arrays import Floats, Ints
from pyvot.feat.pipeline import apply_transform
from pyvot.gmm.mixtures import GmmHmm, Mixtures
from pyvot.gmm.transforms import estimate_fmllr
from pyvot.settings import FmllrConfig

Aligner = Callable[[str, Mixtures, Floats], Ints | None]
"""Gives an utterance's transition ids, by decoding it or from its transcript."""


def adapt_to_speaker(
    model: GmmHmm,
    unadapted: Mixtures,
    features: Mapping[str, Floats],
    aligner: Aligner,
    silence: Collection[int],
    config: FmllrConfig,
) -> Floats:
    """The fMLLR transform for the speaker of these utterances."""
    transform = np.eye(unadapted.dim, unadapted.dim + 1, dtype=np.float32)
    for mixtures in [unadapted] + [model.mixtures] * (config.passes - 1):
        found = {
            n: aligner(n, mixtures, apply_transform(x, transform)) for n, x in features.items()
        }
        aligned = {name: ids for name, ids in found.items() if ids is not None}
        if not aligned:
            break
        ids = np.concatenate(list(aligned.values()))
        weights = np.where(
            np.isin(model.transitions.phone[ids], list(silence)), config.silence_weight, 1
        )
        frames = np.concatenate([features[name] for name in aligned])
        pdfs = model.transitions.pdf[ids]
        transform = estimate_fmllr(
            model.mixtures, frames, pdfs, weights, transform, config.prior_frames, mixtures
        )
    return transform
