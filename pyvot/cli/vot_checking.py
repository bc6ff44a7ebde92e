"""`pyvot vot review` and `evaluate`: people's marks, and how well they agree."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.cli.outputs import exit_status, refuse_to_overwrite
from pyvot.cli.parsing import at_least, option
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
    from pyvot.lab.measure.stops import Batch

MEASURED_TABLE = "a table that 'pyvot vot measure' wrote"


def add_arguments(review: argparse.ArgumentParser, evaluate: argparse.ArgumentParser) -> None:
    review.add_argument("table", type=Path, metavar="OUT.csv", help=MEASURED_TABLE)
    option(review, "-o --output PAGE.html", "the page to write", type=Path, required=True)
    meaning = (
        "make a page for a second rater, with a random sample of N stops (or a share, such as "
        "10%%) and no marks shown"
    )
    option(review, "--sample N", meaning)
    option(review, "--seed N", "the random seed for --sample (default: 1)", type=at_least(0))
    meaning = "the name of the person who will use the page (default: your login name)"
    option(review, "--rater NAME", meaning)
    add_audio_folder(review)

    evaluate.usage = "%(prog)s (TABLE [TABLE] | AUDIO_OR_FOLDER... | --segments TABLE) [options]"
    evaluate.epilog = (
        "Give a table that you have corrected, recordings with --marks-tier, or a --segments "
        "table with the columns ref_burst and ref_voicing. Given two corrected tables, it "
        "compares the two raters with each other and with the model."
    )
    add_audio_folder(evaluate)
    add_stop_options(evaluate)
    add_estimator_options(evaluate)


def add_audio_folder(parser: argparse.ArgumentParser) -> None:
    meaning = "the folder from which the table's file paths start, if the recordings have moved"
    option(parser, "--audio-dir DIR", meaning)


def _tables(options: Options) -> list[Path]:
    """Those that stand in the recordings' place, if any."""
    are_tables = all(path.suffix.lower() in (".csv", ".tsv", ".xlsx") for path in options.audio)
    return options.audio if are_tables else []


def measured_table(options: Options) -> Path | None:
    if len(tables := _tables(options)) > 1:
        raise PyvotError(
            f"{tables[-1]}: is one table too many. train takes one, and evaluate one or two."
        )
    return tables[0] if tables else None


def marked(options: Options) -> "Batch":
    from pyvot.lab.corrections.reading import has_corrections, marked_batch

    table = measured_table(options) or options.segments
    if table and (table != options.segments or has_corrections(table)):
        return marked_batch(table, options.audio_dir)
    return gathered(options)


def review(options: Options) -> int:
    """Write a web page for checking and correcting the stops. It works offline."""
    from pyvot.core.files import write_text
    from pyvot.lab.corrections.reading import read_standing
    from pyvot.lab.corrections.saving import login_name
    from pyvot.lab.review.page import review_page
    from pyvot.lab.review.sampling import blind_sample

    if options.output.suffix.lower() not in (".html", ".htm"):
        raise PyvotError(f"{options.output}: -o names the page. End it in .html.")
    refuse_to_overwrite([options.output], [options.table])
    if options.seed is not None and not options.sample:
        raise PyvotError("--seed chooses a second rater's sample. Give its size with --sample.")
    problems, notes = list[str](), list[str]()
    if not (stops := read_standing(options.table, options.audio_dir, notes)):
        raise PyvotError(f"{options.table}: has no rows. Give {MEASURED_TABLE}.")
    if options.sample:
        seed = 1 if options.seed is None else options.seed
        stops = blind_sample(stops, options.sample, seed, notes)
    rater = options.rater or ("" if options.sample else login_name())
    write_text(options.output, review_page(options.table, stops, rater, problems))
    size = options.output.stat().st_size / 1e6
    done = f"Wrote {len(stops)} stop{'s' * (len(stops) > 1)} to {options.output} ({size:.1f} MB)."
    use = "'pyvot vot evaluate'" if options.sample else "'pyvot vot measure' with --corrections"
    advice = "Next, open it in a browser, check the stops, and press Save table."
    print(done, *notes, advice, f"Then give the saved file to {use}.", sep="\n", file=sys.stderr)
    return exit_status(list(dict.fromkeys(problems)))


def evaluate(options: Options) -> int:
    """Compare the automatic measurements with your own marks, or compare two raters."""
    from pyvot.io.tables import read_rows
    from pyvot.lab.corrections.reading import has_corrections
    from pyvot.lab.measure.evaluation import agreement_of, format_agreement
    from pyvot.lab.measure.measuring import measure_batch
    from pyvot.lab.measure.stops import MARK_COLUMNS
    from pyvot.lab.review.raters import compare_raters

    if len(tables := _tables(options)) == 2:
        settings = chosen_estimator(options), options.channel, options.nj
        found = compare_raters(tables, options.audio_dir, lambda b: measure_batch(b, *settings))
        print(found)
        return exit_status(found.problems)
    problems: list[str] = []
    if (path := measured_table(options)) and not has_corrections(path):
        try:
            table = read_rows(path, ["vot_ms"], [*MARK_COLUMNS, "confidence", "phone"])
        except PyvotError as error:
            raise PyvotError(f"{error} If it is a table of segments, use --segments.") from None
        if not (table and table[0].cells.keys() >= set(MARK_COLUMNS)):
            raise PyvotError(
                f"{path}: has no marks of yours to compare with. Check some stops with "
                "'pyvot vot review' first, or add the columns ref_burst and ref_voicing."
            )
        rows = [row.cells | {"file": row.where} for row in table]
    else:
        batch = marked(options)
        result = measure_batch(batch, chosen_estimator(options), options.channel, options.nj)
        if batch.stops:
            report(batch, result)
        rows, problems = result.rows(), result.problems
    if rows or not problems:
        print(format_agreement(*agreement_of(rows)))
    return exit_status(problems)
