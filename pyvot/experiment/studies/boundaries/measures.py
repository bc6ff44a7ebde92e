"""Each system's boundaries in the test speech, and how they lie against the reference's."""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.time import FRAME_SHIFT, Seconds
from pyvot.experiment.studies.context import Context, Phones
from pyvot.io.audio import read_audio
from pyvot.phonetics.boundaries import VARIANTS, find_transitions
from pyvot.phonetics.detection import TOLERANCE, Detection, inner_boundaries, nearest_pairs
from pyvot.phonetics.landmarks.rules import distinct_times
from pyvot.phonetics.phones import manner_of
from pyvot.report.boundaries import MATCH_WITHIN

Boundaries = dict[str, list[Seconds]]
"""By utterance."""


class Agreement(NamedTuple):
    close: Detection
    """Within 20 ms."""
    loose: Detection
    """Within the reach at which a boundary counts as detected."""
    deviations: Floats
    """The share of those that are off by each whole number of frames, as in the paper."""
    transitions: Counter[str]
    found_by_transition: Counter[str]
    inserted_by_manner: Counter[str]


def find_boundaries(context: Context, reference: Phones) -> dict[str, Boundaries]:
    data, detector = context.data("test"), context.detector()
    aligned, systems = context.phones("aligned", "test"), defaultdict[str, Boundaries](dict)
    for name in reference:
        samples, place = read_audio(data.audio[name]), data.feature_index.get(name)
        for system, variant in VARIANTS.items():
            systems[system][name] = find_transitions(samples, variant).boundaries.tolist()
        systems["aligned"][name] = inner_boundaries(aligned.get(name, []))
        marks = detector.detect(place.load())[0] if place else []
        systems["detected"][name] = distinct_times(m for m in marks if m.kind not in ("V", "G"))
    return dict(systems)


def agreement(reference: Phones, found: Boundaries) -> Agreement:
    truth = {name: inner_boundaries(phones) for name, phones in reference.items()}
    frames, totals, hits, inserted = list[int](), Counter[str](), Counter[str](), Counter[str]()
    for name, phones in reference.items():
        manners, times = [manner_of(phone.label).value for phone in phones], found[name]
        kinds = [f"{before} to {after}" for before, after in pairwise(manners)]
        totals.update(kinds)
        hits.update(kinds[index] for index in nearest_pairs(truth[name], times, TOLERANCE))
        pairs = nearest_pairs(truth[name], times, MATCH_WITHIN)
        frames += [round(abs(times[j] - truth[name][i]) / FRAME_SHIFT) for i, j in pairs.items()]
        spurious = np.delete(times, list(pairs.values()))
        inserted.update(manners[index] for index in np.searchsorted(truth[name], spurious))
    close = Detection.of((truth[name], found[name]) for name in truth)
    counts = np.bincount(np.array(frames, int), minlength=round(MATCH_WITHIN / FRAME_SHIFT) + 1)
    loose = Detection(len(frames), close.reference, close.detected)
    return Agreement(close, loose, counts / max(len(frames), 1), totals, hits, inserted)
