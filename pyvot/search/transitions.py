"""Kaldi's transition model, which numbers every arc of every tied HMM state from 1.

Sequences of these transition ids are in Kaldi's default, "reordered" form: a state's forward
transition comes first, and its self-loops after.
"""

import copy
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of
from pyvot.core.time import USUAL_GRID, FrameGrid, Segment
from pyvot.search.topology import Topology
from pyvot.search.tree import Tree

SELF_LOOP_SCALE = 0.1
PROBABILITY_FLOOR = 0.01
MIN_COUNT_TO_UPDATE = 5


class TransitionModel:
    """Each array attribute but `triples` and `first_id` is indexed by transition id."""

    def __init__(self, topology: Topology, triples: Ints, log_probs: Floats | None = None):
        self.topology = topology
        self.triples = triples
        """One row of (phone, HMM state, pdf) for each tied state; a chain model adds its loop's."""
        rows: list[tuple[float, ...]] = [(-1, 0, 0, 0, 0, -1, 1.0)]
        for index, (phone, hmm_state, *pdfs) in enumerate(triples.tolist()):
            state = topology.hmm(phone)[hmm_state]
            for following, chance in state.transitions:
                pdf = pdfs[-1] if following == hmm_state else pdfs[0]
                rows.append((index, phone, hmm_state, state.pdf_class, pdf, following, chance))
        table = np.array(rows)
        columns = np.ascontiguousarray(table[:, :6].T, np.int32)
        self.tied_state, self.phone, self.hmm_state, self.pdf_class, self.pdf, self.next_state = (
            columns
        )
        self.log_probs = np.log(table[:, 6]).astype(np.float32) if log_probs is None else log_probs
        self.first_id = offsets_of(np.bincount(self.tied_state[1:]))[:-1] + 1
        self.is_self_loop = self.next_state == self.hmm_state
        self.starts_phone = (self.hmm_state == 0) & ~self.is_self_loop & (self.phone > 0)
        last_states = [len(topology.hmm(phone)) - 1 for phone in self.phone[1:].tolist()]
        self.ends_phone = self.next_state == np.array([0, *last_states])

        loops = np.flatnonzero(self.is_self_loop)
        loop_of_state = np.zeros(len(triples) + 1, np.int32)
        loop_of_state[self.tied_state[loops]] = loops
        self.self_loop = loop_of_state[self.tied_state]
        """The self-loop of the same tied state, or 0."""

    @classmethod
    def from_tree(cls, tree: Tree, topology: Topology) -> "TransitionModel":
        triples = [
            (phone, index, pdf)
            for phone in topology.phones
            for index, state in enumerate(topology.hmm(phone)[:-1])
            for pdf in sorted(tree.possible_pdfs(phone, state.pdf_class))
        ]
        return cls(topology, np.array(triples, np.int32))

    @property
    def num_ids(self) -> int:
        return len(self.pdf) - 1

    @property
    def num_pdfs(self) -> int:
        return int(self.pdf.max()) + 1

    @cached_property
    def costs(self) -> Floats:
        """Graph costs as Kaldi sets them: only the choice of staying or leaving is scaled."""
        staying = np.where(self.self_loop > 0, np.exp(self.log_probs[self.self_loop]), 0.0)
        leaving = np.log1p(-staying)
        forward = self.log_probs - leaving + SELF_LOOP_SCALE * leaving
        return -np.where(self.is_self_loop, SELF_LOOP_SCALE * self.log_probs, forward)

    def is_walk(self, earlier: Ints, later: Ints) -> bool:
        """Whether each of the `later` ids can follow its `earlier` one."""
        loops = self.is_self_loop[later]
        same_state = self.tied_state[earlier] == self.tied_state[later]
        same_phone = self.phone[earlier] == self.phone[later]
        return bool(np.where(loops, same_state, same_phone | self.starts_phone[later]).all())

    def with_log_probs(self, log_probs: Floats) -> "TransitionModel":
        changed = copy.copy(self)
        changed.log_probs = log_probs
        vars(changed).pop("costs", None)
        return changed

    def reestimated(self, counts: Ints) -> "TransitionModel":
        """From how often each transition id was used."""
        counts, state = counts[1:], self.tied_state[1:]
        totals = np.bincount(state, counts)[state]
        floored = np.maximum(counts / np.maximum(totals, 1), PROBABILITY_FLOOR)
        estimate = np.log(floored / np.bincount(state, floored)[state])
        log_probs = self.log_probs.copy()
        log_probs[1:] = np.where(totals >= MIN_COUNT_TO_UPDATE, estimate, log_probs[1:])
        return self.with_log_probs(log_probs)

    def phone_spans(self, alignment: Ints) -> tuple[Ints, Ints]:
        """The phones of an alignment, and the frame boundaries around them."""
        starts = np.flatnonzero(self.starts_phone[alignment])
        return self.phone[alignment[starts]], np.append(starts, len(alignment))

    def phone_times(
        self, alignment: Ints, symbols: Mapping[int, str], grid: FrameGrid = USUAL_GRID
    ) -> list[Segment]:
        """On a grid with no offset, these are the times of Kaldi's `ali-to-phones --ctm-output`."""
        phones, boundaries = self.phone_spans(alignment)
        times = grid.starts(boundaries).tolist()
        return [Segment(times[i], times[i + 1], symbols[p]) for i, p in enumerate(phones.tolist())]
