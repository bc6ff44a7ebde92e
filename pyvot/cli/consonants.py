"""`pyvot consonants`: train, classify and decode."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.cli.outputs import exit_status, refuse_to_overwrite
from pyvot.cli.parsing import add_channel, at_least
from pyvot.errors import PyvotError, noting_problems

if TYPE_CHECKING:
    from pyvot.arrays import Floats
    from pyvot.segments import Segment

Options = argparse.Namespace
MAX_STRETCH_SECONDS = 10
MIN_SEGMENTS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    for run in (_train, _classify, _decode):
        command = actions.add_parser(
            run.__name__.strip("_"), help=run.__doc__, description=run.__doc__
        )
        command.set_defaults(run=run, model=None, whole=False)
        command.add_argument("audio", nargs="+", type=Path, metavar="AUDIO_OR_FOLDER")
        command.add_argument(
            "--textgrid",
            type=Path,
            metavar="PATH",
            help="TextGrid, .phn or CTM labels (default: beside the audio)",
        )
        command.add_argument("--tier", metavar="NAME", help="the tier of phones")
        add_channel(command)
        target = "MODEL.npz" if run is _train else "OUT.csv"
        command.add_argument("-o", "--output", type=Path, required=True, metavar=target)
        if run is _train:
            command.add_argument(
                "--features",
                default="9band 5/4/512",
                metavar='"BANDS W/O/P"',
                help="the classifier's bands, window, overlap and padding",
            )
        else:
            command.add_argument("--model", type=Path, required=True, metavar="MODEL.npz")
        if run is _decode:
            command.add_argument("--lm-weight", type=at_least(0.01, float), metavar="W")
            command.add_argument(
                "--whole",
                action="store_true",
                help="each file is one stretch of consonants, and needs no labels",
            )


def _each_recording(
    options: Options, use: Callable[[Path, "Floats", list["Segment"]], None]
) -> list[str]:
    """Returns the problems met on the way."""
    from pyvot.annotations.pairing import LabelFinder
    from pyvot.annotations.tiers import chosen_tiers
    from pyvot.audio import SAMPLE_RATE, AudioSource, find_audio, read_audio
    from pyvot.parallel import progress

    problems: list[str] = []
    recordings = find_audio(options.audio, problems)
    finder = LabelFinder(options.textgrid, len(recordings))
    refuse_to_overwrite(
        [options.output], [*recordings, *map(finder.find, recordings), options.model]
    )
    for audio in progress(recordings, "recordings", len(recordings)):
        with noting_problems(problems):
            samples = read_audio(AudioSource(audio, channel=options.channel))
            if options.whole:
                use(audio, samples, [])
                continue
            labels = finder.path_for(audio)
            for tier in chosen_tiers(finder.read(labels, audio), options.tier, (), labels):
                if any(
                    s.label.strip() and s.end > len(samples) / SAMPLE_RATE + 0.1
                    for s in tier.segments
                ):
                    raise PyvotError(
                        f"{labels}: runs past the end of {audio}. Is it this recording's?"
                    )
                use(audio, samples, tier.segments)
    return problems


def _train(options: Options) -> int:
    """Train the shrinkage classifier and the continuous-state HMM on labelled recordings."""
    from pyvot.consonants.features import FeatureSet
    from pyvot.consonants.model import TrainingData

    try:
        data = TrainingData(FeatureSet.parse(options.features))
    except ValueError as error:
        raise PyvotError(f"--features '{options.features}': {error}") from None
    if problems := _each_recording(options, lambda _, samples, phones: data.add(samples, phones)):
        return exit_status(problems)
    if len(data.vectors) < MIN_SEGMENTS:
        raise PyvotError(
            f"{options.audio[0]}: has {len(data.vectors)} consonants of the 13 classes, and "
            f"training needs {MIN_SEGMENTS}. Give more recordings, labelled in ARPAbet or IPA."
        )
    data.fit().save(options.output)
    print(f"{options.output}: trained on {len(data.vectors)} consonants", file=sys.stderr)
    return 0


def _classify(options: Options) -> int:
    """Classify every labelled consonant, and say how many agree with their labels."""
    from pyvot.consonants.classes import consonant_runs
    from pyvot.consonants.model import ConsonantModel

    model, rows = ConsonantModel.load(options.model), list[dict[str, str]]()

    def classify(audio: Path, samples: "Floats", phones: list["Segment"]) -> None:
        for phone in (phone for run in consonant_runs(phones) for phone in run):
            name, posterior = model.classify(samples, phone.start, phone.end)
            rows.append(_row(audio, phone) | {"predicted": name, "posterior": f"{posterior:.3f}"})

    problems = _each_recording(options, classify)
    right = sum(row["label"] == row["predicted"] for row in rows)
    return _finish(options, rows, problems, f"{right / max(len(rows), 1):.1%} as labelled")


def _decode(options: Options) -> int:
    """Recognise each stretch of consonants, given only where the stretch begins and ends."""
    from pyvot.audio import SAMPLE_RATE
    from pyvot.consonants.classes import consonant_runs
    from pyvot.consonants.cshmm import Weights
    from pyvot.consonants.model import DEFAULT_WEIGHTS, ConsonantModel

    model, rows = ConsonantModel.load(options.model), list[dict[str, str]]()
    weights = Weights(options.lm_weight) if options.lm_weight else DEFAULT_WEIGHTS

    def decode(audio: Path, samples: "Floats", phones: list["Segment"]) -> None:
        stretches = [
            (r[0].start, r[-1].end, " ".join(p.label for p in r)) for r in consonant_runs(phones)
        ]
        for start, end, truth in (
            [(0, len(samples) / SAMPLE_RATE, "")] if options.whole else stretches
        ):
            if end - start > MAX_STRETCH_SECONDS:
                raise PyvotError(
                    f"{audio}: has a stretch of over {MAX_STRETCH_SECONDS} s. Cut out the "
                    "consonants."
                )
            found = model.decode(samples, start, end, weights)
            rows.extend(
                _row(audio, p) | {"stretch_start": f"{start:.4f}", "stretch_labels": truth}
                for p in found
            )

    return _finish(options, rows, _each_recording(options, decode), "decoded")


def _row(audio: Path, phone: "Segment") -> dict[str, str]:
    return {
        "file": str(audio),
        "start": f"{phone.start:.4f}",
        "end": f"{phone.end:.4f}",
        "label": phone.label,
    }


def _finish(options: Options, rows: list[dict[str, str]], problems: list[str], remark: str) -> int:
    from pyvot.delimited import write_rows

    if rows:
        write_rows(options.output, list(rows[0]), rows)
        print(f"{options.output}: {len(rows)} consonants, {remark}", file=sys.stderr)
    elif not problems:
        raise PyvotError(f"{options.audio[0]}: has no consonants of the 13 classes. Check --tier.")
    return exit_status(problems)
