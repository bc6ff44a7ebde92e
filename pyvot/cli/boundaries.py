"""`pyvot boundaries`."""

import argparse

from pyvot.cli.outputs import refuse_to_overwrite
from pyvot.cli.parsing import at_least, option
from pyvot.cli.points import Point, add_common_arguments, write_points
from pyvot.core.errors import PyvotError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser)
    variants = ("tuned", "paper")
    meaning = "use the settings tuned for pyvot (default), or those of Dusan and Rabiner's paper"
    parser.add_argument("--variant", choices=variants, default="tuned", help=meaning)
    option(parser, "--figure OUT.png", "also draw one recording with the boundaries found in it")
    span = {"nargs": 2, "type": at_least(0, float), "default": (0, 2)}
    option(parser, "--span SECONDS", "the figure's start and end times (default: 0 2)", **span)
    meaning = "phone labels to show in the figure (default: any beside the recording)"
    option(parser, "--textgrid PATH", meaning)
    option(parser, "--tier NAME", "the name or number of the tier that holds those phones")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> int:
    from pyvot.io.audio import AudioSource, read_audio
    from pyvot.phonetics.boundaries import VARIANTS, find_transitions

    def find(source: AudioSource) -> list[Point]:
        found = find_transitions(read_audio(source), VARIANTS[options.variant])
        return [(float(found.times[p]), "boundary", float(found.measure[p])) for p in found.peaks]

    if options.figure:
        _draw(options)
    return write_points(options, "boundaries", find, [options.textgrid])


def _draw(options: argparse.Namespace) -> None:
    from pyvot.core.time import SAMPLE_RATE
    from pyvot.io.audio import AudioSource, read_audio
    from pyvot.lab.labels.pairing import LabelFinder
    from pyvot.lab.labels.tiers import chosen_tiers
    from pyvot.phonetics.boundaries import VARIANTS, find_transitions
    from pyvot.report.boundaries import draw_transitions
    from pyvot.report.plotting import drawing

    audio, finder, phones = options.audio[0], LabelFinder(options.textgrid, 1), []
    if len(options.audio) > 1 or audio.is_dir():
        raise PyvotError("--figure draws one recording. Give a single audio file.")
    samples = read_audio(AudioSource(audio, channel=options.channel))
    if options.span[0] >= min(options.span[1], len(samples) / SAMPLE_RATE):
        raise PyvotError(
            f"{audio}: has nothing between the two times of --span. They are in seconds."
        )
    if labels := finder.find(audio):
        phones = chosen_tiers(finder.read(labels, audio), options.tier, (), labels)[0].segments
    refuse_to_overwrite([options.figure], [audio, labels])
    with drawing(options.figure, 5 if phones else 3) as figure:
        found = find_transitions(samples, VARIANTS[options.variant])
        draw_transitions(figure, samples, found, phones, *options.span)
