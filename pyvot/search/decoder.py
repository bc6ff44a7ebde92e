"""Beam search through a graph, giving a state-level lattice.

The forward pass keeps only each live state's cost. Backward passes drop the states that are outside
the lattice beam, as the search goes and at its end, and the arcs between those left are then found.
`pyvot.decoder.kaldi_search` is the reference that this is tested and timed against.
"""

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of
from pyvot.core.jit import compiled
from pyvot.io.kaldi.fst import Fst
from pyvot.search.lattice import Lattice
from pyvot.search.tokens import (
    LONGEST_EMPTY_CHAIN,
    Arcs,
    Beam,
    Tokens,
    advance,
    links_between,
    prune,
)

# Wide enough to survive rounding, so that a lattice beam of 0 still holds the best path.
_SLACK = 1e-7
_ROUNDING = 1e-11
"""Of a cost so large that the slack is lost in summing it."""
TOKENS_BETWEEN_PRUNINGS = 2**20


class Search:
    """A graph laid out for searching. `columns` gives each input label's column of scores.

    It copies no arcs if the graph is `emitting_first` already.
    """

    def __init__(self, graph: Fst, columns: Ints):
        graph = graph.emitting_first()
        self._start, self._final_cost = graph.start, graph.final_cost
        self._ilabel, self._olabel = graph.ilabel, graph.olabel
        first, first_empty = (np.zeros(graph.num_states + n, np.uint32) for n in (1, 0))
        column = np.empty(len(graph.cost), np.uint32)
        self._columns_needed = _index(
            graph.source, graph.ilabel, columns, first, first_empty, column
        )
        target = np.ascontiguousarray(graph.target, np.int32).view(np.uint32)
        cost, empty_cost = np.ascontiguousarray(graph.cost, np.float32), np.zeros(graph.num_states)
        arcs = Arcs(first[:-1], first_empty, first[1:], target, column, cost, empty_cost, 0.0)
        if not _settle_empty_costs(arcs):
            raise ValueError("the graph has a cycle of empty arcs with negative cost")
        self._arcs = arcs._replace(least_empty_cost=float(empty_cost.min(initial=0)) - _SLACK)
        self._least_cost = float(cost.min(initial=0))
        self._scratch: list[Floats] = []
        """Kept between utterances, since filling one takes as long as the graph is large."""

    def lattice(
        self,
        loglikes: Floats,
        lm_weight: float,
        beam: float,
        lattice_beam: float = 0.0,
        max_active: int = 2**31 - 1,
        min_active: int = 0,
    ) -> Lattice | None:
        """The paths within `lattice_beam` of the best, or None if none reached a final state."""
        if loglikes.shape[1] < self._columns_needed:
            raise ValueError(f"the graph needs {self._columns_needed} columns of log-likelihoods")
        if not len(loglikes) or not len(self._final_cost):
            return None
        try:
            scratch = self._scratch.pop()
        except IndexError:  # The first search, or another thread has it.
            scratch = np.full(len(self._final_cost), np.inf)
        scores = np.ascontiguousarray(loglikes, np.float32)
        limits = Beam(float(beam), int(min_active), int(max_active))
        found = self._search(scores, -1.0 / lm_weight, limits, lattice_beam + _SLACK, scratch)
        self._scratch.append(scratch)
        return found

    def best_alignment(
        self, loglikes: Floats, lm_weight: float, beam: float, max_active: int = 2**31 - 1
    ) -> Ints | None:
        """The input labels of the best path."""
        lattice = self.lattice(loglikes, lm_weight, beam, 0.0, max_active)
        path = lattice.best_path(lm_weight) if lattice else None
        return path.alignment if path else None

    def _search(
        self, scores: Floats, scale: float, beam: Beam, lattice_beam: float, scratch: Floats
    ) -> Lattice | None:
        arcs, count = self._arcs, len(scores)
        room = min(len(scratch) * (count + 1), 2 * TOKENS_BETWEEN_PRUNINGS)
        tokens = Tokens(np.zeros(count + 2, np.int64), np.empty(room, np.uint32), np.empty(room))
        cheapest = self._least_cost + scale * scores.max(axis=1).astype(np.float64) - _SLACK
        sound, stops = (scores, cheapest, scale, scratch), [0, 0]
        while True:
            forward = (self._start, scores, scale, beam, TOKENS_BETWEEN_PRUNINGS, scratch)
            tokens, frame = advance(arcs, tokens, stops[-1], *forward)
            live = slice(*tokens.first[frame - 1 : frame + 1])
            if frame > count:
                break
            # Any live state may turn out to be on the best path, so each counts as its equal.
            prune(arcs, tokens, (stops[-2], frame - 1), -tokens.costs[live], lattice_beam, *sound)
            stops.append(frame)
        final = self._final_cost[tokens.states[live]].astype(np.float64)
        if (limit := float((tokens.costs[live] + final).min(initial=np.inf))) == np.inf:
            return None
        limit += lattice_beam + _ROUNDING * max(abs(limit) - 1e5, 0)
        ahead = prune(arcs, tokens, (0, count), final, limit, *sound)
        links = links_between(arcs, tokens, ahead, limit, scores, scale, scratch)
        return self._assemble(tokens, links, limit, scores)

    def _assemble(self, tokens: Tokens, links: Ints, limit: float, scores: Floats) -> Lattice:
        count, last = int(tokens.first[-1]), np.arange(*tokens.first[-2:])
        final = self._final_cost[tokens.states[last]]
        ends = tokens.costs[last] + final <= limit
        source, target, arc, frame = links.T
        label, none = self._ilabel[arc], np.zeros(ends.sum(), np.int32)
        emits = label > 0
        acoustic = np.zeros(len(arc) + len(none), np.float32)
        acoustic[: len(arc)][emits] = -scores[frame[emits], self._arcs.column[arc[emits]]]
        return Lattice(
            num_states=count,
            source=np.append(source, last[ends]).astype(np.int32),
            target=np.append(target, none + count).astype(np.int32),
            word=np.append(self._olabel[arc], none).astype(np.int32),
            graph_cost=np.append(self._arcs.cost[arc], final[ends]).astype(np.float32),
            acoustic_cost=acoustic,
            offsets=offsets_of(np.append(emits, none)),
            transition_ids=label[emits].astype(np.int32),
            start=int(np.flatnonzero(tokens.states[: tokens.first[1]] == self._start)[0]),
        ).topologically_sorted()


@compiled
def _index(
    source: Ints, ilabel: Ints, columns: Ints, first: Ints, first_empty: Ints, column: Ints
) -> int:
    """Fill in the last three. Returns how many columns of scores the arcs need."""
    needed = 0
    for arc in range(len(source)):
        first[source[arc] + 1] += 1
        column[arc] = columns[ilabel[arc]] if ilabel[arc] else 0
        if ilabel[arc]:
            first_empty[source[arc]] += 1
            needed = max(needed, columns[ilabel[arc]] + 1)
    for state in range(len(first_empty)):
        first_empty[state] += first[state]
        first[state + 1] += first[state]
    return needed


@compiled
def _settle_empty_costs(arcs: Arcs) -> bool:
    empty_cost = arcs.empty_cost
    for _ in range(LONGEST_EMPTY_CHAIN):
        is_settled = True
        for state in range(len(arcs.end)):
            for arc in range(arcs.first_empty[state], arcs.end[state]):
                offered = arcs.cost[arc] + empty_cost[arcs.target[arc]]
                if offered < empty_cost[state]:
                    empty_cost[state] = offered
                    is_settled = False
        if is_settled:
            return True
    return False
