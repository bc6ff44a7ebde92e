"""Names that mean something in a table of results."""

BASELINE = "baseline"
CONTROL_SUFFIX = "_control"
REGULAR_SUFFIX = "_regular_control"
NOT_APPLIED = "not applied"
POOLED = "folds"
"""The set that is all the folds' test speakers."""
