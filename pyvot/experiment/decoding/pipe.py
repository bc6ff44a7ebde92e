"""A frame strategy as a filter on a stream of log-likelihoods."""

import itertools
import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.files import require_file
from pyvot.core.logs import NOTICE, output_to_stderr
from pyvot.core.time import FRAME_SHIFT, SAMPLE_RATE, FrameGrid, Seconds
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.preparing.landmark_weight import untuned
from pyvot.experiment.preparing.speech import utterance_in
from pyvot.io.audio import read_audio
from pyvot.io.ctm import read_ctm
from pyvot.io.kaldi.archives import matrix_entry, read_matrices, read_scp, stream_matrices
from pyvot.io.kaldi.binary import Reader, open_writer
from pyvot.phonetics.landmarks.detector import SHIPPED_DETECTOR
from pyvot.recogniser.effort import Effort
from pyvot.recogniser.landmarks import LandmarkFinder
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.strategies.interfaces import Frames
from pyvot.strategies.part import SCORED_SOURCES
from pyvot.strategies.strategy import load_one_strategy

log = logging.getLogger(__name__)

CHAIN_SUBSAMPLING = 3
LEAST_COVERED = 0.75
"""The share of its frames that the phones of some utterance must reach. A CTM may omit silence."""
LONGEST_OVERRUN: Seconds = 0.2
UTTERANCES_TO_JUDGE = 20
Matrices = Iterator[tuple[str, Floats]]


def apply_strategy(
    source: str,
    target: str,
    conf_file: Path | None,
    phone_times: Path | None,
    data_dir: Path | None,
    detector: Path | None,
    subsampling: int | None,
    allow_commands: bool,
) -> None:
    """`source` and `target` are Kaldi's specifiers, such as `ark:-`."""
    strategy = load_one_strategy(conf_file)
    if strategy.rescorer_weights:
        raise PyvotError(
            f"{conf_file}: rescores lattices, and there are none yet. Remove its weights here, "
            "and run steps_ext/rescore_lattices.sh after decoding."
        )
    needs_decoder = PyvotError(
        f"{conf_file}: changes the search or the network, which a pipe cannot do. Use "
        "decode_strategy.sh. To see only the effect on errors, use --drop=regular:1/2."
    )
    if strategy.learners or strategy.changes_search:
        raise needs_decoder
    strategy = untuned(strategy, "a pipe has no dev set")
    data = DataDir(data_dir, allow_commands) if data_dir else None
    if strategy.landmarks in SCORED_SOURCES:
        detector = (detector or SHIPPED_DETECTOR) if strategy.landmarks == "detected" else None
        phone_times, missing = None, "" if data else "--data DIR"
    else:
        phone_times = phone_times or next(iter(data.files("phones.ctm") if data else ()), None)
        detector, missing = None, "" if phone_times else "--phone-times CTM"
    if missing and strategy.needs_landmarks and not strategy.frame_strategy:
        raise PyvotError(f"{conf_file}: needs {strategy.landmarks} landmarks. Give {missing}.")
    flags, name = _parse_specifier(target, ("ark",))
    if name != "-" and Path(name).resolve() == Path(_parse_specifier(source)[1]).resolve():
        raise PyvotError(f"{name}: is the input too. Write to another file.")
    ctm = phone_times if strategy.needs_landmarks else None
    ends = {key: phones[-1].end for key, phones in read_ctm(ctm).items()} if ctm else {}
    by_audio = data if strategy.needs_landmarks and strategy.landmarks in SCORED_SOURCES else None
    subsampling, matrices = _frame_rate(
        _warn_of_posteriors(_read(source)), ends, by_audio, subsampling
    )
    total = Effort()
    with (
        output_to_stderr() as piped,
        nullcontext(piped) if name == "-" else open_writer(Path(name)) as stream,
    ):
        sources = (phone_times and require_file(phone_times), strategy.classes_file, detector)
        finder = LandmarkFinder(strategy.landmarks, strategy.landmark_width, *sources)
        prepared = PreparedStrategy(strategy, finder)
        for key, loglikes in matrices:
            if len(loglikes):
                if ctm and key not in ends:
                    raise PyvotError(f"{ctm}: has no phones for {key}. Add them.")
                if ends.get(key, 0) > len(loglikes) * subsampling * FRAME_SHIFT + LONGEST_OVERRUN:
                    raise _length_error(key, ends[key], len(loglikes), subsampling)
                utterance = utterance_in(data, key)
                grid = FrameGrid.of_window(utterance.window, subsampling * FRAME_SHIFT)
                cues = partial(finder.find, utterance, len(loglikes), grid)
                given = (key, loglikes, loglikes.__getitem__, cues)
                frames = Frames(*given, num_outputs=loglikes.shape[1], grid=grid)
                frames.has_features = False
                loglikes, effort = prepared.apply(frames)
                if frames.stride > 1:
                    raise needs_decoder
                total += effort
            stream.write(matrix_entry(key, loglikes, binary="t" not in flags))
            stream.flush()
    log.info("Dropped %d of %d frames.", total.dropped, total.frames)


def _frame_rate(
    matrices: Matrices, ends: Mapping[str, float], data: DataDir | None, stated: int | None
) -> tuple[int, Matrices]:
    """The 10 ms frames to a row, by the first utterance whose duration fits. Gives all back."""
    factors, seen, first_error = [stated] if stated else [1, CHAIN_SUBSAMPLING], [], None
    for name, matrix in itertools.islice(matrices, UTTERANCES_TO_JUDGE if ends or data else 0):
        seen.append((name, matrix))
        seconds = ends.get(name, 0.0)
        if data and name in data.audio:
            seconds = len(read_audio(data.audio[name])) / SAMPLE_RATE
        if not (seconds and len(matrix)):
            continue
        for factor in factors:
            lasts = len(matrix) * factor * FRAME_SHIFT
            if LEAST_COVERED * lasts <= seconds <= lasts + LONGEST_OVERRUN:
                if factor != factors[0]:
                    log.log(
                        NOTICE,
                        "The frames appear to be a chain model's, so pyvot takes each to be 30 ms.",
                    )
                return factor, itertools.chain(seen, matrices)
        first_error = first_error or _length_error(name, seconds, len(matrix), factors[0])
    if first_error:
        raise first_error
    return factors[0], itertools.chain(seen, matrices)


def _length_error(name: str, seconds: float, rows: int, factor: int) -> PyvotError:
    return PyvotError(
        f"{name}: lasts {seconds:.2f} s by its phone times or audio, and its {rows} frames of "
        f"{10 * factor} ms last {rows * factor * FRAME_SHIFT:.2f} s. Give the network's "
        "--frame-subsampling-factor, and times of the audio as it is decoded."
    )


def _warn_of_posteriors(matrices: Matrices) -> Matrices:
    for name, matrix in itertools.islice(matrices, 1):
        if matrix.size and np.abs(np.logaddexp.reduce(matrix, axis=1)).max() < 1e-3:
            log.warning(
                "These are log-posteriors, but Kaldi decodes log-likelihoods, in which the "
                "priors are divided out. Give nnet3-compute --use-priors=true, or nnet-forward "
                "--class-frame-counts."
            )
        yield name, matrix
    yield from matrices


def _parse_specifier(text: str, kinds: tuple[str, ...] = ("ark", "scp")) -> tuple[list[str], str]:
    """A bare file name, or `-`, is taken as an archive."""
    head, colon, name = text.partition(":")
    flags = head.split(",")
    if not colon or not {"ark", "scp"} & set(flags):
        flags, name = ["ark"], text
    if name.strip().endswith("|") or name.strip().startswith("|"):
        raise PyvotError(
            f"'{text}': commands are not run here. Use the shell's pipe and ark:- instead."
        )
    if {"ark", "scp"} & set(flags) - set(kinds):
        raise PyvotError(f"'{text}': only an archive can be written. Use ark:FILE or ark:-.")
    return flags, name


def _read(specifier: str) -> Matrices:
    flags, name = _parse_specifier(specifier)
    matrices: Matrices
    if "scp" in flags:
        matrices = ((key, place.load()) for key, place in read_scp(Path(name)).items())
    elif name == "-":
        matrices = stream_matrices(Reader(sys.stdin.buffer, "standard input"))
    else:
        matrices = read_matrices(Path(name))
    return ((key, matrix.astype(np.float32, copy=False)) for key, matrix in matrices)
