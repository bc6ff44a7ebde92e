"""The systems of Weber et al.'s Table 4, which decode stretches of consonants."""

from itertools import product
from typing import NamedTuple

import numpy as np

from pyvot.evaluation.edit_distance import count_errors
from pyvot.evaluation.sctk import Score, sclite
from pyvot.experiment.studies.consonants.data import ConsonantData
from pyvot.phonetics.consonants.classes import CLASSES
from pyvot.phonetics.consonants.cshmm import Weights, fit_dwell_hmm
from pyvot.phonetics.consonants.features import FeatureSet


class System(NamedTuple):
    features: str
    published: float | None
    continuous: bool = True
    lognormal: bool = True
    bigram: bool = False


SYSTEMS = {
    "cshmm_flat_liallen": System("liallen 5/4/512", 45.3),
    "cshmm_flat_greenwood": System("greenwood 5/4/512", 49.5),
    "cshmm_flat": System("9band 2/0/0", 46.9),
    "cshmm_flat_2_0_512": System("9band 2/0/512", 46.5),
    "cshmm_flat_5_0_512": System("9band 5/0/512", 44.4),
    "dshmm_1s_flat": System("mfcc 2/0/0", 46.0, continuous=False, lognormal=False),
    "dshmm_lognormal_flat": System("mfcc 2/0/0", 45.4, continuous=False),
    "cshmm_bigram": System("9band 2/0/0", 30.8, bigram=True),
    "dshmm_1s_bigram": System("mfcc 2/0/0", 38.8, continuous=False, lognormal=False, bigram=True),
    "dshmm_lognormal_bigram": System("mfcc 2/0/0", None, continuous=False, bigram=True),
}
GRIDS = {False: ((2, 4, 8), (-24, -8, 2)), True: ((1, 2), (-48, -24))}
"""LM weights and insertion scores, by whether the windows overlap, before `score_scale`."""


def decode_stretches(data: ConsonantData, system: System) -> Score:
    features = FeatureSet.parse(system.features)
    overlapping, scale = features.overlap_ms > 0, features.score_scale
    grid = [
        Weights(scale * lm, scale * insertion) for lm, insertion in product(*GRIDS[overlapping])
    ]
    runs, speakers = data.frames(features), [stretch.speaker for stretch in data.stretches]
    paths: dict[int, list[list[int]]] = {}
    errors = {speaker: np.zeros(len(grid), int) for speaker in speakers}
    for fold in data.folds:
        training = [run for run, own in zip(runs, speakers, strict=True) if own in fold.train]
        model = fit_dwell_hmm(
            training, system.continuous, system.lognormal, system.bigram, overlapping
        )
        for index in np.flatnonzero(np.isin(speakers, fold.held_out)).tolist():
            stretch, truth = data.stretches[index], np.array([phone for phone, _ in runs[index]])
            span = (stretch.phones[0].start, stretch.phones[-1].end)
            frames = features.segment_frames(stretch.samples, *span)
            paths[index] = [decoded.classes for decoded in model.decode_each(frames, grid)]
            errors[stretch.speaker] += [count_errors(truth, np.array(p)) for p in paths[index]]
    choice = {
        s: int(np.argmin(np.sum([errors[o] for o in data.tuned_on if o != s], axis=0)))
        for s in data.tested
    }
    tested = {f"run{index:06d}": index for index in paths if speakers[index] in choice}
    spoken = {n: [phone.label for phone in data.stretches[i].phones] for n, i in tested.items()}
    heard = {n: [CLASSES[c] for c in paths[i][choice[speakers[i]]]] for n, i in tested.items()}
    return sclite(spoken, heard, {name: speakers[index] for name, index in tested.items()})
