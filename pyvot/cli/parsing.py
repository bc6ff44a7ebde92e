"""Argument parsing shared by the commands."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from pyvot.core.errors import suggest


class Parser(argparse.ArgumentParser):
    """Takes no abbreviations, and answers a misspelt option with the nearest real one."""

    def __init__(self, *arguments: Any, **options: Any):
        super().__init__(*arguments, **options)
        self.allow_abbrev = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, unknown = super().parse_known_args(args, namespace)
        if unknown and unknown[0].startswith("--"):
            flag = re.sub("=.*", "", unknown[0])
            self.error(f"unknown option {flag}. {suggest(flag, self._option_string_actions)}")
        return parsed, unknown

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.format_usage()}error: {message}\n")


def at_least(minimum: float, kind: type = int) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if not minimum <= (value := kind(text)) < float("inf"):
            raise argparse.ArgumentTypeError(f"give a number of at least {minimum:g}")
        return value

    return number


def option(parser: argparse._ActionsContainer, form: str, meaning: str, **more: Any) -> None:
    """`form` is as in the help: `--flag`, `--flag VALUE` or `-f --flag VALUE`."""
    flags = re.findall(r"(?:^| )(-[\w-]+)", form)
    value = form.removeprefix(" ".join(flags)).strip()
    how: dict[str, Any] = {"metavar": value} if value else {"action": "store_true"}
    if value in ("FILE", "DIR", "PATH", "TABLE", "CTM") or value.startswith(("OUT", "MODEL")):
        how["type"] = Path
    parser.add_argument(*flags, help=meaning, **how | more)


def add_recordings(parser: argparse.ArgumentParser, count: str = "+") -> None:
    meaning = "recordings, or folders to search for them"
    parser.add_argument("audio", nargs=count, type=Path, metavar="AUDIO_OR_FOLDER", help=meaning)
    meaning = (
        "the audio channel to use, counted from 1 (default: the average of the channels; vot and "
        "align use each speaker's own channel if they can tell it)"
    )
    option(parser, "--channel N", meaning, type=at_least(1))


def add_actions(
    parser: argparse.ArgumentParser, *runs: Callable[[argparse.Namespace], int | None]
) -> list[argparse.ArgumentParser]:
    """A subcommand for each function, named after it and described by its docstring."""
    actions, commands = parser.add_subparsers(metavar="ACTION", required=True), []
    for run in runs:
        name = run.__name__.strip("_")
        commands.append(actions.add_parser(name, help=run.__doc__, description=run.__doc__))
        commands[-1].set_defaults(run=run)
    return commands
