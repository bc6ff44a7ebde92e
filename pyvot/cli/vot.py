"""`pyvot vot`: measure, evaluate and train."""

import argparse
import math
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.cli.outputs import exit_status, mirrored_names, refuse_to_overwrite, safe_name
from pyvot.cli.parsing import add_actions, add_recordings, at_least, option
from pyvot.errors import PyvotError

if TYPE_CHECKING:
    from pyvot.vot.estimators import Estimator
    from pyvot.vot.inputs import Batch
    from pyvot.vot.measuring import Measurement, Measurements

Options = argparse.Namespace
HELD_OUT_EVERY = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    measure, evaluate, train = add_actions(parser, _measure, _evaluate, _train)
    for command in (measure, evaluate, train):
        add_recordings(command, "*")
        option(command, "--segments TABLE", "columns: wav start end [phone]")
        meaning = "a TextGrid, .phn or CTM file, or a folder of them (default: beside the audio)"
        option(command, "--textgrid --ctm PATH", meaning)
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
        option(command, "--nj N", "processes to use", type=at_least(1), default=1)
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
    option(measure, "--no-textgrids", "write no such copies")
    option(measure, "--pictures DIR", "draw every stop into this folder")
    option(train, "-o --output MODEL.npz", "the model to write", required=True)
    option(train, "--steps N", "batches to train on", type=at_least(1), default=300)


def _gather(options: Options) -> "Batch":
    from pyvot.vot.measuring import gather
    from pyvot.vot.selection import Selection

    labels, position, stress, left, right = (
        tuple(getattr(options, name).replace(",", " ").split())
        for name in ("labels", "position", "stress", "left", "right")
    )
    selection = Selection(
        *(options.textgrid, options.tier, labels, options.marks_tier, options.alphabet),
        *(position, stress, left, right, options.speaker_from),
    )
    batch = gather(options.audio, options.segments, selection)
    if not batch.stops:
        _report(batch)
    if not batch.stops and not batch.problems:
        fix = "It has no rows." if options.segments else "Choose them with --tier and --labels."
        raise PyvotError(f"{options.segments or options.audio[0]}: no stops were found. {fix}")
    return batch


def _report(batch: "Batch", result: "Measurements | None" = None) -> None:
    from pyvot.vot.summary import summary

    for line in summary(batch, result):
        print(line, file=sys.stderr)


def _estimator(options: Options) -> "Estimator":
    from pyvot.vot.estimators import Estimator

    is_negative, limits = options.voiced_closure == "negative", (options.min_vot, options.max_vot)
    return Estimator(options.method, options.model, is_negative, limits)


def _measure(options: Options) -> int:
    """Measure the voice onset time of every stop."""
    from pyvot.annotations.textgrid import write_textgrid
    from pyvot.vot.annotation import with_vot_tiers
    from pyvot.vot.measuring import measure_batch

    estimator, batch, output = _estimator(options), _gather(options), options.output
    if not batch.stops:
        return exit_status(batch.problems)
    if output.suffix.lower() == ".textgrid":
        raise PyvotError(f"{output}: -o names the table. For TextGrids, use --textgrid-dir.")
    names = mirrored_names([*batch.grids, *(stop.audio for stop in batch.stops)])
    folder = options.textgrid_dir or output.with_name(f"{output.stem}_textgrids")
    grids = {a: folder / f"{names[a]}.TextGrid" for a in batch.grids if not options.no_textgrids}
    pictures = [
        options.pictures / f"{number:05d}_{safe_name(stop.audio.stem)}_{safe_name(stop.phone)}.png"
        for number, stop in enumerate(batch.stops if options.pictures else (), 1)
    ]
    refuse_to_overwrite([output, *grids.values(), *pictures], [*batch.inputs, options.model])

    result = measure_batch(batch, estimator, options.channel, options.nj, pictures)
    result.write_csv(output)
    by_audio: dict[Path, list[Measurement]] = {}
    for measurement in result.stops:
        by_audio.setdefault(measurement.stop.audio, []).append(measurement)
    for audio, path in grids.items():
        write_textgrid(path, with_vot_tiers(batch.grids[audio], by_audio.get(audio, [])))
    statuses = Counter(measurement.estimate.status for measurement in result.stops)
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    where = f"; TextGrids in {folder}" * bool(grids)
    print(f"{output}: {len(result.stops)} stops ({counts}){where}", file=sys.stderr)
    _report(batch, result)
    return exit_status(result.problems)


def _evaluate(options: Options) -> int:
    """Compare with a person's marks. Takes what measure takes, or the table that it wrote."""
    from pyvot.delimited import read_rows
    from pyvot.vot.evaluation import agreement_of, format_agreement
    from pyvot.vot.inputs import MARK_COLUMNS
    from pyvot.vot.measuring import measure_batch

    problems: list[str] = []
    if len(options.audio) == 1 and options.audio[0].suffix.lower() in (".csv", ".tsv"):
        try:
            table = read_rows(options.audio[0], ["vot_ms", *MARK_COLUMNS], ["confidence", "phone"])
        except PyvotError as error:
            raise PyvotError(f"{error} To measure a segment table first, use --segments.") from None
        rows = [row.cells | {"file": row.where} for row in table]
    else:
        batch = _gather(options)
        result = measure_batch(batch, _estimator(options), options.channel, options.nj)
        if batch.stops:
            _report(batch, result)
        rows, problems = result.rows(), result.problems
    if rows or not problems:
        print(format_agreement(*agreement_of(rows)))
    return exit_status(problems)


def _train(options: Options) -> int:
    """Adapt the model to your own marks. Every fifth stop is held out, to show the effect."""
    from pyvot.vot.adaptation import adapt, marked_stop
    from pyvot.vot.estimators import Estimator
    from pyvot.vot.evaluation import agreement_of
    from pyvot.vot.inputs import Batch
    from pyvot.vot.measuring import measure_batch
    from pyvot.vot.network import SHIPPED_MODEL, load_network, save_network

    batch, start = _gather(options), options.model or SHIPPED_MODEL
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
