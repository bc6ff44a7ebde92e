"""`pyvot landmarks`."""

import argparse
from pathlib import Path

from pyvot.cli.points import Point, add_common_arguments, write_points


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser)
    meaning = (
        "a detector that the recipe trained, exp/landmarks/detector.npz in its work folder "
        "(default: one trained on LibriSpeech)"
    )
    parser.add_argument("--model", type=Path, metavar="FILE", help=meaning)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> int:
    from pyvot.features.mfcc import mfcc
    from pyvot.io.audio import AudioSource, read_audio
    from pyvot.phonetics.landmarks.detector import SHIPPED_DETECTOR, LandmarkDetector

    detector = LandmarkDetector.load(options.model or SHIPPED_DETECTOR)

    def find(source: AudioSource) -> list[Point]:
        features = mfcc(read_audio(source, detector.mfcc.sample_frequency), detector.mfcc)
        return [(mark.time, mark.kind, mark.score) for mark in detector.detect(features)[0]]

    return write_points(options, "landmarks", find, [options.model])
