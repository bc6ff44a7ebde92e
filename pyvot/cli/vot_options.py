"""The options that the actions of `pyvot vot` share, and the stops and estimator they choose."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.cli.align import SPEAKER_RULES, add_aligner_options
from pyvot.cli.parsing import add_recordings, at_least, option
from pyvot.cli.telling import tell
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import available_cores

if TYPE_CHECKING:
    from pyvot.lab.measure.measuring import Measurements
    from pyvot.lab.measure.stops import Amend, Batch
    from pyvot.phonetics.vot.estimators import Estimator

Options = argparse.Namespace


def add_stop_options(parser: argparse.ArgumentParser) -> None:
    """Those that say where the stops are, and which of them to use."""
    add_recordings(parser, "*")
    meaning = "the number of processes to run at once (default: one for each core)"
    option(parser, "--nj N", meaning, type=at_least(1), default=available_cores())

    group = parser.add_argument_group("labels and speakers")
    meaning = (
        "where the TextGrids, transcripts, .phn files or CTMs are: a folder or one file "
        "(default: beside each recording)"
    )
    option(group, "--textgrid --ctm PATH", meaning)
    option(group, "--tier NAME", "the name or number of the tier that holds the phones")
    meaning = "the labels' alphabet: arpabet, ipa, sampa or letters (default: guessed from them)"
    option(group, "--alphabet NAME", meaning)
    meaning = "a table of stops to use instead of labels, with columns wav, start, end and phone"
    option(group, "--segments TABLE", meaning)
    option(group, "--speaker-from WHERE", SPEAKER_RULES)
    meaning = "the tier that holds your own VOT marks, as intervals or points"
    option(group, "--marks-tier NAME", meaning)

    group = parser.add_argument_group("choosing stops (put several values in quotation marks)")
    meaning = 'the labels to measure; or stops (default), affricates, or "*" for every label'
    option(group, '--labels "p t k"', meaning, default="")
    meaning = "only stops at this position in the word: initial, medial or final"
    option(group, "--position WHERE", meaning, default="")
    meaning = "only stops before a vowel with this stress: 1 (primary), 2 (secondary) or 0 (none)"
    option(group, "--stress LEVELS", meaning, default="")
    meaning = (
        "only stops that follow these labels or classes: vowel, glide, nasal, fricative, "
        "affricate, stop, flap, sonorant, consonant or pause"
    )
    option(group, "--left PHONES", meaning, default="")
    option(group, "--right PHONES", "only stops that precede these labels or classes", default="")
    add_aligner_options(parser)


def add_estimator_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("how VOT is measured")
    meaning = (
        "for a stop whose closure is at least half voiced, report the lag after the burst "
        "(default) or a negative VOT from the start of the closure"
    )
    group.add_argument("--voiced-closure", choices=("lag", "negative"), default="lag", help=meaning)
    meaning = "the lowest VOT to look for, in ms; 0 turns prevoicing off"
    option(group, "--min-vot MS", meaning, type=float, default=-math.inf)
    meaning = "the highest VOT to look for, in ms"
    option(group, "--max-vot MS", meaning, type=float, default=math.inf)
    option(group, "--model FILE", "use a model that 'pyvot vot train' adapted to your marks")
    meaning = "the algorithm: neural (default), reassignment or reassignment-paper"
    option(group, "--method NAME", meaning, default="neural")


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
        fix = (
            "It has no rows."
            if options.segments
            else "Name their tier with --tier, or their labels with --labels."
        )
        fix = "Check that the recordings hold speech." if selection.is_unlabelled else fix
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
