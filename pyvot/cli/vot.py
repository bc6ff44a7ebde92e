"""`pyvot vot`: measure, review, evaluate and train."""

import argparse
import math
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.cli.align import add_aligner_options
from pyvot.cli.outputs import exit_status, mirrored_names, refuse_to_overwrite, safe_name
from pyvot.cli.parsing import add_actions, add_recordings, at_least, option
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import available_cores

if TYPE_CHECKING:
    from pyvot.lab.measure.measuring import Measurements
    from pyvot.lab.measure.stops import Batch
    from pyvot.phonetics.vot.estimators import Estimator

Options = argparse.Namespace
HELD_OUT_EVERY = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    measure, review, evaluate, train = add_actions(parser, _measure, _review, _evaluate, _train)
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
        meaning = "the labels to measure, or '*' for all (default: the stops)"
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
    option(measure, "-o --output OUT.csv", "the table to write", required=True)
    meaning = "for copies of the labels with a VOT tier (default: OUT_textgrids)"
    option(measure, "--textgrid-dir DIR", meaning)
    option(measure, "--first-stop", "measure the initial stop of one-word clips, with no labels")
    option(measure, "--corrections TABLE", "keep those in an earlier table, and in its TextGrids")
    option(measure, "--no-textgrids", "write no such copies")
    option(measure, "--pictures DIR", "draw every stop into this folder")
    review.add_argument("table", type=Path, metavar="OUT.csv")
    option(review, "-o --output PAGE.html", "the page to write", type=Path, required=True)
    for command in (review, evaluate, train):
        option(command, "--audio-dir DIR", "where a measured table's paths start, if it has moved")
    option(train, "-o --output MODEL.npz", "the model to write", required=True)
    option(train, "--steps N", "batches to train on", type=at_least(1), default=300)


def _gather(options: Options) -> "Batch":
    from pyvot.lab.measure.measuring import gather
    from pyvot.lab.measure.selection import Selection

    labels, position, stress, left, right = (
        tuple(getattr(options, name).replace(",", " ").split())
        for name in ("labels", "position", "stress", "left", "right")
    )
    selection = Selection(
        *(options.textgrid, options.tier, labels, options.marks_tier, options.alphabet),
        *(position, stress, left, right, options.speaker_from),
        *(options.lexicon, options.aligner_model, getattr(options, "first_stop", False)),
    )
    batch = gather(options.audio, options.segments, selection, options.channel, options.nj)
    if not batch.stops:
        _report(batch)
    if not batch.stops and not batch.problems:
        fix = "It has no rows." if options.segments else "Choose them with --tier and --labels."
        raise PyvotError(f"{options.segments or options.audio[0]}: no stops were found. {fix}")
    return batch


def _measured_table(options: Options) -> Path | None:
    """The one that stands in the recordings' place, if any."""
    is_table = len(options.audio) == 1 and options.audio[0].suffix.lower() in (".csv", ".tsv")
    return options.audio[0] if is_table else None


def _marked(options: Options) -> "Batch":
    from pyvot.lab.measure.table import has_corrections, marked_batch

    table = _measured_table(options) or options.segments
    if table and (table != options.segments or has_corrections(table)):
        _warn_of_praat(table)
        return marked_batch(table, options.audio_dir)
    return _gather(options)


def _warn_of_praat(table: Path) -> None:
    from pyvot.lab.corrections.saving import changed_in_praat

    if table.exists() and (changed := changed_in_praat(table)):
        advice = "Measure again to bring those corrections in."
        print(f"{changed[0]}: has changed since {table} was written. {advice}", file=sys.stderr)


def _report(batch: "Batch", result: "Measurements | None" = None) -> None:
    from pyvot.lab.measure.summary import summary

    for line in summary(batch, result):
        print(line, file=sys.stderr)


def _estimator(options: Options) -> "Estimator":
    from pyvot.phonetics.vot.estimators import Estimator

    is_negative, limits = options.voiced_closure == "negative", (options.min_vot, options.max_vot)
    return Estimator(options.method, options.model, is_negative, limits)


def _measure(options: Options) -> int:
    """Measure the voice onset time of every stop."""
    from pyvot.lab.corrections.saving import Destination, textgrid_folder
    from pyvot.lab.measure.measuring import measure_batch

    estimator, output = _estimator(options), options.output
    if output.suffix.lower() == ".textgrid":
        raise PyvotError(f"{output}: -o names the table. For TextGrids, use --textgrid-dir.")
    folder = options.textgrid_dir or textgrid_folder(output)
    base = options.segments.parent if options.segments else Path()
    destination = Destination(output, folder, {}, base, options.corrections)
    destination.check()
    if not (batch := _gather(options)).stops:
        return exit_status(batch.problems)
    names = mirrored_names([*batch.grids, *(stop.audio for stop in batch.stops)])
    destination = replace(destination, names={a: Path(f"{names[a]}.TextGrid") for a in batch.grids})
    grids = {} if options.no_textgrids else batch.grids
    pictures = [
        options.pictures / f"{number:05d}_{safe_name(stop.audio.stem)}_{safe_name(stop.phone)}.png"
        for number, stop in enumerate(batch.stops if options.pictures else (), 1)
    ]
    refuse_to_overwrite(
        [output, *(folder / destination.names[audio] for audio in grids), *pictures],
        [*batch.inputs, options.model],
    )

    result = measure_batch(batch, estimator, options.channel, options.nj, pictures)
    result = destination.save(result, grids)
    statuses = Counter(measurement.estimate.status for measurement in result.stops)
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    where = f"; TextGrids in {folder}" * bool(grids)
    print(f"{output}: {len(result.stops)} stops ({counts}){where}", file=sys.stderr)
    _report(batch, result)
    return exit_status(result.problems)


def _review(options: Options) -> int:
    """Write a page for checking and correcting a table in a browser, offline."""
    from pyvot.core.files import write_text
    from pyvot.lab.review.page import review_page

    if options.output.suffix.lower() not in (".html", ".htm"):
        raise PyvotError(f"{options.output}: -o names the page. End it in .html.")
    refuse_to_overwrite([options.output], [options.table])
    _warn_of_praat(options.table)
    problems: list[str] = []
    page, count = review_page(options.table, options.audio_dir, problems)
    write_text(options.output, page)
    size = options.output.stat().st_size / 1e6
    print(f"{options.output}: {count} stops, {size:.1f} MB. Open it in a browser.", file=sys.stderr)
    return exit_status(list(dict.fromkeys(problems)))


def _evaluate(options: Options) -> int:
    """Compare with a person's marks. Takes what measure takes, or the table that it wrote."""
    from pyvot.io.tables import read_rows
    from pyvot.lab.measure.evaluation import agreement_of, format_agreement
    from pyvot.lab.measure.measuring import measure_batch
    from pyvot.lab.measure.stops import MARK_COLUMNS
    from pyvot.lab.measure.table import has_corrections

    problems: list[str] = []
    if (path := _measured_table(options)) and not has_corrections(path):
        try:
            table = read_rows(path, ["vot_ms", *MARK_COLUMNS], ["confidence", "phone"])
        except PyvotError as error:
            raise PyvotError(
                f"{error} Correct it with 'pyvot vot review'; or, to measure a segment table "
                "first, use --segments."
            ) from None
        rows = [row.cells | {"file": row.where} for row in table]
    else:
        batch = _marked(options)
        result = measure_batch(batch, _estimator(options), options.channel, options.nj)
        if batch.stops:
            _report(batch, result)
        rows, problems = result.rows(), result.problems
    if rows or not problems:
        print(format_agreement(*agreement_of(rows)))
    return exit_status(problems)


def _train(options: Options) -> int:
    """Adapt the model to your own marks. Every fifth stop is held out, to show the effect."""
    from pyvot.lab.measure.adaptation import adapt, marked_stop
    from pyvot.lab.measure.evaluation import agreement_of
    from pyvot.lab.measure.measuring import measure_batch
    from pyvot.lab.measure.stops import Batch
    from pyvot.phonetics.vot.estimators import Estimator
    from pyvot.phonetics.vot.network import SHIPPED_MODEL, load_network, save_network

    batch, start = _marked(options), options.model or SHIPPED_MODEL
    if batch.problems:
        return exit_status(batch.problems)
    _report(batch)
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
