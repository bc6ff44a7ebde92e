"""`pyvot consonants`: train, classify and decode."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.cli.outputs import exit_status, refuse_to_overwrite
from pyvot.cli.parsing import add_actions, add_recordings, at_least, option
from pyvot.core.errors import PyvotError, noting_problems

if TYPE_CHECKING:
    from pyvot.core.arrays import Floats
    from pyvot.core.time import Segment

Options = argparse.Namespace
MAX_STRETCH_SECONDS = 10
MIN_SEGMENTS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    train, classify, decode = add_actions(parser, _train, _classify, _decode)
    for command in (train, classify, decode):
        command.set_defaults(model=None, whole=False)
        add_recordings(command)
        meaning = "where the TextGrids, .phn files or CTMs are (default: beside each recording)"
        option(command, "--textgrid PATH", meaning)
        option(command, "--tier NAME", "the name or number of the tier that holds the phones")
    option(train, "-o --output MODEL.npz", "the file to write both models to", required=True)
    meaning = (
        "the classifier's features: the frequency bands, then the window and overlap in ms and the "
        'padded length in samples (default: "9band 5/4/512")'
    )
    option(train, '--features "BANDS W/O/P"', meaning, default="9band 5/4/512")
    meaning = "the file that 'pyvot consonants train' wrote"
    for command in (classify, decode):
        option(command, "-o --output OUT.csv", "the table to write", required=True)
        option(command, "--model MODEL.npz", meaning, required=True)
    option(
        decode, "--lm-weight W", "the weight of the consonant bigram", type=at_least(0.01, float)
    )
    option(decode, "--whole", "treat each recording as one run of consonants, with no labels")


def _each_recording(
    options: Options, use: Callable[[Path, "Floats", list["Segment"]], None]
) -> list[str]:
    """Returns the problems met on the way."""
    from pyvot.core.parallel import progress
    from pyvot.core.time import SAMPLE_RATE
    from pyvot.io.audio import AudioSource, find_audio, read_audio
    from pyvot.lab.labels.pairing import LabelFinder
    from pyvot.lab.labels.tiers import chosen_tiers

    problems: list[str] = []
    recordings = find_audio(options.audio, problems)
    finder = LabelFinder(options.textgrid, len(recordings))
    inputs = [*recordings, *map(finder.find, recordings), options.model]
    refuse_to_overwrite([options.output], inputs)
    for audio in progress(recordings, "recordings", len(recordings)):
        with noting_problems(problems):
            samples = read_audio(AudioSource(audio, channel=options.channel))
            if options.whole:
                use(audio, samples, [])
                continue
            labels = finder.path_for(audio)
            for tier in chosen_tiers(finder.read(labels, audio), options.tier, (), labels):
                ends = (segment.end for segment in tier.segments if segment.label.strip())
                if max(ends, default=0) > len(samples) / SAMPLE_RATE + 0.1:
                    raise PyvotError(f"{labels}: runs past the end of {audio}. Check the pair.")
                use(audio, samples, tier.segments)
    return problems


def _train(options: Options) -> int:
    """Train the shrinkage classifier and the continuous-state HMM on labelled recordings."""
    from pyvot.phonetics.consonants.features import FeatureSet
    from pyvot.phonetics.consonants.model import TrainingData

    try:
        data = TrainingData(FeatureSet.parse(options.features))
    except ValueError as error:
        raise PyvotError(f"--features '{options.features}': {error}") from None
    if problems := _each_recording(options, lambda _, samples, phones: data.add(samples, phones)):
        return exit_status(problems)
    if len(data.vectors) < MIN_SEGMENTS:
        raise PyvotError(
            f"{options.audio[0]}: has {len(data.vectors)} consonants of the kinds that are "
            f"modelled, and training needs {MIN_SEGMENTS}. Give more recordings, labelled in "
            "ARPAbet or IPA."
        )
    data.fit().save(options.output)
    print(f"{options.output}: trained on {len(data.vectors)} consonants", file=sys.stderr)
    return 0


def _classify(options: Options) -> int:
    """Classify every labelled consonant, and say how many agree with their labels."""
    from pyvot.phonetics.consonants.classes import consonant_runs
    from pyvot.phonetics.consonants.model import ConsonantModel

    model, rows = ConsonantModel.load(options.model), list[dict[str, str]]()

    def classify(audio: Path, samples: "Floats", phones: list["Segment"]) -> None:
        for phone in (phone for run in consonant_runs(phones) for phone in run):
            name, posterior = model.classify(samples, phone.start, phone.end)
            rows.append(_row(audio, phone) | {"predicted": name, "posterior": f"{posterior:.3f}"})

    problems = _each_recording(options, classify)
    right = sum(row["label"] == row["predicted"] for row in rows)
    return _finish(
        options, rows, problems, f"{right / max(len(rows), 1):.1%} classified as labelled"
    )


def _decode(options: Options) -> int:
    """Recognise each stretch of consonants, given only where the stretch begins and ends."""
    from pyvot.core.time import SAMPLE_RATE
    from pyvot.phonetics.consonants.classes import consonant_runs
    from pyvot.phonetics.consonants.cshmm import Weights
    from pyvot.phonetics.consonants.model import DEFAULT_WEIGHTS, ConsonantModel

    model, rows = ConsonantModel.load(options.model), list[dict[str, str]]()
    weights = Weights(options.lm_weight) if options.lm_weight else DEFAULT_WEIGHTS

    def decode(audio: Path, samples: "Floats", phones: list["Segment"]) -> None:
        runs, whole = consonant_runs(phones), (0.0, len(samples) / SAMPLE_RATE, "")
        stretches = [(r[0].start, r[-1].end, " ".join(p.label for p in r)) for r in runs]
        for start, end, truth in [whole] if options.whole else stretches:
            if end - start > MAX_STRETCH_SECONDS:
                raise PyvotError(
                    f"{audio}: has a stretch of over {MAX_STRETCH_SECONDS} s. Cut out the "
                    "consonants."
                )
            stretch = {"stretch_start": f"{start:.4f}", "stretch_labels": truth}
            found = model.decode(samples, start, end, weights)
            rows.extend(_row(audio, phone) | stretch for phone in found)

    return _finish(options, rows, _each_recording(options, decode), "decoded")


def _row(audio: Path, phone: "Segment") -> dict[str, str]:
    times = {"start": f"{phone.start:.4f}", "end": f"{phone.end:.4f}"}
    return {"file": str(audio), **times, "label": phone.label}


def _finish(options: Options, rows: list[dict[str, str]], problems: list[str], remark: str) -> int:
    from pyvot.io.tables import write_rows

    if rows:
        write_rows(options.output, list(rows[0]), rows)
        print(f"{options.output}: {len(rows)} consonants, {remark}", file=sys.stderr)
    elif not problems:
        raise PyvotError(f"{options.audio[0]}: has none of the modelled consonants. Check --tier.")
    return exit_status(problems)
