"""`pyvot recognise`."""

import argparse
import re
from pathlib import Path

from pyvot.cli.outputs import exit_status, mirrored_names, refuse_to_overwrite, textgrid_paths
from pyvot.cli.parsing import add_recordings, at_least, option
from pyvot.core.errors import PyvotError, noting_problems


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    meaning = "a folder that run.sh has trained in (default: the last one used under work/)"
    option(parser, "--work DIR", meaning)
    option(parser, "--model NAME", "default: the last in the order of training")
    meaning = "a name or a conf file, of one that reads no labels (default: baseline)"
    option(parser, "--strategy NAME", meaning, default="baseline")
    meaning = "OUT.txt, OUT.ctm, OUT.TextGrid, or a folder for a TextGrid each (default: print)"
    option(parser, "-o --output OUT", meaning)
    option(parser, "--overwrite", "replace outputs that exist")
    option(parser, "--nj N", "default: every core", type=at_least(1))
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> int:
    from pyvot.api.work import open_work
    from pyvot.core.files import read_text, write_lines
    from pyvot.core.parallel import progress
    from pyvot.experiment.plan import LATEST_WORK
    from pyvot.io.audio import AudioSource, audio_info, find_audio
    from pyvot.io.ctm import write_ctm
    from pyvot.io.textgrid import TextGrid, Tier, write_textgrid

    if not options.work and not LATEST_WORK.exists():
        raise PyvotError(
            "Say whose model to use: give --work, a folder that run.sh has trained in."
        )
    problems: list[str] = []
    recordings, output = find_audio(options.audio, problems), options.output
    grids = textgrid_paths(recordings, output, (".txt", ".ctm"))
    for path in filter(Path.exists, grids.values() or filter(None, [output] * bool(recordings))):
        if not options.overwrite:  # It may hold a person's transcript or labels.
            raise PyvotError(f"{path}: exists already. Choose another output, or add --overwrite.")
        refuse_to_overwrite([path], recordings, is_table=path.suffix.lower() != ".ctm")
    folder = options.work or read_text(LATEST_WORK).rstrip("\n")
    recognise = open_work(folder, options.model, workers=options.nj).recogniser(options.strategy)

    names, found = mirrored_names(recordings), {}
    for audio in progress(recordings, "recordings", len(recordings)):
        with noting_problems(problems):
            source = AudioSource(audio, channel=options.channel)
            phones, key = recognise(source), re.sub(r"\s", "_", names[audio].as_posix())
            while key in found:
                key += "_"
            found[key] = phones
            if grids:
                grid = TextGrid(0, audio_info(source).duration, [Tier("phones", phones)])
                write_textgrid(grids[audio], grid)
    lines = [" ".join([key, *(phone.label for phone in phones)]) for key, phones in found.items()]
    if not output:
        print(*lines, sep="\n", end="\n" * bool(lines))
    elif found and output.suffix.lower() == ".ctm":
        write_ctm(output, found)
    elif found and not grids:
        write_lines(output, lines)
    return exit_status(problems)
