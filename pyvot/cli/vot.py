"""`pyvot vot`: measure, review, evaluate, train, summary and example."""

import argparse
import math
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.cli import vot_checking
from pyvot.cli.align import add_aligner_options
from pyvot.cli.outputs import exit_status, mirrored_names, refuse_to_overwrite, safe_name
from pyvot.cli.parsing import add_actions, add_recordings, at_least, option
from pyvot.cli.telling import brief_exit_status
from pyvot.cli.vot_options import Options, chosen_estimator, gathered, report
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import available_cores

if TYPE_CHECKING:
    from pyvot.lab.measure.measuring import Measurements
    from pyvot.lab.measure.stops import Amend, Batch

HELD_OUT_EVERY = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = (_measure, vot_checking.review, vot_checking.evaluate, _train, _summary, _example)
    measure, review, evaluate, train, summary, example = add_actions(parser, *actions)
    cores = available_cores()
    for command in (measure, evaluate, train):
        add_recordings(command, "*")
        option(command, "--segments TABLE", "columns: wav start end [phone]")
        meaning = (
            "a TextGrid, .phn, CTM or transcript, or a folder of them (default: beside the audio)"
        )
        option(command, "--textgrid --ctm PATH", meaning)
        add_aligner_options(command)
        option(command, "--tier NAME", "the tier of phones, by name or number")
        meaning = "the labels to measure, or stops (default), affricates, or '*' for all"
        option(command, '--labels "p t k"', meaning, default="")
        option(command, "--alphabet NAME", "arpabet, ipa, sampa or letters (default: as they look)")
        option(command, "--position WHERE", "in the word: initial, medial, final", default="")
        option(command, "--stress LEVELS", "of the following vowel: 1, 2, 0", default="")
        for side, flag in (("before", "--left"), ("after", "--right")):
            meaning = f"labels or classes (vowel, glide, nasal, pause, ...) {side} the stop"
            option(command, f"{flag} PHONES", meaning, default="")
        meaning = "folder, file (its name up to the first _ or -), or a regular expression"
        option(command, "--speaker-from WHERE", meaning)
        option(command, "--marks-tier NAME", "a person's VOT marks, as intervals or points")
        option(command, "--model FILE", "from 'pyvot vot train'")
        option(command, "--nj N", "default: every core", type=at_least(1), default=cores)
    for command in (measure, evaluate):
        option(
            command,
            "--method NAME",
            "neural (default), reassignment or reassignment-paper",
            default="neural",
        )
        meaning = "what to report when voicing runs on through the closure"
        choices = ("lag", "negative")
        command.add_argument("--voiced-closure", choices=choices, default="lag", help=meaning)
        option(command, "--min-vot MS", "the least VOT to look for", type=float, default=-math.inf)
        option(command, "--max-vot MS", "the most", type=float, default=math.inf)
    option(measure, "-o --output OUT.csv", "the table to write: .csv, .tsv or .xlsx", required=True)
    meaning = "for copies of the labels with a VOT tier (default: OUT_textgrids)"
    option(measure, "--textgrid-dir DIR", meaning)
    option(measure, "--first-stop", "measure the initial stop of one-word clips, with no labels")
    option(measure, "--all-stops", "find and measure every stop before a vowel, with no labels")
    option(measure, "--prompts FILE", "with --all-stops: what was to be read, to label the rows by")
    meaning = "bring in those of another table, or of a saved copy; may be repeated"
    option(measure, "--corrections TABLE", meaning, action="append", default=[])
    option(measure, "--rater NAME", "who made the corrections (default: your login name)")
    option(measure, "--no-textgrids", "write no such copies")
    option(measure, "--pictures DIR", "draw every stop into this folder")
    vot_checking.add_arguments(review, evaluate)
    for command in (review, evaluate, train):
        option(command, "--audio-dir DIR", "where a measured table's paths start, if it has moved")
    option(train, "-o --output MODEL.npz", "the model to write", required=True)
    option(train, "--steps N", "batches to train on", type=at_least(1), default=300)
    summary.add_argument("table", type=Path, metavar="OUT.csv")
    option(summary, "-o --output DIR", "the folder for the table and the figures", required=True)
    option(
        summary,
        "--by COLUMN",
        "also split by this, such as position; may be repeated",
        action="append",
        default=[],
    )
    meaning = "the measure: vot_ms (default), vot_aw_ms, closure_ms and so on"
    option(summary, "--column NAME", meaning, default="vot_ms")
    example.add_argument("folder", type=Path, metavar="FOLDER", help="the folder to create")


def _measure(options: Options) -> int:
    """Measure the voice onset time of every stop."""
    from pyvot.lab.corrections.saving import Study
    from pyvot.lab.corrections.textgrids import textgrid_folder
    from pyvot.lab.measure.measuring import measure_batch, with_corrections

    estimator, output = chosen_estimator(options), options.output
    if output.suffix.lower() == ".textgrid":
        raise PyvotError(f"{output}: -o names the table. For TextGrids, use --textgrid-dir.")
    refuse_to_overwrite([output], [options.segments])
    folder = options.textgrid_dir or textgrid_folder(output)
    study = Study(output, folder, options.corrections, options.rater)

    def textgrid_names(batch: "Batch") -> dict[Path, Path]:
        if options.no_textgrids:
            return {}
        names = mirrored_names([*batch.grids, *(stop.audio for stop in batch.stops)])
        return {audio: Path(f"{names[audio]}.TextGrid") for audio in batch.grids}

    def picture_paths(batch: "Batch") -> list[Path]:
        return [
            options.pictures / f"{n:05d}_{safe_name(stop.audio.stem)}_{safe_name(stop.phone)}.png"
            for n, stop in enumerate(batch.stops if options.pictures else (), 1)
        ]

    def measure(amend: "Amend") -> "Measurements":
        batch = gathered(options, amend)
        grids = (folder / name for name in textgrid_names(batch).values())
        refuse_to_overwrite([output, *grids, *picture_paths(batch)], [*batch.inputs, options.model])
        return measure_batch(batch, estimator, options.channel, options.nj, bool(options.pictures))

    if not (result := with_corrections(study, measure)).stops:
        return exit_status(result.problems)
    study.save(names := textgrid_names(result.batch))
    if options.pictures:
        from pyvot.lab.measure.pictures import draw_stops

        draw_stops(picture_paths(result.batch), result.stops, options.nj)
    notes = [*result.notes, *study.notes]
    if result.batch.keep_for_reuse:
        notes += result.batch.keep_for_reuse(output.parent, f"{output.stem}_")
    result = replace(result, notes=list(dict.fromkeys(notes)))
    statuses = Counter(measurement.estimate.status for measurement in result.stops)
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    where = f"; TextGrids in {folder}" * bool(names)
    print(f"{output}: {len(result.stops)} stops ({counts}){where}", file=sys.stderr)
    report(result.batch, result, output.with_name(f"{output.stem}_notes.txt"))
    return brief_exit_status(result.problems)


def _summary(options: Options) -> int:
    """Give counts, medians and spread by category and speaker, and draw the distributions."""
    from pyvot.lab.results.writing import write_summary

    text, notes = write_summary(options.table, options.output, options.column, options.by)
    print(text)
    print(*notes, sep="\n", file=sys.stderr)
    return 0


def _example(options: Options) -> int:
    """Write a few synthetic recordings with their transcripts, to try pyvot on."""
    from pyvot.lab.example import write_example

    count = len(write_example(options.folder))
    done = f"Wrote {count} recordings of synthetic speech, with transcripts, to {options.folder}."
    print(done, file=sys.stderr)
    return 0


def _train(options: Options) -> int:
    """Adapt the model to your own marks. Every fifth stop is held out, to show the effect."""
    from pyvot.lab.measure.adaptation import adapt, marked_stop
    from pyvot.lab.measure.evaluation import agreement_of
    from pyvot.lab.measure.measuring import measure_batch
    from pyvot.lab.measure.stops import Batch
    from pyvot.phonetics.vot.estimators import Estimator
    from pyvot.phonetics.vot.network import SHIPPED_MODEL, load_network, save_network

    batch, start = vot_checking.marked(options), options.model or SHIPPED_MODEL
    if batch.problems:
        return exit_status(batch.problems)
    report(batch)
    refuse_to_overwrite([options.output], [*batch.inputs, start])
    training = [stop for stop in batch.stops if stop.marks]
    held_out = Batch(training[HELD_OUT_EVERY - 1 :: HELD_OUT_EVERY])
    del training[HELD_OUT_EVERY - 1 :: HELD_OUT_EVERY]
    stops = [marked_stop(stop, options.channel) for stop in training]
    save_network(adapt(load_network(start), stops, options.steps, options.nj), options.output)
    print(f"Trained on {len(stops)} stops; use it with --model {options.output}")
    for name, model in (("before", start), ("after", options.output)):
        measured = measure_batch(held_out, Estimator(model=model), options.channel)
        found, _ = agreement_of(measured.rows())
        print(
            f"{len(found)} held-out stops {name}: {found.within(5):.0%} within 5 ms, "
            f"{found.within(10):.0%} within 10 ms, median bias {found.median_bias:+.1f} ms"
        )
    return 0
