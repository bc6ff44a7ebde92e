"""The search's loops. A token is a graph state that is live at a frame, with its best cost.

Each loop visits only tokens and the arcs that leave them. `by_state` is scratch space with a
number for each graph state, which is all infinite between calls.
"""

from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints, doubled
from pyvot.core.jit import compiled, inner
from pyvot.core.simd import SIMD_WIDTH, integers, store

LONGEST_EMPTY_CHAIN = 1000
_BINS = 128
_BEAM_MARGIN = 0.5
"""As Kaldi's `--beam-delta`."""


class Arcs(NamedTuple):
    """Each state's emitting arcs, then its empty ones. Unsigned indices spare Numba its checks."""

    first_emitting: Ints
    first_empty: Ints
    end: Ints
    target: Ints
    column: Ints
    cost: Floats
    empty_cost: Floats
    """The most that each state's cost can fall along empty arcs. Pruning allows for it, or a
    state could be dropped while one that came from it is kept."""
    least_empty_cost: float


class Tokens(NamedTuple):
    first: Ints
    """Where those before each frame begin, then those after the last frame, then their end."""
    states: Ints
    costs: Floats


class Beam(NamedTuple):
    width: float
    min_active: int
    max_active: int


@compiled
def advance(
    arcs: Arcs,
    tokens: Tokens,
    frame: int,
    start: int,
    scores: Floats,
    scale: float,
    beam: Beam,
    most_tokens: int,
    by_state: Floats,
) -> tuple[Tokens, int]:
    """Add the tokens from `frame` on, until there are `most_tokens` more. Gives the next frame."""
    (first, states, costs), empty_cost = tokens, arcs.empty_cost
    reached, hopes = np.empty(len(by_state) + 1, np.uint32), np.empty(len(by_state))
    # Room for a frame's offers, and then for the states whose empty arcs are still to follow.
    queue = np.empty(len(arcs.cost) + len(by_state) + SIMD_WIDTH, np.uint32)
    offers, owners = np.empty(len(queue)), np.empty(len(queue), np.uint32)
    enough = first[frame] + most_tokens
    best_index = _cheapest(costs[first[max(frame - 1, 0)] : first[frame]])
    while frame <= len(scores) and first[frame] < enough:
        if frame:
            live = slice(first[frame - 1], first[frame])
            row, width = scores[frame - 1], _width_after(costs[live], beam)
            listed = queue[: _list_arcs(arcs, states[live], queue, owners)]
            if len(listed):
                best = (states[live][best_index], costs[live][best_index])
                width = _cutoff_from(arcs, *best, row, scale, width)
            count = _offer(arcs, listed, owners, costs[live], row, scale, width, offers)
            count = _accept(queue[:count], offers, by_state, reached)
        else:
            by_state[start], reached[0], count = 0.0, start, 1
        count = _follow_empty_arcs(arcs, by_state, reached, count, queue)
        while first[frame] + count > len(states):
            states, costs = doubled(states), doubled(costs)
        lowest = np.inf
        for index in range(count):
            offers[index], by_state[reached[index]] = by_state[reached[index]], np.inf
            lowest = min(lowest, offers[index])
        cutoff = _cutoff(offers[:count], lowest, beam)
        if frame == len(scores) and beam.min_active:
            cutoff = 1e300  # As in Kaldi: the final costs are yet to be counted.
        for index in range(count):
            hopes[index] = offers[index] + empty_cost[reached[index]]
        count = _list_cheaper(hopes[:count], cutoff, owners)
        new_states, new_costs = states[first[frame] :], costs[first[frame] :]
        for index in range(count):
            new_states[index], new_costs[index] = reached[owners[index]], offers[owners[index]]
            if new_costs[index] == lowest:
                best_index = index
        frame += 1
        first[frame] = first[frame - 1] + count
    return Tokens(first, states, costs), frame


@compiled
def _cutoff(costs: Floats, lowest: float, beam: Beam) -> float:
    """The beam's edge, moved to leave no fewer states than it asks, and about no more."""
    if not len(costs):
        return 0.0
    within = 0
    for index in range(len(costs) if beam.min_active else 0):
        within += costs[index] <= lowest + beam.width
        if within == beam.min_active:
            break
    if within < beam.min_active:
        return _cost_at_rank(costs, min(beam.min_active, len(costs)) - 1)
    if len(costs) > beam.max_active:
        counts, total = np.zeros(_BINS + 1, np.int64), 0
        for cost in costs:
            counts[int(min((cost - lowest) / beam.width, 1.0) * _BINS)] += 1
        for level in range(_BINS):
            total += counts[level]
            if total > 2 * beam.max_active:  # The beam is too wide for a histogram.
                return _cost_at_rank(costs, beam.max_active)
            if total >= beam.max_active:
                return float(lowest + beam.width * (level + 1) / _BINS)
    return float(lowest + beam.width)


# NumPy has these two, but Numba takes seconds to compile its versions.


@inner
def _cheapest(costs: Floats) -> int:
    best, lowest = 0, np.inf
    for index in range(len(costs)):
        if costs[index] < lowest:
            best, lowest = index, costs[index]
    return best


@compiled
def _cost_at_rank(costs: Floats, rank: int) -> float:
    left, size = costs.copy(), len(costs)
    while True:
        pivot, below, equal, kept = left[size // 2], 0, 0, 0
        for cost in left[:size]:
            below, equal = below + (cost < pivot), equal + (cost == pivot)
        if below <= rank < below + equal or not equal:
            return float(pivot)
        for cost in left[:size]:
            left[kept] = cost
            kept += cost < pivot if rank < below else cost > pivot
        size, rank = kept, rank if rank < below else rank - below - equal


@compiled
def _width_after(costs: Floats, beam: Beam) -> float:
    """Wider than the beam where `min_active` has had to widen it."""
    if len(costs) < beam.min_active:
        return np.inf
    if len(costs) > 2 * beam.min_active or not beam.min_active:
        return beam.width
    spread = _cost_at_rank(costs, len(costs) - 1) - costs[_cheapest(costs)]
    return max(beam.width, float(spread + _BEAM_MARGIN))


# Which arcs survive is too irregular to predict. So these loops do not branch on it: they always
# write to a list's next place, and move on from it only if the entry is to stay. A read
# may have to wait until earlier writes know their places, so the rest is done in other passes.


@inner
def _list_cheaper(costs: Floats, limit: float, listed: Ints) -> int:
    count, whole = np.uint64(0), np.uint64(len(costs) // 8 * 8)
    for first in range(np.uint64(0), whole, np.uint64(8)):
        stays = np.uint64(0)
        for step in range(np.uint64(8)):
            stays |= np.uint64(costs[first + step] <= limit) << step
        for step in range(np.uint64(8)):
            listed[count] = first + step
            count += (stays >> step) & np.uint64(1)
    for index in range(whole, np.uint64(len(costs))):
        listed[count] = index
        count += np.uint64(costs[index] <= limit)
    return int(np.int64(count))


@inner
def _list_arcs(arcs: Arcs, states: Ints, listed: Ints, owners: Ints) -> int:
    """List the states' emitting arcs, with each one's token. Returns the list's length."""
    count = 0
    for index in range(len(states)):
        first, size = arcs.first_emitting[states[index]], 0
        left = np.int64(arcs.first_empty[states[index]]) - first
        while not size or size < left:
            store(listed, count + size, integers(first + size, 1))
            store(owners, count + size, integers(index, 0))
            size += SIMD_WIDTH
        count += left
    return count


@inner
def _cutoff_from(
    arcs: Arcs, state: int, so_far: float, row: Floats, scale: float, beam: float
) -> float:
    """The best state's successors give a cutoff that spares most of the offers."""
    cutoff = 1e300  # Finite, or an impossible offer would be kept.
    for arc in range(arcs.first_emitting[state], arcs.first_empty[state]):
        cutoff = min(cutoff, so_far + arcs.cost[arc] + scale * row[arcs.column[arc]] + beam)
    return cutoff


@inner
def _offer(
    arcs: Arcs,
    listed: Ints,
    owners: Ints,
    costs: Floats,
    row: Floats,
    scale: float,
    cutoff: float,
    offers: Floats,
) -> int:
    """Turn the listed arcs into where they lead, at what cost. Returns how many are left."""
    for index in range(len(listed)):
        arc = listed[index]
        offers[index] = costs[owners[index]] + arcs.cost[arc] + scale * row[arcs.column[arc]]
    count = _list_cheaper(offers[: len(listed)], cutoff, owners)
    for index in range(count):
        at = owners[index]
        listed[index], offers[index] = arcs.target[listed[at]], offers[at]
    return count


@inner
def _accept(targets: Ints, offers: Floats, best: Floats, reached: Ints) -> int:
    """Keep each state's lowest offer in `best`. Returns how many states were reached."""
    count = np.uint64(0)
    for index in range(len(targets)):
        state, old = targets[index], best[targets[index]]
        reached[count], best[state] = state, min(old, offers[index])
        count += np.uint64(old == np.inf)
    return int(np.int64(count))


@inner
def _follow_empty_arcs(arcs: Arcs, best: Floats, reached: Ints, count: int, stack: Ints) -> int:
    first, last, target, arc_cost = arcs.first_empty, arcs.end, arcs.target, arcs.cost
    depth = 0
    for index in range(count):
        state = stack[depth] = reached[index]
        depth += first[state] < last[state]
    while depth:
        depth -= 1
        state = stack[depth]
        for arc in range(first[state], last[state]):
            cost, following = best[state] + arc_cost[arc], target[arc]
            old = best[following]
            reached[count] = stack[depth] = following
            best[following] = min(old, cost)
            count += (cost < old) & (old == np.inf)
            # Only rounding, around a cycle that costs nothing, could fill the stack.
            has_room = depth + 1 < len(stack)
            depth += (cost < old) & (first[following] < last[following]) & has_room
    return count


@compiled
def prune(
    arcs: Arcs,
    tokens: Tokens,
    frames: tuple[int, int],
    last_ahead: Floats,
    limit: float,
    scores: Floats,
    cheapest: Floats,
    scale: float,
    by_state: Floats,
) -> Floats:
    """Drop the tokens of these frames that are on no path costing `limit` or less.

    A path ends at a token of the last frame, whose `last_ahead` is then added. No arc costs less
    at a frame than its `cheapest`. Returns the cost ahead of each token that is left.
    """
    (first, states, costs), (earliest, last) = tokens, frames
    most = 1
    for frame in range(earliest, last + 1):
        most = max(most, first[frame + 1] - first[frame] + 1)
    listed, left, ahead = np.empty(most, np.uint32), np.empty(most, np.uint32), np.empty(most)
    kept = [(0, states[0], 0.0, 0.0) for _ in range(0)]
    least, later = np.inf, 0
    for frame in range(last, earliest - 1, -1):
        live = slice(first[frame], first[frame + 1])
        own, count = (states[live], costs[live], left, ahead), int(np.int64(0))
        if frame < last:
            hopeful = listed[: _list_cheaper(own[1], limit - least - cheapest[frame], listed)]
            count = _back_over_frame(arcs, own, hopeful, scores[frame], scale, limit, by_state)
        for index in range(len(last_ahead) if frame == last else 0):
            left[count], ahead[count] = index, last_ahead[index]
            count += own[1][index] + last_ahead[index] <= limit
        for index in range(later, len(kept)):
            by_state[kept[index][1]] = np.inf
        count = _back_over_empty_arcs(arcs, own, count, listed, limit, by_state)
        least, later = np.inf, len(kept)
        for index in left[:count]:
            kept.append((frame, own[0][index], own[1][index], by_state[own[0][index]]))
            least = min(least, kept[-1][3])

    ahead, used = np.empty(len(kept)), first[earliest]
    for frame in range(earliest, last + 1):
        while kept and kept[-1][0] == frame:
            _, states[used], costs[used], ahead[used - first[earliest]] = kept.pop()
            by_state[states[used]] = np.inf
            used += 1
        first[frame + 1] = used
    return ahead


_Frame = tuple[Ints, Floats, Ints, Floats]
"""A frame's states and their costs; then which of those are left, and their costs ahead."""


@inner
def _back_over_frame(
    arcs: Arcs,
    own: _Frame,
    listed: Ints,
    row: Floats,
    scale: float,
    limit: float,
    next_ahead: Floats,
) -> int:
    """Returns how many of the listed tokens are left."""
    (states, costs, left, ahead), first, last = own, arcs.first_emitting, arcs.first_empty
    target, column, arc_cost, count = arcs.target, arcs.column, arcs.cost, 0
    for index in listed:
        best = np.inf
        for arc in range(first[states[index]], last[states[index]]):
            if next_ahead[target[arc]] < np.inf:
                best = min(best, next_ahead[target[arc]] + arc_cost[arc] + scale * row[column[arc]])
        if costs[index] + best <= limit:
            left[count], ahead[count] = index, best
            count += 1
    return count


@inner
def _back_over_empty_arcs(
    arcs: Arcs, own: _Frame, found: int, listed: Ints, limit: float, by_state: Floats
) -> int:
    """Add to the `found` tokens that are left, and put all their costs ahead in `by_state`."""
    (states, costs, left, ahead), first, last = own, arcs.first_empty, arcs.end
    target, arc_cost, least, count = arcs.target, arcs.cost, np.inf, np.uint64(0)
    for place in range(found):
        by_state[states[left[place]]], least = ahead[place], min(least, ahead[place])
    for index in listed[: _list_cheaper(costs, limit - least - arcs.least_empty_cost, listed)]:
        state, listed[count] = states[index], index
        count += np.uint64(first[state] < last[state])
    for _ in range(LONGEST_EMPTY_CHAIN):
        is_settled = True
        for index in listed[:count][::-1]:
            state = states[index]
            for arc in range(first[state], last[state]):
                cost = by_state[target[arc]] + arc_cost[arc]
                if costs[index] + cost <= limit and cost < by_state[state]:
                    left[found] = index
                    found += by_state[state] == np.inf
                    by_state[state], is_settled = cost, False
        if is_settled:
            break
    return found


@compiled
def links_between(
    arcs: Arcs,
    tokens: Tokens,
    ahead: Floats,
    limit: float,
    scores: Floats,
    scale: float,
    by_state: Floats,
) -> Ints:
    """Rows of (token, token, arc, frame), for the arcs on paths that cost `limit` or less."""
    first, states, costs = tokens
    links = [(0, 0, 0, 0) for _ in range(0)]
    for frame in range(len(scores) + 1):
        for token in range(first[frame], first[frame + 1]):
            by_state[states[token]] = token
        for token in range(first[max(frame - 1, 0)], first[frame + 1]):
            state, emits = states[token], token < first[frame]
            begin = arcs.first_emitting[state] if emits else arcs.first_empty[state]
            for arc in range(begin, arcs.first_empty[state] if emits else arcs.end[state]):
                target = by_state[arcs.target[arc]]
                if target < np.inf:
                    sound = scale * scores[frame - 1, arcs.column[arc]] if emits else 0.0
                    if costs[token] + (ahead[int(target)] + arcs.cost[arc] + sound) <= limit:
                        links.append((token, int(target), int(np.int64(arc)), frame - 1))
        for token in range(first[frame], first[frame + 1]):
            by_state[states[token]] = np.inf
    table = np.empty((len(links), 4), np.int64)
    for row, link in enumerate(links):
        table[row, 0], table[row, 1], table[row, 2], table[row, 3] = link
    return table
