"""`pyvot align`."""

import argparse
import sys
from pathlib import Path

from pyvot.cli.outputs import mirrored_names, refuse_to_overwrite
from pyvot.cli.parsing import add_recordings, at_least, option
from pyvot.cli.telling import brief_exit_status, tell
from pyvot.core.errors import PyvotError

SPEAKER_RULES = (
    "where to take each speaker's name from: folder (the recording's folder), file (the file's "
    "name up to its first _ or -), or a regular expression"
)


def add_aligner_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("aligning transcripts")
    meaning = (
        "the transcripts' language, as an ISO 639 code such as es, or ipa for transcripts typed "
        "in IPA (default: English)"
    )
    option(group, "--language CODE", meaning)
    meaning = (
        "your own pronunciations, which take priority: a Montreal Forced Aligner, Kaldi or HTK "
        "dictionary, or a spreadsheet of words and phones"
    )
    option(group, "--lexicon FILE", meaning)
    meaning = (
        "english, own (train a model on these recordings), or the folder of a model trained "
        "earlier (default: auto, which trains one on 20 minutes or more of another language)"
    )
    option(group, "--aligner-model NAME", meaning, default="auto")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s AUDIO_OR_FOLDER... -o DIR [options]"
    add_recordings(parser)
    option(parser, "-o --output DIR", "the folder to write the TextGrids to", required=True)
    meaning = "where the transcripts are: a folder or one file (default: beside each recording)"
    option(parser, "--transcripts PATH", meaning)
    add_aligner_options(parser)
    option(parser, "--speaker-from WHERE", f"{SPEAKER_RULES} (default: folder)")
    meaning = "the number of processes to run at once (default: one for each core)"
    option(parser, "--nj N", meaning, type=at_least(1))
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> int:
    from pyvot.core.parallel import available_cores
    from pyvot.io.audio import find_audio
    from pyvot.io.overwrite_guard import OverwriteGuard
    from pyvot.lab.align.keeping import keep_for_reuse
    from pyvot.lab.align.recordings import Aligning, align_recordings
    from pyvot.lab.corrections.alignments import write_alignments
    from pyvot.lab.labels.pairing import TEXT_SUFFIXES, TIMED_SUFFIXES, LabelFinder
    from pyvot.lab.labels.speakers import speaker_finder
    from pyvot.lab.measure.condensing import condensed

    problems, notes, folder = list[str](), list[str](), options.output
    if folder.is_file() or folder.suffix.lower() == ".textgrid":
        raise PyvotError(f"{folder}: -o names the folder for the TextGrids. Give a folder.")
    recordings = find_audio(options.audio, problems)
    finder = LabelFinder(
        options.transcripts, len(recordings), (*TEXT_SUFFIXES, ".textgrid", *TIMED_SUFFIXES)
    )
    pairs = finder.pair(recordings, notes)
    paths = {audio: path for audio, path in pairs.items() if path}
    problems += [str(finder.unlabelled(audio)) for audio in pairs if audio not in paths]
    names = mirrored_names(list(pairs), options.audio)
    outputs: dict[Path, Path] = {audio: folder / f"{names[audio]}.TextGrid" for audio in paths}
    refuse_to_overwrite(outputs.values(), [*recordings, *paths.values(), options.lexicon])
    guard = OverwriteGuard(folder)

    workers = options.nj or available_cores()
    settings = Aligning(
        options.lexicon, options.aligner_model, options.channel, workers, language=options.language
    )
    result = align_recordings(paths, settings, speaker_finder(options.speaker_from))
    notes += write_alignments(guard, result.grids, outputs)
    notes += keep_for_reuse(result, folder)
    notes, problems = [*result.notes, *notes], [*problems, *result.problems]
    tell(condensed(notes), notes, problems, folder / "notes.txt")
    done = f"Aligned {len(result.grids)} of {len(pairs)} recordings."
    print(done + f" The TextGrids are in {folder}." * bool(result.grids), file=sys.stderr)
    return brief_exit_status(problems)
