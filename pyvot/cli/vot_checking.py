"""`pyvot vot review` and `evaluate`: people's marks, and how well they agree."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.cli.outputs import exit_status, refuse_to_overwrite
from pyvot.cli.parsing import option
from pyvot.cli.vot_options import Options, chosen_estimator, gathered, report
from pyvot.core.errors import PyvotError

if TYPE_CHECKING:
    from pyvot.lab.measure.stops import Batch


def add_arguments(review: argparse.ArgumentParser, evaluate: argparse.ArgumentParser) -> None:
    review.add_argument("table", type=Path, metavar="OUT.csv")
    option(review, "-o --output PAGE.html", "the page to write", type=Path, required=True)


def measured_table(options: Options) -> Path | None:
    """The one that stands in the recordings' place, if any."""
    is_table = len(options.audio) == 1 and options.audio[0].suffix.lower() in (
        ".csv",
        ".tsv",
        ".xlsx",
    )
    return options.audio[0] if is_table else None


def marked(options: Options) -> "Batch":
    from pyvot.lab.corrections.reading import marked_batch
    from pyvot.lab.corrections.tables import has_corrections

    table = measured_table(options) or options.segments
    if table and (table != options.segments or has_corrections(table)):
        return marked_batch(table, options.audio_dir)
    return gathered(options)


def review(options: Options) -> int:
    """Write a page for checking and correcting a table in a browser, offline."""
    from pyvot.core.files import write_text
    from pyvot.lab.review.page import review_page

    if options.output.suffix.lower() not in (".html", ".htm"):
        raise PyvotError(f"{options.output}: -o names the page. End it in .html.")
    refuse_to_overwrite([options.output], [options.table])
    problems: list[str] = []
    page, count = review_page(options.table, options.audio_dir, problems)
    write_text(options.output, page)
    size = options.output.stat().st_size / 1e6
    print(f"{options.output}: {count} stops, {size:.1f} MB. Open it in a browser.", file=sys.stderr)
    return exit_status(list(dict.fromkeys(problems)))


def evaluate(options: Options) -> int:
    """Compare with a person's marks. Takes what measure takes, or the table that it wrote."""
    from pyvot.io.tables import read_rows
    from pyvot.lab.corrections.tables import has_corrections
    from pyvot.lab.measure.evaluation import agreement_of, format_agreement
    from pyvot.lab.measure.measuring import measure_batch
    from pyvot.lab.measure.stops import MARK_COLUMNS

    problems: list[str] = []
    if (path := measured_table(options)) and not has_corrections(path):
        try:
            table = read_rows(path, ["vot_ms", *MARK_COLUMNS], ["confidence", "phone"])
        except PyvotError as error:
            raise PyvotError(
                f"{error} Correct it with 'pyvot vot review'; or, to measure a segment table "
                "first, use --segments."
            ) from None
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
