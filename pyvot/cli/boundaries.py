"""`pyvot boundaries`."""

import argparse
from pathlib import Path

from pyvot.cli.outputs import refuse_to_overwrite
from pyvot.cli.parsing import at_least
from pyvot.cli.points import Point, add_common_arguments, write_points
from pyvot.errors import PyvotError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser)
    parser.add_argument(
        "--variant", choices=("tuned", "paper"), default="tuned", help="default: tuned"
    )
    parser.add_argument("--figure", type=Path, metavar="OUT.png", help="draw the paper's Figure 1")
    parser.add_argument(
        "--span",
        nargs=2,
        type=at_least(0, float),
        default=(0, 2),
        metavar=("START", "END"),
        help="the seconds to draw (default: 0 2)",
    )
    parser.add_argument(
        "--textgrid",
        type=Path,
        metavar="PATH",
        help="phones to compare with in the figure (default: any beside the audio)",
    )
    parser.add_argument("--tier", metavar="NAME", help="their tier")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> int:
    from pyvot.audio import AudioSource, read_audio
    from pyvot.boundaries.transitions import VARIANTS, find_transitions

    def find(source: AudioSource) -> list[Point]:
        found = find_transitions(read_audio(source), VARIANTS[options.variant])
        return [
            (float(found.times[peak]), "boundary", float(found.measure[peak]))
            for peak in found.peaks
        ]

    if options.figure:
        _draw(options)
    return write_points(options, "boundaries", find, [options.textgrid])


def _draw(options: argparse.Namespace) -> None:
    from pyvot.annotations.pairing import LabelFinder
    from pyvot.annotations.tiers import chosen_tiers
    from pyvot.audio import SAMPLE_RATE, AudioSource, read_audio
    from pyvot.boundaries.picture import draw_transitions
    from pyvot.boundaries.transitions import VARIANTS, find_transitions
    from pyvot.plotting import drawing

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
        draw_transitions(
            figure,
            samples,
            find_transitions(samples, VARIANTS[options.variant]),
            phones,
            *options.span,
        )
