"""Counting errors as sclite does, quickly enough to try hundreds of weights on dev.

Every reported error rate still comes from sclite itself.
"""

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.jit import compiled
from pyvot.core.simd import SIMD_WIDTH, add, load, multiply_add, store, where_less

SUBSTITUTION_COST = 4.0
GAP_COST = 3.0
UNSCORED = -1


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
