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
from contextlib import suppress

from pyvot import __version__
from pyvot.cli.parsing import Parser
from pyvot.cli.windows import NEEDS_RUNTIME, NEEDS_WSL, WindowsParser, write_utf8
from pyvot.core.errors import PyvotError
from pyvot.core.logs import log_to_console
from pyvot.core.system import ONE_BLAS_THREAD, can_write_in, home_folder, is_windows, private_folder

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
_FIXES = {
    errno.ENOSPC: "Free some space and run the same command again. Finished work is kept.",
    errno.EDQUOT: "Free some space and run the same command again. Finished work is kept.",
    errno.EFBIG: "Raise the limit on file size and run the same command again.",
    errno.EACCES: "Check its permissions, or choose another place.",
    errno.EROFS: "Choose a place that can be written to.",
}


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    prepare_process()
    _prepare_output()
    if is_windows() and arguments[:1] in (["recipe"], ["init"]):
        print(f"error: {NEEDS_WSL}", file=sys.stderr)
        return 1
    kind = WindowsParser if is_windows() else Parser
    parser = kind("pyvot", description="Phonetic knowledge in decoding, and VOT measurement.")
    parser.add_argument("--version", action="version", version=f"pyvot {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if arguments[:1] == [name]:
            importlib.import_module(f"pyvot.cli.{name}").add_arguments(command)
    options = parser.parse_args(arguments)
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
        if is_windows() and error.errno == errno.EACCES:
            fix = f"If it is open in another program, close it. {fix}"
        message = f"{error.filename or os.getcwd()}: {error.strerror or error}. {fix}"
    except ImportError as error:
        if "DLL load failed" not in str(error):
            raise
        message = f"{error.name}: {NEEDS_RUNTIME}"
    except MemoryError:
        message = "The machine ran out of memory. Use a smaller --nj, or shorter recordings."
    except KeyboardInterrupt:
        print("\nInterrupted. Finished work is kept.", file=sys.stderr)
        return 128 + signal.SIGINT
    print(f"error: {message}", file=sys.stderr)
    return 1


def _prepare_output() -> None:
    if is_windows():
        write_utf8()
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


def _interrupt(*_: object) -> None:
    # A served step gets a signal to its whole group twice, and must still finish cleaning up.
    signal.signal(signal.SIGTERM, lambda *_: None)
    raise KeyboardInterrupt


def prepare_process() -> None:
    os.environ.update(ONE_BLAS_THREAD)
    # Without a folder to write in, Matplotlib would warn and list the fonts again on every run.
    folders = (home_folder("XDG_CONFIG_HOME", ".config"), home_folder("XDG_CACHE_HOME", ".cache"))
    if not all(can_write_in(folder / "matplotlib") for folder in folders):
        with suppress(OSError):
            os.environ.setdefault("MPLCONFIGDIR", str(private_folder("matplotlib")))
    # Looking for garbage among the libraries, as they load and at exit, slows every start.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # glibc hands large arrays back to the system at once, and refilling them is slow.
    trim_threshold, mmap_threshold = -1, -3
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(mmap_threshold, 32 * 2**20)
        mallopt(trim_threshold, 128 * 2**20)
