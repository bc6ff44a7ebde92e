"""`pyvot recognise`."""

import argparse
import re
from pathlib import Path

from pyvot.cli.outputs import exit_status, mirrored_names, refuse_to_overwrite, textgrid_paths
from pyvot.cli.parsing import add_recordings, at_least, option
from pyvot.core.errors import PyvotError, noting_problems


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    meaning = "the work folder with the trained model (default: the last one used in work/)"
    option(parser, "--work DIR", meaning)
    meaning = "the model to use (default: the last in the order of training)"
    option(parser, "--model NAME", meaning)
    meaning = "the name or conf file of a strategy that needs no labels (default: baseline)"
    option(parser, "--strategy NAME", meaning, default="baseline")
    meaning = "where the phones are written: a .txt, .ctm or .TextGrid file, or a folder for one"
    meaning += " TextGrid for each recording (default: they are printed)"
    option(parser, "-o --output OUT", meaning)
    option(parser, "--overwrite", "overwrite output files that exist")
    meaning = "the number of jobs that run at once (default: one for each core)"
    option(parser, "--nj N", meaning, type=at_least(1))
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
            "No trained model was found in work/. Give --work the work folder of a recipe run."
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
