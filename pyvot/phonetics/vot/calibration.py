"""From the network's probability near its answer to the chance that a person is within 5 ms.

`python -m tools.calibrate_vot` fits the constants.
"""

import math

LAG = (1.4, 0.8)
"""The intercept and slope of a logistic regression on the log-odds."""
LEAD_SHIFT = -0.39
"""Added for prevoicing."""
CLOSURE_SHIFT = -0.76
"""Added where the VOT is counted from the closure's start."""


def log_odds(probability: float) -> float:
    probability = min(max(probability, 0.01), 0.99)
    return math.log(probability / (1 - probability))


def _probability(odds: float) -> float:
    return 1 / (1 + math.exp(-odds))


def calibrated(mass: float, is_lead: bool) -> float:
    return _probability(LAG[0] + LAG[1] * log_odds(mass) + LEAD_SHIFT * is_lead)


def from_closure_start(confidence: float | None) -> float:
    """Given the confidence in the same stop's lag."""
    return _probability(log_odds(confidence or 0) + CLOSURE_SHIFT)
