"""Lattice rescoring by the cue network."""

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.phonetics.cues.network import CueNetwork, in_frames
from pyvot.phonetics.phones import without_position
from pyvot.strategies.interfaces import PhoneLattice


class CueRescorer:
    """An arc whose phone was never heard in training gets the median score of the others."""

    def __init__(self, network: CueNetwork):
        self._network = network
        self._class_of = {phone: index for index, phone in enumerate(network.phones)}

    def __call__(self, arcs: PhoneLattice) -> Floats:
        symbols = (without_position(arcs.symbols.get(p, "")) for p in range(len(arcs.inventory)))
        classes = np.array([self._class_of.get(symbol, -1) for symbol in symbols])[arcs.phone_ids]
        scores, known = np.zeros(len(classes)), np.flatnonzero(classes >= 0)
        if len(known):
            start, end, span_of_arc = arcs.distinct_spans(known)
            by_span = self._network.scores(arcs.audio, in_frames(start), in_frames(end))
            scores[known] = by_span[span_of_arc, classes[known]]
            scores[(classes < 0) & (arcs.phone_ids > 0)] = np.median(scores[known])
        return scores
