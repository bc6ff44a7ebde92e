"""Beam search through a graph, giving a state-level lattice.

The forward pass keeps only each live state's cost. The backward pass then visits just the states
within the lattice beam and recovers their arcs, so a lattice costs little more than a best path.
`pyvot.decoder.kaldi_search` is the reference that this is tested and timed against.
"""

from typing import NamedTuple

import numpy as np

from pyvot.arrays import Floats, Ints, compiled, group_by, offsets_of
from pyvot.kaldi.fst import Fst
from pyvot.lattice.lattice import Lattice

# Wide enough to survive rounding, so that a lattice beam of 0 still holds the best path.
_SLACK = 1e-7
_LONGEST_EMPTY_CHAIN = 1000


class _Arcs(NamedTuple):
    """Arcs grouped by one of their ends. Unsigned indices spare Numba its checks for negatives."""

    first: Ints
    other_end: Ints
    column: Ints
    cost: Floats
    number: Ints


class Search:
    """A graph laid out for searching. `columns` gives each input label's column of scores."""

    def __init__(self, graph: Fst, columns: Ints):
        self.graph = graph
        self._column = columns[graph.ilabel]
        emits = graph.ilabel > 0
        emitting, empty = np.flatnonzero(emits), np.flatnonzero(~emits)
        ends = (graph.source, graph.target)
        self._forward = self._group(emitting, *ends), self._group(empty, *ends)
        self._backward = (
            self._group(emitting, ends[1], ends[0]),
            self._group(empty, ends[1], ends[0]),
        )
        self._refund = _refunds(graph, empty)
        self._columns_needed = int(self._column[emits].max(initial=-1)) + 1

    def _group(self, arcs: Ints, by: Ints, other_end: Ints) -> _Arcs:
        order, first = group_by(by[arcs], self.graph.num_states)
        arcs = arcs[order]
        first, other_end, column = (
            a.astype(np.uint32) for a in (first, other_end[arcs], self._column[arcs])
        )
        return _Arcs(first, other_end, column, self.graph.cost[arcs].astype(np.float32), arcs)

    def lattice(
        self,
        loglikes: Floats,
        lm_weight: float,
        beam: float,
        lattice_beam: float = 0.0,
        max_active: int = 2**31 - 1,
    ) -> Lattice | None:
        """The paths within `lattice_beam` of the best, or None if none reached a final state."""
        if loglikes.shape[1] < self._columns_needed:
            raise ValueError(f"the graph needs {self._columns_needed} columns of log-likelihoods")
        graph = self.graph
        if not len(loglikes) or not graph.num_states:
            return None
        scores = np.ascontiguousarray(loglikes, np.float32)
        scale = -1.0 / lm_weight
        frames, states, costs = _forward(
            *self._forward, self._refund, graph.start, scores, scale, beam, max_active
        )
        final_cost = graph.final_cost.astype(np.float64)
        links, node_states = _backward(
            *self._backward, final_cost, frames, states, costs, scores, scale, lattice_beam + _SLACK
        )
        if not len(links):
            return None
        return self._assemble(links, node_states, scores)

    def best_alignment(
        self, loglikes: Floats, lm_weight: float, beam: float, max_active: int = 2**31 - 1
    ) -> Ints | None:
        """The input labels of the best path."""
        lattice = self.lattice(loglikes, lm_weight, beam, 0.0, max_active)
        path = lattice.best_path(lm_weight) if lattice else None
        return path.alignment if path else None

    def _assemble(self, links: Ints, node_states: Ints, scores: Floats) -> Lattice:
        """Links are rows of (source node, target node, graph arc, frame); finals have arc -1."""
        graph, num_nodes = self.graph, len(node_states)
        source, target, arc, frame = links.T
        is_final = arc < 0
        label = np.where(is_final, 0, graph.ilabel[arc])
        emits = label > 0
        acoustic = np.zeros(len(arc), np.float32)
        acoustic[emits] = -scores[frame[emits], self._column[arc[emits]]]
        return Lattice(
            num_states=num_nodes,
            source=source.astype(np.int32),
            target=np.where(is_final, num_nodes, target).astype(np.int32),
            word=np.where(is_final, 0, graph.olabel[arc]).astype(np.int32),
            graph_cost=np.where(
                is_final, graph.final_cost[node_states[source]], graph.cost[arc]
            ).astype(np.float32),
            acoustic_cost=acoustic,
            offsets=offsets_of(emits),
            transition_ids=label[emits].astype(np.int32),
            start=int(np.flatnonzero(node_states == graph.start)[-1]),
        ).topologically_sorted()


def _refunds(graph: Fst, empty: Ints) -> Floats:
    """The most that each state's cost can fall along empty arcs.

    Pruning allows for it, or a state could be dropped while one that came from it is kept.
    """
    refund = np.zeros(graph.num_states)
    source, target, cost = graph.source[empty], graph.target[empty], graph.cost[empty]
    for _ in range(_LONGEST_EMPTY_CHAIN):
        offered = cost + refund[target]
        if not (offered < refund[source]).any():
            return refund
        np.minimum.at(refund, source, offered)
    raise ValueError("the graph has a cycle of empty arcs with negative cost")


@compiled
def _forward(
    emitting: _Arcs,
    empty: _Arcs,
    refund: Floats,
    start: int,
    scores: Floats,
    scale: float,
    beam: float,
    max_active: int,
) -> tuple[Ints, Ints, Floats]:
    """The live states before each frame and after the last, as (offsets, states, costs)."""
    num_states = len(emitting.first) - 1
    best = np.full(num_states, np.inf)
    reached = np.empty(num_states + 1, np.uint32)
    # Room for a frame's offers, and then for the states whose empty arcs are still to follow.
    queue = np.empty(len(emitting.cost) + num_states + len(empty.cost) + 1, np.uint32)
    offers = np.empty(len(emitting.cost) + 1)
    frames = np.zeros(len(scores) + 2, np.int64)
    states = np.empty(min(num_states, 512) * (len(scores) + 1), np.uint32)
    costs = np.empty(len(states))
    best[start], reached[0], count, leader = 0.0, start, 1, 0
    for frame in range(len(scores) + 1):
        if frame:
            live = slice(frames[frame - 1], frames[frame])
            row = scores[frame - 1]
            count = _offer(
                emitting, states[live], costs[live], leader, row, scale, beam, queue, offers
            )
            count = _accept(queue[:count], offers, best, reached)
        count = _follow_empty_arcs(empty, best, reached, count, queue)

        lowest = np.inf
        for index in range(count):
            lowest = min(lowest, best[reached[index]])
        cutoff = lowest + beam
        if count > max_active:
            cutoff = _tighten(best, reached[:count], lowest, beam, max_active)
        used = frames[frame]
        while used + count > len(states):
            states = np.concatenate((states, np.empty_like(states)))
            costs = np.concatenate((costs, np.empty_like(costs)))
        for state in reached[:count]:
            if best[state] == lowest:
                leader = used - frames[frame]
            states[used], costs[used] = state, best[state]
            used += best[state] + refund[state] <= cutoff
            best[state] = np.inf
        frames[frame + 1] = used
    return frames, states, costs


# Which arcs survive is too irregular to predict. So these loops do not branch on it: they always
# write to a list's next place, and move on from it only if the entry is to stay.


@compiled
def _offer(
    arcs: _Arcs,
    states: Ints,
    costs: Floats,
    leader: int,
    row: Floats,
    scale: float,
    beam: float,
    targets: Ints,
    offers: Floats,
) -> int:
    """List where the live states lead in a frame, and at what cost. Returns the list's length."""
    first, target, column, arc_cost = arcs.first, arcs.other_end, arcs.column, arcs.cost
    if not len(states):
        return 0
    # The best state's successors give a cutoff that spares most of the offers.
    cutoff = np.inf
    for arc in range(first[states[leader]], first[states[leader] + 1]):
        cutoff = min(cutoff, costs[leader] + arc_cost[arc] + scale * row[column[arc]] + beam)
    count = np.uint64(0)
    for index in range(len(states)):
        state, so_far = states[index], costs[index]
        for arc in range(first[state], first[state + 1]):
            cost = so_far + arc_cost[arc] + scale * row[column[arc]]
            targets[count], offers[count] = target[arc], cost
            count += np.uint64(cost < cutoff)
    return int(np.int64(count))


@compiled
def _accept(targets: Ints, offers: Floats, best: Floats, reached: Ints) -> int:
    """Keep each state's lowest offer in `best`. Returns how many states were reached."""
    count = np.uint64(0)
    for index in range(len(targets)):
        state, old = targets[index], best[targets[index]]
        reached[count], best[state] = state, min(old, offers[index])
        count += np.uint64(old == np.inf)
    return int(np.int64(count))


@compiled
def _follow_empty_arcs(arcs: _Arcs, best: Floats, reached: Ints, count: int, stack: Ints) -> int:
    first, target, arc_cost = arcs.first, arcs.other_end, arcs.cost
    depth = 0
    for index in range(count):
        state = stack[depth] = reached[index]
        depth += first[state] < first[state + 1]
    while depth:
        depth -= 1
        state = stack[depth]
        for arc in range(first[state], first[state + 1]):
            cost, following = best[state] + arc_cost[arc], target[arc]
            old = best[following]
            reached[count] = stack[depth] = following
            best[following] = min(old, cost)
            count += (cost < old) & (old == np.inf)
            # Only rounding, around a cycle that costs nothing, could fill the stack.
            has_room = depth + 1 < len(stack)
            depth += (cost < old) & (first[following] < first[following + 1]) & has_room
    return count


@compiled
def _tighten(best: Floats, states: Ints, lowest: float, beam: float, max_active: int) -> float:
    """A cutoff that leaves about `max_active` states, found from a histogram of their costs."""
    counts = np.zeros(129, np.int64)
    for state in states:
        counts[int(min((best[state] - lowest) / beam, 1.0) * 128)] += 1
    total = 0
    for level in range(128):
        total += counts[level]
        if total >= max_active:
            return lowest + beam * (level + 1) / 128
    return lowest + beam


@compiled
def _backward(
    emitting: _Arcs,
    empty: _Arcs,
    final_cost: Floats,
    frames: Ints,
    states: Ints,
    costs: Floats,
    scores: Floats,
    scale: float,
    beam: float,
) -> tuple[Ints, Ints]:
    """The links on paths within `beam` of the best, and the graph state of each node."""
    behind = np.full(len(final_cost), np.inf)
    node_at = np.full(len(final_cost), -1, np.int64)
    node_states = [0 for _ in range(0)]
    ahead = [0.0 for _ in range(0)]
    links = [(0, 0, 0, 0) for _ in range(0)]

    def reach(state: int, cost_ahead: float) -> bool:
        """Record a way from this frame's `state` to the end, and say if it is its best yet."""
        if node_at[state] < 0:
            node_at[state] = len(ahead)
            node_states.append(int(state))
            ahead.append(np.inf)
        improved = cost_ahead < ahead[node_at[state]]
        ahead[node_at[state]] = min(ahead[node_at[state]], cost_ahead)
        return improved

    limit = 1e300
    for token in range(frames[-2], frames[-1]):
        limit = min(limit, costs[token] + final_cost[states[token]] + beam)
    later = 0
    for frame in range(len(scores), -1, -1):
        for token in range(frames[frame], frames[frame + 1]):
            behind[states[token]] = costs[token]
        current = len(ahead)
        if frame == len(scores):
            for state in states[frames[frame] : frames[frame + 1]]:
                if behind[state] + final_cost[state] <= limit:
                    reach(state, final_cost[state])
                    links.append((node_at[state], -1, -1, frame))
        for node in range(later, current):
            for arc in range(
                emitting.first[node_states[node]], emitting.first[node_states[node] + 1]
            ):
                state = emitting.other_end[arc]
                cost = (
                    ahead[node] + emitting.cost[arc] + scale * scores[frame, emitting.column[arc]]
                )
                if behind[state] + cost <= limit:
                    reach(state, cost)
                    links.append((node_at[state], node, emitting.number[arc], frame))

        # Costs must settle across the empty arcs before it is known which of those to keep.
        pending = list(range(current, len(ahead)))
        while pending:
            node = pending.pop()
            for arc in range(empty.first[node_states[node]], empty.first[node_states[node] + 1]):
                state, cost = empty.other_end[arc], ahead[node] + empty.cost[arc]
                if behind[state] + cost <= limit and reach(state, cost):
                    pending.append(node_at[state])
        for node in range(current, len(ahead)):
            for arc in range(empty.first[node_states[node]], empty.first[node_states[node] + 1]):
                state = empty.other_end[arc]
                if behind[state] + (ahead[node] + empty.cost[arc]) <= limit:
                    links.append((node_at[state], node, empty.number[arc], frame))

        for node in range(current, len(ahead)):
            node_at[node_states[node]] = -1
        for token in range(frames[frame], frames[frame + 1]):
            behind[states[token]] = np.inf
        later = current

    table = np.empty((len(links), 4), np.int64)
    for row, link in enumerate(links):
        table[row, 0], table[row, 1], table[row, 2], table[row, 3] = link
    return table, np.array(node_states, np.int64)
