"""The alignments behind a work folder's rows."""

from collections.abc import Sequence
from functools import cache

from pyvot.evaluation.changes import Contrast
from pyvot.evaluation.names import BASELINE
from pyvot.evaluation.rows import Row
from pyvot.experiment.scoring.score import read_score
from pyvot.experiment.work_folder import decode_folder


def contrasts_of(rows: Sequence[Row]) -> list[Contrast]:
    """Each strategy and its baseline, on test and over folds."""
    read, found = cache(read_score), []
    for row in (row for row in rows if row.strategy != BASELINE and row.set != "dev"):
        names = (BASELINE, row.strategy)
        folders = (decode_folder(row.model, row.set, name, row.counted) for name in names)
        found.append(Contrast(row, *map(read, folders)))
    return found
