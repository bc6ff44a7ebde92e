"""`pyvot compare`."""

import argparse
from pathlib import Path

from pyvot.cli.parsing import at_least, option
from pyvot.core.errors import PyvotError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    formats = "Kaldi text, trn, CTM, JSON Lines or a table such as CSV"
    for name, meaning, count in (
        ("reference", f"the true transcripts, as {formats}", None),
        ("baseline", "the hypotheses that the others are tested against", None),
        ("other", "the hypotheses of one or more other systems", "+"),
    ):
        parser.add_argument(name, type=Path, metavar=name.upper(), help=meaning, nargs=count)
    meaning = "a file that gives each utterance's speaker"
    meaning += " (default: from the reference, or else the start of each utterance's id)"
    option(parser, "--utt2spk FILE", meaning)
    units = ("words", "characters", "phones")
    meaning = "what errors are counted in: words, characters or phones (default: words)"
    option(parser, "--unit UNIT", meaning, choices=units, default=units[0])
    meaning = "ignore case and punctuation, or for ARPAbet phones case, stress and word position"
    option(parser, "--normalise --normalize", meaning)
    option(parser, "--names LIST", "the systems' names, separated by commas, the baseline's first")
    meaning = "the number of comparisons to correct for, if you tried more systems than these"
    option(parser, "--comparisons N", meaning, type=at_least(1))
    meaning = "write verdicts.tsv, report.html, LaTeX tables and figures in this folder"
    option(parser, "-o --output FOLDER", meaning, type=Path)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from pyvot.api.systems import compare

    files = (options.reference, options.baseline, *options.other)
    if folder := options.output:
        _check_output(folder)
    results = compare(
        *files,
        utt2spk=options.utt2spk,
        unit=options.unit,
        normalise=options.normalise,
        names=options.names and [name.strip() for name in options.names.split(",")],
        comparisons=options.comparisons,
    )
    print(results)
    if folder:
        from pyvot.api.report import write_folder

        write_folder(results, folder)
        print(f"Report: {folder / 'report.html'}")


def _check_output(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise PyvotError(f"{folder}: is a file. Give -o a folder.")
    taken = [name for name in ("report.html", "tables", "figures") if (folder / name).exists()]
    table = folder / "verdicts.tsv"
    is_ours = table.is_file() and table.read_bytes().startswith(b"system\t")
    if not is_ours and (taken or table.exists()):
        raise PyvotError(
            f"{folder}: already has {[*taken, table.name][0]}, which is not from pyvot compare "
            "and could be overwritten. Choose another folder."
        )
