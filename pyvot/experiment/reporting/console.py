"""What the recipe prints for its user: the table of results, and what to try next."""

import itertools
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import read_text
from pyvot.core.records import read_record
from pyvot.evaluation.names import BASELINE
from pyvot.evaluation.rows import Row
from pyvot.experiment.data.corpus import CORPUS_RECORD, CorpusRecord
from pyvot.experiment.options import RUN_RECORD, LastRun
from pyvot.experiment.rows import row_name
from pyvot.experiment.work_folder import is_from_kaldi
from pyvot.report.terminal import WIDTH, format_results, wrapped
from pyvot.report.text import SUGGESTED_FOLDS

MODELS = {
    "mono": "A GMM-HMM model of single phones.",
    "tri1": "A GMM-HMM model of phones in context (triphones).",
    "tri2": "A GMM-HMM model of triphones, with LDA and MLLT features.",
    "tri3": "A GMM-HMM model of triphones, adapted to each speaker.",
    "dnn": "A DNN-HMM model, trained on the alignments of tri3.",
    "encoder": "A pretrained speech encoder, with an output layer trained on this corpus.",
    "ctc": "A pretrained CTC model.",
}
_SENTENCE = re.compile(r"\s*#+\s*([^\s#-].*)")
"""A comment that is not empty, and is not a key that was commented out."""
_LARGER_CORPORA = {
    "demo": ("timit-sample", "Run on real speech. This downloads a free 22 MB sample of TIMIT:"),
    "timit-sample": ("mini-librispeech", "Run on more speech. This downloads 459 MB:"),
}


def results_text(rows: Sequence[Row]) -> str:
    """The work folder's tables, with a line on each model and strategy."""
    corpus = read_record(CORPUS_RECORD, CorpusRecord)
    return format_results(rows, corpus.name, corpus.notes, meanings_of(rows))


def meanings_of(rows: Sequence[Row]) -> dict[str, str]:
    """A sentence on each of their models and strategies for which one is known, by name."""
    run = read_record(Path(RUN_RECORD), LastRun)
    meanings = {row.model: MODELS[row.model] for row in rows if row.model in MODELS}
    meanings = {} if is_from_kaldi() else meanings
    files = (run.strategy_files.get(row.strategy) for row in rows if row.strategy != BASELINE)
    for path in map(Path, dict.fromkeys(filter(None, files))):
        if meaning := _first_comment(path):
            meanings.setdefault(row_name(path), meaning)
    return meanings


def _first_comment(path: Path) -> str:
    """A strategy's conf file begins by saying what it does. An earlier run's may have gone."""
    with suppress(PyvotError, OSError):
        matches = map(_SENTENCE.fullmatch, read_text(path).strip().splitlines())
        return " ".join(one[1].strip() for one in itertools.takewhile(bool, matches) if one)
    return ""


def as_typed_in(folder: Path, path: Path) -> str:
    """The path from `folder` if it is inside it, and else in full."""
    if not path.resolve().is_relative_to(folder.resolve()):
        return str(path.absolute())
    relative = str(path.resolve().relative_to(folder.resolve()))
    return "./" * relative.startswith(("-", "~")) + relative


def next_steps(command: Sequence[str], started_in: Path, jobs: Sequence[str] = ()) -> str:
    """Commands that work as printed, for a user who typed `command` in `started_in`.

    `jobs` are options that every run needs again, since a work folder does not remember them.
    """
    run, work = read_record(Path(RUN_RECORD), LastRun), as_typed_in(started_in, Path.cwd())
    lines = ["What to try next:"]

    def suggest(advice: str, *options: Sequence[str], before: Sequence[str] = ()) -> None:
        lines.extend([*wrapped(advice, "  ", "  "), *(f"    {line}" for line in before)])
        lines.extend(_command_lines([command, *options, jobs]))

    if run.corpus in _LARGER_CORPORA:
        corpus, advice = _LARGER_CORPORA[run.corpus]
        beside = ["--work", as_typed_in(started_in, Path(f"{Path.cwd()}-{corpus}"))]
        suggest(advice, ["--corpus", corpus], [] if work == f"work/{run.corpus}" else beside)
    if not run.folds and _speakers() >= SUGGESTED_FOLDS:
        advice = "Cross-validate this run's strategies, which tests them on every speaker:"
        suggest(advice, ["--work", work], ["--stage", "7"], ["--folds", str(SUGGESTED_FOLDS)])
    names = (f"my_idea{number if number > 1 else ''}" for number in itertools.count(1))
    free = (n for n in names if n not in run.strategy_files)
    file = next(f"{name}.conf" for name in free if not (started_in / f"{name}.conf").exists())
    suggest(
        "Test a strategy of your own. This one drops two frames in every three:",
        *(["--work", work], ["--stage", "6"], ["--strategies", file]),
        before=[f"echo '--drop=regular:2/3' > {file}"],
    )
    return "\n".join(lines)


def _speakers() -> int:
    return sum(len(read_text(path).splitlines()) for path in Path("data").glob("*/spk2utt"))


def _command_lines(parts: Sequence[Sequence[str]]) -> Iterator[str]:
    """A long command is continued with backslashes, between its parts."""
    first, *rest = (shlex.join(part) for part in parts if part)
    line = f"    {first}"
    for part in rest:
        if len(f"{line} {part} \\") > WIDTH:
            yield f"{line} \\"
            line = " " * 5
        line += f" {part}"
    yield line
