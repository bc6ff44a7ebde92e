"""From log-likelihoods to a lattice with one phone to an arc, by either decoder, at any stride."""

from typing import Any

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.io.kaldi.fst import Fst
from pyvot.search.decoder import Search
from pyvot.search.lattice import Lattice
from pyvot.search.phone_alignment import align_phones
from pyvot.search.strides import StridedGraph
from pyvot.search.transitions import TransitionModel

_WARM_UP_FRAMES = 12


class PhoneSearch:
    def __init__(self, graph: Fst, transitions: TransitionModel, stride: int, decoder: str):
        self._strided = StridedGraph.of(graph, transitions, stride) if stride > 1 else None
        self._labels = self._strided or transitions
        kind: Any = Search
        if decoder == "kaldi":
            from pyvot.search.kaldi_decoder import KaldiSearch

            kind = KaldiSearch
        self._search = kind(self._strided.graph if self._strided else graph, self._labels.pdf)
        if decoder != "kaldi":  # So that loading the kernels is timed as part of no utterance.
            scores = np.random.default_rng(0).random((_WARM_UP_FRAMES, transitions.num_pdfs))
            self.lattice(scores, stride * _WARM_UP_FRAMES, 1.0, 30.0, 0.0, 7000)

    def lattice(
        self,
        loglikes: Floats,
        frames: int,
        lm_weight: float,
        beam: float,
        lattice_beam: float,
        max_active: int,
        min_active: int = 0,
    ) -> Lattice | None:
        """`loglikes` has a row for each whole stride in so many `frames`. None if no path ends."""
        beams = (beam, lattice_beam, max_active, min_active)
        if not (lattice := self._search.lattice(loglikes, lm_weight, *beams)):
            return None
        lattice = align_phones(lattice, self._labels, lm_weight, lattice_beam + 1e-3)
        return self._strided.at_full_rate(lattice, frames) if self._strided else lattice
