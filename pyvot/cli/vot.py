"""`pyvot vot`: measure, review, evaluate, train, summary and example."""

import argparse
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.cli import vot_checking
from pyvot.cli.outputs import exit_status, mirrored_names, refuse_to_overwrite, safe_name
from pyvot.cli.parsing import add_actions, at_least, option
from pyvot.cli.telling import as_typed, brief_exit_status
from pyvot.cli.vot_options import (
    Options,
    add_estimator_options,
    add_stop_options,
    chosen_estimator,
    gathered,
    report,
)
from pyvot.core.errors import PyvotError

if TYPE_CHECKING:
    from pyvot.lab.measure.measuring import Measurements
    from pyvot.lab.measure.stops import Amend, Batch

HELD_OUT_EVERY = 5
DECIDING = (
    "tier alphabet speaker_from labels position stress left right lexicon language aligner_model "
    "channel prompts voiced_closure min_vot max_vot model method"
).split()
"""The options that change a table's rows, and that can be forgotten without an error."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = (_example, _measure, vot_checking.review, _summary, vot_checking.evaluate, _train)
    example, measure, review, summary, evaluate, train = add_actions(parser, *actions)
    example.add_argument("folder", type=Path, metavar="FOLDER", help="the folder to create")
    _add_measure_arguments(measure)
    vot_checking.add_arguments(review, evaluate)
    _add_summary_arguments(summary)

    train.usage = "%(prog)s (TABLE | AUDIO_OR_FOLDER... | --segments TABLE) -o MODEL.npz [options]"
    option(train, "-o --output MODEL.npz", "the model file to write", required=True)
    meaning = "the number of training steps (default: 300)"
    option(train, "--steps N", meaning, type=at_least(1), default=300)
    vot_checking.add_audio_folder(train)
    add_stop_options(train)
    option(train, "--model FILE", "start from this model, which 'pyvot vot train' wrote earlier")


def _add_measure_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s (AUDIO_OR_FOLDER... | --segments TABLE) -o OUT.csv [options]"
    parser.epilog = (
        "Each recording needs a transcript or a TextGrid with the same name, unless you give "
        "--first-stop, --all-stops or --segments. Measuring again keeps your corrections."
    )
    group = parser.add_argument_group("output and corrections")
    option(group, "-o --output OUT.csv", "the table to write: .csv, .tsv or .xlsx", required=True)
    meaning = "the folder for the TextGrids with a VOT tier (default: OUT_textgrids)"
    option(group, "--textgrid-dir DIR", meaning)
    option(group, "--no-textgrids", "write no TextGrids")
    option(group, "--pictures DIR", "draw a picture of each stop into this folder")
    meaning = (
        "take corrections from this table, such as one saved by the review page; may be repeated"
    )
    option(group, "--corrections TABLE", meaning, action="append", default=[])
    meaning = "the name to record with new corrections (default: your login name)"
    option(group, "--rater NAME", meaning)

    group = parser.add_argument_group("recordings without transcripts or labels")
    option(group, "--first-stop", "each recording is one word: measure its initial stop")
    option(group, "--all-stops", "find and measure every stop before a vowel or glide")
    meaning = "with --all-stops: the words or sentences that were read, one on each line"
    option(group, "--prompts FILE", meaning)
    add_stop_options(parser)
    add_estimator_options(parser)
    parser.set_defaults(defaults={name: parser.get_default(name) for name in DECIDING})


def _add_summary_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", type=Path, metavar="OUT.csv", help=vot_checking.MEASURED_TABLE)
    option(parser, "-o --output DIR", "the folder for the summary and its figures", required=True)
    meaning = "also split the stops by this column of the table, such as word; may be repeated"
    option(parser, "--by COLUMN", meaning, action="append", default=[])
    meaning = "the column to summarise: vot_ms (default), vot_aw_ms, closure_ms and so on"
    option(parser, "--column NAME", meaning, default="vot_ms")


def _measure(options: Options) -> int:
    """Measure the voice onset time (VOT) of every stop, and write a table."""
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
    study.save(names := textgrid_names(result.batch), _deciding(options))
    written = [f"Wrote TextGrids with a VOT tier to {folder}."] if names else []
    if options.pictures:
        from pyvot.lab.measure.pictures import draw_stops

        count = draw_stops(picture_paths(result.batch), result.stops, options.nj)
        written.append(f"Wrote {count} picture(s) to {options.pictures}.")
    notes = [*result.notes, *study.notes]
    if result.batch.keep_for_reuse:
        notes += result.batch.keep_for_reuse(output.parent, f"{output.stem}_")
    result = replace(result, notes=list(dict.fromkeys(notes)))
    report(result.batch, result, output.with_name(f"{output.stem}_notes.txt"))
    statuses = Counter(measurement.estimate.status for measurement in result.stops)
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    stops = f"{len(result.stops)} stop{'s' * (len(result.stops) > 1)}"
    table = f"Wrote {stops} ({counts}) to {output}."
    print(table, *written, _next_step(output, result), sep="\n", file=sys.stderr)
    return brief_exit_status(result.problems)


def _deciding(options: Options) -> dict[str, str]:
    given = {n: value for n in DECIDING if (value := getattr(options, n)) != options.defaults[n]}
    return {n: as_typed(f"--{n.replace('_', '-')}", str(value)) for n, value in given.items()}


def _next_step(table: Path, result: "Measurements") -> str:
    if any(one.edited != "no" for one in result.stops):
        command = as_typed("summary", table, "-o", table.with_name("summary"))
        return f"When you have finished checking, summarise: pyvot vot {command}"
    command = as_typed("review", table, "-o", table.with_name("review.html"))
    return f"Next, check the stops: pyvot vot {command}"


def _summary(options: Options) -> int:
    """Summarise a table by phone and speaker, and draw the distributions."""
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
    command = as_typed("measure", options.folder, "--speaker-from", "folder", "-o", "vot.csv")
    print(done, f"Next, measure them: pyvot vot {command}", sep="\n", file=sys.stderr)
    return 0


def _train(options: Options) -> int:
    """Adapt the VOT model to your own marks. Every fifth stop is held out to test it."""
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
    flag = as_typed("--model", options.output)
    print(f"Trained on {len(stops)} stops. To use the model, measure with {flag}")
    for name, model in (("before", start), ("after", options.output)):
        measured = measure_batch(held_out, Estimator(model=model), options.channel)
        found, _ = agreement_of(measured.rows())
        print(
            f"{len(found)} held-out stops {name} training: {found.within(5):.0%} within 5 ms, "
            f"{found.within(10):.0%} within 10 ms, median bias {found.median_bias:+.1f} ms"
        )
    return 0
