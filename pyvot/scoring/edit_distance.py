"""Counting errors as sclite does, quickly enough to try hundreds of weights on dev.

Every reported error rate still comes from sclite itself.
"""

import numpy as np

from pyvot.arrays import Ints, compiled

SUBSTITUTION_COST = 4
GAP_COST = 3


@compiled
def count_errors(reference: Ints, hypothesis: Ints) -> int:
    """Errors in the cheapest alignment, with ties broken in sclite's order."""
    costs = GAP_COST * np.arange(len(hypothesis) + 1)
    errors = np.arange(len(hypothesis) + 1)
    for symbol in reference:
        corner_cost, corner_errors = costs[0], errors[0]
        costs[0] += GAP_COST
        errors[0] += 1
        for column in range(1, len(hypothesis) + 1):
            differs = symbol != hypothesis[column - 1]
            cost, count = corner_cost + SUBSTITUTION_COST * differs, corner_errors + differs
            if costs[column - 1] + GAP_COST < cost:
                cost, count = costs[column - 1] + GAP_COST, errors[column - 1] + 1
            if costs[column] + GAP_COST < cost:
                cost, count = costs[column] + GAP_COST, errors[column] + 1
            corner_cost, corner_errors = costs[column], errors[column]
            costs[column], errors[column] = cost, count
    return int(errors[-1])
