"""The `pyvot` command. Only the subcommand that runs imports libraries, so it starts fast."""

import atexit
import ctypes
import errno
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

from pyvot import __version__
from pyvot.cli.parsing import Parser
from pyvot.core.errors import PyvotError
from pyvot.core.logs import log_to_console

COMMANDS = {
    "vot": "measure voice onset time in your own recordings",
    "align": "align recordings with their transcripts, into TextGrids of words and phones",
    "landmarks": "find acoustic landmarks in recordings",
    "boundaries": "find phone boundaries from spectral transitions",
    "consonants": "train, classify and decode with the consonant models",
    "recognise": "recognise the phones in recordings, with a model that the recipe trained",
    "compare": "test whether one recogniser's hypotheses are better than another's",
    "recipe": "run the recipe; takes run.sh's options",
    "init": "lay out an editable copy of the recipe and its conf files",
    "step": "one step of the recipe, as the scripts in steps_ext/ and local/ run it",
}
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_FIXES = {
    errno.ENOSPC: "Free some space and run the same command again; finished work is kept.",
    errno.EDQUOT: "Free some space and run the same command again; finished work is kept.",
    errno.EFBIG: "Raise the limit on file size and run the same command again.",
    errno.EACCES: "Check its permissions, or choose another place.",
    errno.EROFS: "Choose a place that can be written to.",
}


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    prepare_process()
    parser = Parser("pyvot", description="Phonetic knowledge in decoding, and VOT measurement.")
    parser.add_argument("--version", action="version", version=f"pyvot {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if arguments[:1] == [name]:
            importlib.import_module(f"pyvot.cli.{name}").add_arguments(command)
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        log_to_console()
        return options.run(options) or 0
    except PyvotError as error:
        message = str(error)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141  # As if ended by SIGPIPE, which Windows lacks.
    except OSError as error:
        fix = _FIXES.get(error.errno or 0, "Check the path.")
        message = f"{error.filename or os.getcwd()}: {error.strerror or error}. {fix}"
    except MemoryError:
        message = "Out of memory. Use a smaller --nj, or shorter recordings."
    except KeyboardInterrupt:
        print("\nInterrupted. Finished work is kept.", file=sys.stderr)
        return 128 + signal.SIGINT
    print(f"error: {message}", file=sys.stderr)
    return 1


def _interrupt(*_: object) -> None:
    # A served step gets a signal to its whole group twice, and must still finish cleaning up.
    signal.signal(signal.SIGTERM, lambda *_: None)
    raise KeyboardInterrupt


def prepare_process() -> None:
    # Parallel work is pyvot's to share out. Threaded BLAS would fight it and change the rounding.
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    # Looking for garbage among the libraries, as they load and at exit, slows every start.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # glibc hands large arrays back to the system at once, and refilling them is slow.
    trim_threshold, mmap_threshold = -1, -3
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(mmap_threshold, 32 * 2**20)
        mallopt(trim_threshold, 128 * 2**20)
