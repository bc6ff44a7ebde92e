"""Aligning and counting as sclite does, quickly enough to try hundreds of weights on dev.

Wherever sclite is installed, every reported error rate still comes from sclite itself.
"""

from collections.abc import Sequence

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.jit import compiled
from pyvot.core.simd import SIMD_WIDTH, add, load, multiply_add, store, where_less

SUBSTITUTION_COST = 4.0
GAP_COST = 3.0
UNSCORED = -1
_PAIRED, _INSERTED, _DELETED = range(3)


def align(reference: Sequence[str], hypothesis: Sequence[str]) -> list[tuple[str, str]]:
    """sclite's alignment. An insertion or a deletion has one of its two symbols empty.

    >>> align(["a", "b"], ["b", "c"])
    [('a', ''), ('b', 'b'), ('', 'c')]
    """
    codes = {symbol: code for code, symbol in enumerate({*reference, *hypothesis})}
    coded = (np.array([codes[s] for s in side], np.int32) for side in (reference, hypothesis))
    said, heard = iter(reference), iter(hypothesis)
    return [
        ("" if move == _INSERTED else next(said), "" if move == _DELETED else next(heard))
        for move in _moves(*coded).tolist()
    ]


@compiled
def _moves(reference: Ints, hypothesis: Ints) -> Ints:
    """Along the cheapest alignment, with ties broken in sclite's order."""
    row, column = len(reference), len(hypothesis)
    came_by, costs = np.empty((row + 1, column + 1), np.int8), np.empty(column + 1)
    for j in range(column + 1):
        came_by[0, j], costs[j] = _INSERTED, GAP_COST * j
    for i in range(1, row + 1):
        corner, came_by[i, 0], costs[0] = costs[0], _DELETED, GAP_COST * i
        for j in range(1, column + 1):
            move = _PAIRED
            cost = corner + SUBSTITUTION_COST * (reference[i - 1] != hypothesis[j - 1])
            if costs[j - 1] + GAP_COST < cost:
                move, cost = _INSERTED, costs[j - 1] + GAP_COST
            if costs[j] + GAP_COST < cost:
                move, cost = _DELETED, costs[j] + GAP_COST
            corner, came_by[i, j], costs[j] = costs[j], move, cost
    moves, first = np.empty(row + column, np.int8), row + column
    while row or column:
        first -= 1
        moves[first] = came_by[row, column]
        row -= moves[first] != _INSERTED
        column -= moves[first] != _DELETED
    return moves[first:]


def count_errors(reference: Ints, hypothesis: Ints) -> int:
    codes = np.unique(np.concatenate([reference, hypothesis]), return_inverse=True)[1]
    return int(errors_of_each(codes[: len(reference)], codes[None, len(reference) :])[0])


def errors_of_each(reference: Ints, hypotheses: Ints) -> Ints:
    """Errors in each row's cheapest alignment. Symbols are small numbers, or else `UNSCORED`."""
    return _errors(*(np.ascontiguousarray(given, np.float32) for given in (reference, hypotheses)))


@compiled
def _errors(reference: Floats, hypotheses: Floats) -> Ints:
    """Of `SIMD_WIDTH` rows at a time, with ties broken in sclite's order."""
    result, lengths = np.empty(len(hypotheses), np.int64), np.empty(SIMD_WIDTH, np.int64)
    tables = np.zeros((3, hypotheses.shape[1] + 1, SIMD_WIDTH), np.float32)
    heard, costs, errors = tables[0], tables[1], tables[2]
    for first in range(0, len(hypotheses), SIMD_WIDTH):
        rows, longest = hypotheses[first : first + SIMD_WIDTH], 0
        for lane in range(len(rows)):
            count = 0
            for place in range(rows.shape[1]):
                heard[count, lane] = rows[lane, place]
                count += rows[lane, place] != UNSCORED
            lengths[lane], longest = count, max(longest, count)
        for column in range(longest + 1):
            store(costs, column * SIMD_WIDTH, GAP_COST * column)
            store(errors, column * SIMD_WIDTH, 1.0 * column)
        for symbol in reference:
            corner_cost, corner_errors = load(costs, 0), load(errors, 0)
            cost = store(costs, 0, add(corner_cost, GAP_COST))
            wrong = store(errors, 0, add(corner_errors, 1.0))
            for at in range(SIMD_WIDTH, (longest + 1) * SIMD_WIDTH, SIMD_WIDTH):
                own = load(heard, at - SIMD_WIDTH)
                differs = where_less(own, symbol, 1.0, where_less(symbol, own, 1.0, 0.0))
                diagonal, left = (
                    multiply_add(differs, SUBSTITUTION_COST, corner_cost),
                    add(cost, GAP_COST),
                )
                wrong = where_less(left, diagonal, add(wrong, 1.0), add(corner_errors, differs))
                cost = where_less(left, diagonal, left, diagonal)
                corner_cost, corner_errors = load(costs, at), load(errors, at)
                above = add(corner_cost, GAP_COST)
                wrong = store(errors, at, where_less(above, cost, add(corner_errors, 1.0), wrong))
                cost = store(costs, at, where_less(above, cost, above, cost))
        for lane in range(len(rows)):
            result[first + lane] = errors[lengths[lane], lane]
    return result
