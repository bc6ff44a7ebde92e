"""Adapting to a speaker: align, estimate a transform, and align again with it."""

import itertools
from collections.abc import Callable, Collection, Mapping

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of
from pyvot.features.pipeline import apply_transform
from pyvot.models.gmm.mixtures import GmmHmm, Mixtures
from pyvot.models.gmm.settings import FmllrConfig
from pyvot.models.gmm.transforms import estimate_fmllr

FRAMES_FOR_EARLY_PASSES = 4000
"""Those only serve to align the last one better."""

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
    before = offsets_of(np.array([len(frames) for frames in features.values()], int))
    some = dict(itertools.compress(features.items(), before < FRAMES_FOR_EARLY_PASSES))
    for number, mixtures in enumerate([unadapted] + [model.mixtures] * (config.passes - 1), 1):
        used = features if number == config.passes else some
        found = {n: aligner(n, mixtures, apply_transform(x, transform)) for n, x in used.items()}
        aligned = {name: ids for name, ids in found.items() if ids is not None}
        if not aligned:
            continue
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
