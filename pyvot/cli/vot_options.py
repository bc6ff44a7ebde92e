"""From the options that the actions of `pyvot vot` share, to stops and an estimator."""

import argparse
import sys
from typing import TYPE_CHECKING

from pyvot.core.errors import PyvotError

if TYPE_CHECKING:
    from pyvot.lab.measure.measuring import Measurements
    from pyvot.lab.measure.stops import Amend, Batch
    from pyvot.phonetics.vot.estimators import Estimator

Options = argparse.Namespace


def gathered(options: Options, amend: "Amend | None" = None) -> "Batch":
    from pyvot.lab.measure.measuring import gather
    from pyvot.lab.measure.selection import Selection
    from pyvot.lab.measure.stops import unamended

    labels, position, stress, left, right = (
        tuple(getattr(options, name).replace(",", " ").split())
        for name in ("labels", "position", "stress", "left", "right")
    )
    selection = Selection(
        *(options.textgrid, options.tier, labels, options.marks_tier, options.alphabet),
        *(position, stress, left, right, options.speaker_from),
        *(options.lexicon, options.aligner_model, getattr(options, "first_stop", False)),
    )
    batch = gather(
        options.audio, options.segments, selection, options.channel, options.nj, amend or unamended
    )
    if not batch.stops:
        report(batch)
    if not batch.stops and not batch.problems:
        fix = "It has no rows." if options.segments else "Choose them with --tier and --labels."
        raise PyvotError(f"{options.segments or options.audio[0]}: no stops were found. {fix}")
    return batch


def report(batch: "Batch", result: "Measurements | None" = None) -> None:
    from pyvot.lab.measure.summary import summary

    for line in summary(batch, result):
        print(line, file=sys.stderr)


def chosen_estimator(options: Options) -> "Estimator":
    from pyvot.phonetics.vot.estimators import Estimator

    is_negative, limits = options.voiced_closure == "negative", (options.min_vot, options.max_vot)
    return Estimator(options.method, options.model, is_negative, limits)
