"""Names that mean something in a table of results."""

BASELINE = "baseline"


CONTROL_SUFFIX = "_control"


POOLED = "folds"
"""The set that is all the folds' test speakers."""
