"""A frame strategy as a filter on a stream of log-likelihoods."""

import logging
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np

from pyvot.arrays import Floats
from pyvot.errors import PyvotError
from pyvot.kaldi.archives import matrix_entry, read_matrices, read_scp, stream_matrices
from pyvot.kaldi.binary import Reader, open_writer
from pyvot.kaldi.data_dir import DataDir
from pyvot.steps.landmark_sources import LandmarkFinder
from pyvot.strategies.config import SCORED_SOURCES, Strategy, load_strategy
from pyvot.strategies.frames import frame_strategy
from pyvot.strategies.interfaces import Frames

log = logging.getLogger(__name__)


def apply_strategy(
    source: str,
    target: str,
    conf_file: Path | None,
    phone_times: Path | None,
    data_dir: Path | None,
    detector: Path | None,
    allow_commands: bool,
) -> None:
    """`source` and `target` are Kaldi's specifiers, such as `ark:-`."""
    strategy = load_strategy(conf_file) if conf_file else Strategy()
    if strategy.rescorer_weights:
        raise PyvotError(
            f"{conf_file}: rescores lattices, and there are none yet. Remove its weights here, "
            "and run steps_ext/rescore_lattices.sh after decoding."
        )
    data = DataDir(data_dir, allow_commands) if data_dir else None
    if strategy.landmarks in SCORED_SOURCES:
        finder, missing = (
            LandmarkFinder(strategy, data, None, detector),
            "" if data else "--data DIR",
        )
    else:
        phone_times = phone_times or next(iter(data.files("phones.ctm") if data else ()), None)
        finder, missing = (
            LandmarkFinder(strategy, data, phone_times),
            "" if phone_times else "--phone-times CTM",
        )
    if missing and strategy.needs_landmarks and not strategy.frame_strategy:
        raise PyvotError(f"{conf_file}: needs {strategy.landmarks} landmarks. Give {missing}.")

    apply = frame_strategy(strategy)
    flags, name = _parse_specifier(target, ("ark",))
    if name != "-" and Path(name).resolve() == Path(_parse_specifier(source)[1]).resolve():
        raise PyvotError(f"{name}: is the input too. Write to another file.")
    total = dropped = 0
    with nullcontext(sys.stdout.buffer) if name == "-" else open_writer(Path(name)) as stream:
        for key, loglikes in _read(source):
            if len(loglikes):
                finder.require(key, len(loglikes))
                frames = Frames(
                    key, loglikes, loglikes.__getitem__, partial(finder.cues, key, len(loglikes))
                )
                loglikes = apply(frames)
                total, dropped = total + len(frames), dropped + int((~frames.kept).sum())
            stream.write(matrix_entry(key, loglikes, binary="t" not in flags))
            stream.flush()
    log.info("Dropped %d of %d frames.", dropped, total)


def _parse_specifier(text: str, kinds: tuple[str, ...] = ("ark", "scp")) -> tuple[list[str], str]:
    """A bare file name, or `-`, is taken as an archive."""
    head, colon, name = text.partition(":")
    flags = head.split(",")
    if not colon or not {"ark", "scp"} & set(flags):
        flags, name = ["ark"], text
    if name.strip().endswith("|") or name.strip().startswith("|"):
        raise PyvotError(f"'{text}': commands are not run. Use the shell's pipe and ark:- instead.")
    if {"ark", "scp"} & set(flags) - set(kinds):
        raise PyvotError(f"'{text}': only an archive can be written. Use ark:FILE or ark:-.")
    return flags, name


def _read(specifier: str) -> Iterator[tuple[str, Floats]]:
    flags, name = _parse_specifier(specifier)
    matrices: Iterator[tuple[str, Floats]]
    if "scp" in flags:
        matrices = ((key, place.load()) for key, place in read_scp(Path(name)).items())
    elif name == "-":
        matrices = stream_matrices(Reader(sys.stdin.buffer, "standard input"))
    else:
        matrices = read_matrices(Path(name))
    return ((key, matrix.astype(np.float32, copy=False)) for key, matrix in matrices)
