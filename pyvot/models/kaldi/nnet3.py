"""Scoring an nnet3 or chain model with Kaldi's own `nnet3-compute`."""

import os
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, BinaryIO, cast

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.io.kaldi.archives import matrix_entry, read_matrix
from pyvot.io.kaldi.binary import Reader, open_reader
from pyvot.search.formats.transitions import parse_transitions

PROGRAM = "nnet3-compute"
CHAIN_POST_DECODE_ACWT = 10.0
"""Kaldi's chain recipes scale their lattices' acoustic costs by this, to suit its LM weights."""
NO_TIME_SAVED = (
    f"Kaldi's {PROGRAM} scores every frame of an nnet3 network, so dropping frames saves no "
    "scoring time."
)
CHUNK_OPTIONS = (
    "frames-per-chunk", "extra-left-context", "extra-right-context", "extra-left-context-initial",
    "extra-right-context-final",
)  # fmt: skip
"""They change the scores of a network that is recurrent or takes i-vectors."""


def read_header(model: Path) -> str:
    """The lines of text that name the network's nodes, which even a binary model has."""
    with open_reader(model) as reader:
        reader.detect_mode()
        parse_transitions(reader)
        reader.expect("<Nnet3>")
        reader.at_end()
        return b"\n".join(iter(lambda: reader.line().strip(), b"")).decode(errors="replace")


def require_program(model: Path) -> str:
    if found := shutil.which(PROGRAM):
        return found
    raise PyvotError(
        f"{model}: is an nnet3 network, which Kaldi's {PROGRAM} scores, and that is not on PATH. "
        "Run '. ./path.sh' in your egs folder, or install it with "
        "'conda install -c conda-forge \"kaldi=*=cpu*\"'."
    )


class Nnet3Compute:
    """One run of the program, which scores utterance after utterance.

    A large model takes longer to load and compile than an utterance takes to score.

    Args:
        model: A `final.mdl`. Its priors are divided out, if it has any. A chain model has none.
        options: For the program, such as `--frame-subsampling-factor=3`.
        takes_ivectors: Whether each utterance comes with them, a row to each frame.
    """

    def __init__(self, model: Path, options: Sequence[str] = (), takes_ivectors: bool = False):
        command = [require_program(model), "--use-gpu=no", "--use-priors=true", *options]
        self._model, self._count, self._owner = model, 0, os.getpid()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        # The i-vectors go through a pipe as well, so that Kaldi opens no scp that names a command.
        theirs, ours = os.pipe()
        self._ivectors = os.fdopen(ours, "wb")
        if takes_ivectors:
            command += [f"--online-ivectors=ark,s,cs:/dev/fd/{theirs}", "--online-ivector-period=1"]
        try:
            self._process = subprocess.Popen(
                [*command, str(model.absolute()), "ark:-", "ark,f:-"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                pass_fds=[theirs],
            )
        finally:
            os.close(theirs)
        self._features = cast(BinaryIO, self._process.stdin)
        self._scores = Reader(cast(BinaryIO, self._process.stdout), PROGRAM)
        streams = (self._features, self._ivectors, self._scores.stream, self._log)
        self.close = weakref.finalize(self, _stop, self._process, self._owner, streams)

    @property
    def is_usable(self) -> bool:
        """Not once it has failed, nor in a forked worker."""
        return self.close.alive and self._owner == os.getpid()

    def loglikes(self, features: Floats, ivectors: Floats | None = None) -> Floats:
        """Output frames × pdfs, from input frames × dimensions."""
        self._count += 1
        key = f"{self._count:012d}"
        try:
            for stream, matrix in ((self._features, features), (self._ivectors, ivectors)):
                if matrix is not None:
                    stream.write(matrix_entry(key, matrix))
                    stream.flush()
            self._scores.expect(key)
            return read_matrix(self._scores)
        except (BrokenPipeError, PyvotError):
            error = PyvotError(
                f"{self._model}: {PROGRAM} could not score with it: {self._complaint()} Check "
                "that the features and i-vectors are those that it was trained on."
            )
            self.close()
            raise error from None
        except BaseException:
            self.close()  # An interrupted exchange would leave its answer for the next one.
            raise

    def _complaint(self) -> str:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        faults = [line for line in lines if line.startswith(("ERROR", "ASSERTION_FAILED"))]
        said = faults[0].partition(") ")[2] if faults else lines[-1] if lines else "it stopped"
        return f"{said.strip().rstrip('.')[:300]}."


def _stop(process: "subprocess.Popen[bytes]", owner: int, streams: Sequence[IO[bytes]]) -> None:
    """A forked worker inherits the object, and must leave the program to its owner."""
    if os.getpid() == owner:
        process.kill()
        process.wait()
    for stream in streams:
        with suppress(OSError):
            stream.close()
