"""What is said on the console, and what only in a log file."""

import logging
import os
import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pyvot.core.system import is_windows

NOTICE = logging.INFO + 5
"""Not a fault, but shown even on a quiet console."""

_logger = logging.getLogger("pyvot")


class _ConsoleFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        over_bar = _clear_line() if sys.stderr.isatty() else ""
        return over_bar + "warning: " * (record.levelno >= logging.WARNING) + record.getMessage()


def _clear_line() -> str:
    if is_windows():  # Its older console would show the escape code.
        return f"\r{' ' * (shutil.get_terminal_size().columns - 1)}\r"
    return "\r\033[K"


def recipe_log() -> str | None:
    """The file that `run.sh` names for the detail, which the console is then spared."""
    return os.environ.get("PYVOT_LOG")


def is_logging_to_console() -> bool:
    return any(isinstance(handler.formatter, _ConsoleFormatter) for handler in _logger.handlers)


def log_to_console() -> None:
    console = logging.StreamHandler()
    console.setLevel(logging.INFO)
    console.setFormatter(_ConsoleFormatter())
    _logger.handlers, _logger.propagate = [console], False
    _logger.setLevel(logging.DEBUG)
    if path := recipe_log():
        console.setLevel(NOTICE)
        console.setFormatter(_RecipeFormatter())
        _logger.addHandler(_file_handler(Path(path), "a", logging.INFO))


@contextmanager
def logging_to(path: Path) -> Iterator[None]:
    handler = _file_handler(path, "w", logging.DEBUG)
    _logger.addHandler(handler)
    try:
        yield
    finally:
        _logger.removeHandler(handler)
        handler.close()


@contextmanager
def output_to_stderr() -> Iterator[BinaryIO]:
    """So that nothing a plugin prints gets into what a program reads. Gives the true output."""
    with open(os.dup(1), "wb") as output:
        os.dup2(2, 1)
        try:
            yield output
        finally:
            sys.stdout.flush()
            os.dup2(output.fileno(), 1)


class _RecipeFormatter(_ConsoleFormatter):
    """The recipe's notices fit 100 columns. A warning stays on one line, for grep."""

    def format(self, record: logging.LogRecord) -> str:
        if record.levelno == NOTICE:
            wrapper = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False)
            text = "\n".join(map(wrapper.fill, record.getMessage().splitlines()))
            record = logging.makeLogRecord(vars(record) | {"msg": text, "args": None})
        return super().format(record)


def _file_handler(path: Path, mode: str, level: int) -> logging.Handler:
    handler = logging.FileHandler(path, mode, "utf-8", errors="backslashreplace")
    handler.setLevel(level)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    return handler
