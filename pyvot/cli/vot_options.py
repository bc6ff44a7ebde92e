"""From the options that the actions of `pyvot vot` share, to stops and an estimator."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.cli.telling import tell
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
        *(
            getattr(options, "all_stops", False),
            options.language,
            getattr(options, "prompts", None),
        ),
    )
    batch = gather(
        options.audio, options.segments, selection, options.channel, options.nj, amend or unamended
    )
    if not batch.stops:
        report(batch)
    if not batch.stops and not batch.problems:
        fix = "It has no rows." if options.segments else "Choose them with --tier and --labels."
        fix = "Check that it has speech." if selection.is_unlabelled else fix
        raise PyvotError(f"{options.segments or options.audio[0]}: no stops were found. {fix}")
    return batch


def report(batch: "Batch", result: "Measurements | None" = None, log: Path | None = None) -> None:
    """A screenful. If that leaves anything out, all of it is written to `log`."""
    from pyvot.lab.measure.summary import summary

    whole, brief = (summary(batch, result, is_brief) for is_brief in (False, True))
    tell(brief, whole, result.problems if result else (), log)


def chosen_estimator(options: Options) -> "Estimator":
    from pyvot.phonetics.vot.estimators import Estimator

    is_negative, limits = options.voiced_closure == "negative", (options.min_vot, options.max_vot)
    return Estimator(options.method, options.model, is_negative, limits)
