"""`pyvot align`."""

import argparse
import sys
from pathlib import Path

from pyvot.cli.outputs import exit_status, mirrored_names, refuse_to_overwrite
from pyvot.cli.parsing import add_recordings, at_least, option
from pyvot.core.errors import PyvotError


def add_aligner_options(parser: argparse.ArgumentParser) -> None:
    meaning = "a Montreal Forced Aligner or Kaldi dictionary (default: English)"
    option(parser, "--lexicon FILE", meaning)
    meaning = "english, own (trained on the recordings), or auto (default)"
    option(parser, "--aligner-model NAME", meaning, default="auto")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    option(parser, "-o --output DIR", "the folder for the TextGrids", required=True)
    meaning = "a .lab, .txt or TextGrid file, or a folder of them (default: beside the audio)"
    option(parser, "--transcripts PATH", meaning)
    add_aligner_options(parser)
    meaning = "folder (default), file (its name up to the first _ or -), or a regular expression"
    option(parser, "--speaker-from WHERE", meaning)
    option(parser, "--nj N", "default: every core", type=at_least(1))
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> int:
    from pyvot.core.parallel import available_cores
    from pyvot.io.audio import find_audio
    from pyvot.io.overwrite_guard import OverwriteGuard
    from pyvot.lab.align.recordings import Aligning, align_recordings
    from pyvot.lab.corrections.alignments import write_alignments
    from pyvot.lab.labels.pairing import TEXT_SUFFIXES, LabelFinder
    from pyvot.lab.labels.speakers import speaker_finder

    problems, notes, folder = list[str](), list[str](), options.output
    if folder.is_file() or folder.suffix.lower() == ".textgrid":
        raise PyvotError(f"{folder}: -o names the folder for the TextGrids. Give a folder.")
    recordings = find_audio(options.audio, problems)
    finder = LabelFinder(options.transcripts, len(recordings), (*TEXT_SUFFIXES, ".textgrid"))
    pairs = finder.pair(recordings, notes)
    paths = {audio: path for audio, path in pairs.items() if path}
    problems += [str(finder.unlabelled(audio)) for audio in pairs if audio not in paths]
    names = mirrored_names(list(pairs), options.audio)
    outputs: dict[Path, Path] = {audio: folder / f"{names[audio]}.TextGrid" for audio in paths}
    refuse_to_overwrite(outputs.values(), [*recordings, *paths.values(), options.lexicon])
    guard = OverwriteGuard(folder)

    workers = options.nj or available_cores()
    settings = Aligning(options.lexicon, options.aligner_model, options.channel, workers)
    result = align_recordings(paths, settings, speaker_finder(options.speaker_from))
    notes += write_alignments(guard, result.grids, outputs)
    print(f"{folder}: {len(result.grids)} of {len(pairs)} recordings aligned", file=sys.stderr)
    for note in (*result.notes, *notes):
        print(note, file=sys.stderr)
    return exit_status([*problems, *result.problems])
