"""Argument parsing shared by the commands."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

from pyvot.errors import suggest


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


def add_channel(parser: argparse.ArgumentParser) -> None:
    meaning = "the channel to use, from 1 (default: their average)"
    parser.add_argument("--channel", type=at_least(1), metavar="N", help=meaning)
