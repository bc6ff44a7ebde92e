"""Pruned determinisation (Povey et al., 2012): one path for each sequence of words, its best.

A token is a path from the lattice's start, kept as its last arc and the token before. A state of
the result is the tokens that one sequence of words leads to. What all their paths share goes on the
arc into that state, and two states are one if their tokens' paths are the same from there on.
"""

import heapq

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of
from pyvot.core.jit import compiled
from pyvot.search.lattice import Lattice

MOST_STATES = 10_000
"""Beyond as many as the lattice has arcs. There the beam narrows, as at Kaldi's `--max-mem`."""
_SLACK = 1e-6


def determinise(lattice: Lattice, lm_weight: float, beam: float) -> Lattice:
    """Every sequence of words within `beam` of the best is kept."""
    lattice = lattice.topologically_sorted()
    first = offsets_of(np.bincount(lattice.source, minlength=lattice.num_states + 1))
    given = (first, lattice.target.astype(np.int64), lattice.word.astype(np.int64))
    limits = (float(beam), MOST_STATES + lattice.num_arcs)
    count, arcs, paths = _determinise(*given, lattice.costs(lm_weight), int(lattice.start), *limits)
    source, target, word, lengths = arcs.T
    walked, edges = lattice.select(paths), offsets_of(lengths)

    def totals(costs: Floats) -> Floats:
        return np.diff(np.append(0, np.cumsum(costs, dtype=np.float64))[edges]).astype(np.float32)

    return Lattice(
        num_states=count,
        source=source.astype(np.int32),
        target=np.where(target < 0, count, target).astype(np.int32),
        word=word.astype(np.int32),
        graph_cost=totals(walked.graph_cost),
        acoustic_cost=totals(walked.acoustic_cost),
        offsets=walked.offsets[edges],
        transition_ids=walked.transition_ids,
    ).topologically_sorted()


_Token = tuple[int, int, int, int, float]
"""The token before, the last arc, the state reached, a hash of all the arcs, and their cost."""


@compiled
def _determinise(
    first: Ints, target: Ints, word: Ints, costs: Floats, start: int, beam: float, most_states: int
) -> tuple[int, Ints, Ints]:
    """The number of states, rows of (source, target, word, length), and the arcs that they join.

    States are made best first, so the first way to each is its cheapest.
    """
    final = len(first) - 2
    ahead, by_word = np.full(final + 1, np.inf), np.full(final + 1, np.inf)
    ahead[final] = by_word[final] = 0.0
    for state in range(final - 1, -1, -1):
        for arc in range(first[state], first[state + 1]):
            ahead[state] = min(ahead[state], costs[arc] + ahead[target[arc]])
            if word[arc]:
                by_word[state] = min(by_word[state], costs[arc] + ahead[target[arc]])
    limit = ahead[start] + beam + _SLACK
    tokens = [(-1, -1, start, 0, 0.0)]
    members, roots = [[0] for _ in range(0)], [0 for _ in range(0)]
    known, tasks = {0: -1}, [(ahead[start], -1, 0)]
    arcs, paths = [(0, 0, 0, 0) for _ in range(0)], [0 for _ in range(0)]
    while tasks and tasks[0][0] <= limit:
        best, source, label = heapq.heappop(tasks)
        if len(roots) >= most_states:
            limit = min(limit, best + _SLACK)
        seeds, before = [(start, 0.0, 0, -1) for _ in range(source < 0)], len(tokens)
        for token in members[source] if source >= 0 else roots:
            state, cost = tokens[token][2], tokens[token][4]
            for arc in range(first[state], first[state + 1]):
                if word[arc] == label:
                    seeds.append((target[arc], cost + costs[arc], token, arc))
        own = _follow(
            first, target, word, costs, ahead, by_word, best + beam + _SLACK, seeds, tokens
        )
        root = _shared(tokens, own) if source >= 0 else 0
        key = 1
        for token in own:
            key += _mixed(_mixed(tokens[token][3] - tokens[root][3]) + tokens[token][2])
        if source >= 0:
            length = _add_path(tokens, roots[source], root, paths)
            arcs.append((source, known.get(key, len(roots)), label, length))
        if key in known:
            del tokens[before:]
            continue
        made = known[key] = len(roots)
        members.append(own)
        roots.append(root)
        offers = {label: 0.0}
        offers.clear()  # It had an entry only to tell Numba its type.
        for token in own:
            state, cost = tokens[token][2], tokens[token][4]
            if state == final and cost <= limit:
                arcs.append((made, -1, 0, _add_path(tokens, root, token, paths)))
            for arc in range(first[state], first[state + 1]):
                if word[arc]:
                    total = cost + costs[arc] + ahead[target[arc]]
                    offers[word[arc]] = min(offers.get(word[arc], np.inf), total)
        for onward, total in offers.items():
            heapq.heappush(tasks, (total, made, onward))
    table = np.empty((len(arcs), 4), np.int64)
    for row, link in enumerate(arcs):
        table[row, 0], table[row, 1], table[row, 2], table[row, 3] = link
    return len(roots), table, np.array(paths)


@compiled
def _follow(
    first: Ints,
    target: Ints,
    word: Ints,
    costs: Floats,
    ahead: Floats,
    by_word: Floats,
    limit: float,
    queue: list[tuple[int, float, int, int]],
    tokens: list[_Token],
) -> list[int]:
    """Extend (state, cost, token, arc) along arcs without words, to where one can end or begin."""
    heapq.heapify(queue)
    found, done = [0 for _ in range(0)], -1
    while queue:
        state, cost, before, last = heapq.heappop(queue)
        if state == done:
            continue
        done, token = state, len(tokens) if last >= 0 else before
        if last >= 0:
            tokens.append((before, last, state, tokens[before][3] + _mixed(last), cost))
        if cost + by_word[state] <= limit:
            found.append(token)
        for arc in range(first[state], first[state + 1]):
            if not word[arc] and cost + costs[arc] + ahead[target[arc]] <= limit:
                heapq.heappush(queue, (target[arc], cost + costs[arc], token, arc))
    return found


@compiled
def _shared(tokens: list[_Token], own: list[int]) -> int:
    """The last token on all these tokens' paths. One is always made after those before it."""
    root = own[0]
    for token in own:
        other = token
        while other != root:
            other, root = min(other, root), tokens[max(other, root)][0]
    return root


@compiled
def _add_path(tokens: list[_Token], root: int, token: int, paths: list[int]) -> int:
    path = [0 for _ in range(0)]
    while token != root:
        path.append(tokens[token][1])
        token = tokens[token][0]
    paths.extend(path[::-1])
    return len(path)


@compiled
def _mixed(number: int) -> int:
    """A 64-bit hash. Overflow wraps around."""
    number = (number + 1) * 0x2545F4914F6CDD1D
    number = (number ^ (number >> 29 & 0x7FFFFFFFF)) * 0x5851F42D4C957F2D
    return number ^ (number >> 32 & 0xFFFFFFFF)
