"""A work folder for each corpus, which the benchmarks share, and the results in it."""

from pathlib import Path

from bench.harness import Bench, recipe
from pyvot.evaluation.names import NOT_APPLIED
from pyvot.io.tables import read_rows

SAMPLE, READ, LEARNERS = "timit-sample", "librispeech-small", "speechocean-small"
CORPORA = {SAMPLE: "TIMIT sample", READ: "LibriSpeech", LEARNERS: "speechocean762"}
GMMS = "mono tri1 tri2 tri3"
FOLDS = 4

Cells = dict[str, str]


def trained(
    bench: Bench, corpus: str, models: str, strategies: str = "baseline", *options: object
) -> Path:
    """Runs the recipe as far as scoring, which is quick where `--keep` has the work already."""
    given = ("--corpus", bench.data / corpus, "--models", models, "--strategies", strategies)
    recipe(work := bench.scratch / corpus, *given, "--stop-stage", 7, *options)
    return work


def results(work: Path, model: str, split: str = "test", rate: str = "per") -> dict[str, Cells]:
    """The rows of `per.tsv` or `wer.tsv`, by strategy."""
    rows = (row.cells for row in read_rows(work / f"results/{rate}.tsv", [rate]))
    return {row["strategy"]: row for row in rows if (row["model"], row["set"]) == (model, split)}


def change(row: Cells) -> str:
    """With its interval, and in bold if it is significant."""
    if NOT_APPLIED in row["status"]:
        return "weight 0 on dev"
    points, low, high = (f"{float(row[f'change{end}']):+.1f}" for end in ("", "_low", "_high"))
    return f"{bold(points, row['verdict'] in ('better', 'worse'))} ({low}, {high})"


def bold(text: str, is_significant: bool) -> str:
    return f"**{text}**" if is_significant else text
