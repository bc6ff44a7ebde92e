"""What a shell does for a command elsewhere, and on Windows leaves to the command."""

import glob
import io
import os
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from pyvot.cli.parsing import Parser

NEEDS_RUNTIME = (
    "Windows could not load this library. The usual cause is that Microsoft's Visual C++ "
    "Redistributable is missing. Install it from https://aka.ms/vs/17/release/vc_redist.x64.exe."
)
NEEDS_WSL = (
    "The recipe is made of bash scripts, which Windows does not run. Install WSL with 'wsl "
    "--install', then install pyvot inside WSL and run the recipe there. The commands vot, "
    "align, compare and recognise do not need WSL."
)


class WindowsParser(Parser):
    """Expands `~`, and wildcards in the files that are named. `--labels *` is left as it is."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if not self._subparsers:
            args = list(self._expanded(args))
        return super().parse_known_args(args, namespace)

    def _expanded(self, arguments: Sequence[str]) -> Iterator[str]:
        for before, argument in zip(["", *arguments], arguments, strict=False):
            if argument.startswith(("~/", "~\\")):
                argument = os.path.expanduser(argument)
            option = self._option_string_actions.get(before)
            if argument.startswith("-") or (option and option.nargs != 0):
                yield argument
            elif '"' in argument:  # Windows reads the end of "my data\" as a quotation mark.
                folder = argument.partition('"')[0]
                self.error(f'Leave out the last backslash, and write "{folder}".')
            else:
                yield from _matches(argument) or [argument]


def _matches(pattern: str) -> list[str]:
    if "*" not in pattern and "?" not in pattern:
        return []
    return sorted(glob.glob(pattern.replace("[", "[[]")))  # Brackets are not wildcards there.


def write_utf8() -> None:
    """A pipe or a file would get the system's code page, which has no IPA."""
    for stream in () if os.environ.get("PYTHONIOENCODING") else (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
