"""Alignment graphs for a network's HMMs, which may be a chain model's."""

from functools import cached_property

import numpy as np

from pyvot.core.arrays import Ints
from pyvot.search.graph import GraphCompiler


class ChainCompiler(GraphCompiler):
    """In a chain model a tied state is known by two pdfs: its first frame's, and its loop's."""

    def first_ids(self, windows: Ints, states: Ints) -> Ints:
        phones, topology = (
            windows[:, self.tree.central_position].tolist(),
            self.transitions.topology,
        )
        own = [topology.hmm(phone)[state] for phone, state in zip(phones, states, strict=True)]
        forward = [state.pdf_class for state in own]
        loops = [s.pdf_class if s.self_loop_class is None else s.self_loop_class for s in own]
        pdfs = (self.tree.pdfs(np.column_stack([windows, c])).tolist() for c in (forward, loops))
        keys = zip(phones, states.tolist(), *pdfs, strict=True)
        return np.array([self._first_id_of[key] for key in keys])

    @cached_property
    def _first_id_of(self) -> dict[tuple[int, ...], int]:
        keys = map(tuple, self.transitions.triples.tolist())
        return dict(zip(keys, self.transitions.first_id.tolist(), strict=True))
