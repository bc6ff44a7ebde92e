"""`pyvot step NAME`: one step, as the recipe and its scripts run it."""

import argparse
from pathlib import Path
from typing import Any

from pyvot.cli.parsing import option
from pyvot.cli.steps import recipe, scripts  # noqa: F401  # Importing them registers their steps.
from pyvot.cli.steps.arguments import DETAILS, OPTIONS, POSITIONALS
from pyvot.cli.steps.registry import STEPS
from pyvot.core import conf
from pyvot.experiment.options import RunOptions, recipe_root


def add_arguments(parser: argparse.ArgumentParser) -> None:
    steps = parser.add_subparsers(metavar="STEP", required=True)
    forms = {form.split()[0]: (form, meaning) for form, meaning in OPTIONS.items()}
    files = {p.stem: f"{p.parent.name}/{p.name}" for p in recipe_root().glob("[ls]*/*.sh")}
    for name, (run, arguments, summary) in STEPS.items():
        script = files.get(name.replace("-", "_"))
        command = steps.add_parser(name, prog=script, help=summary, description=summary)
        command.set_defaults(run=run)
        for argument in arguments.split():
            details = DETAILS.get(argument, {})
            if argument in forms:
                option(command, *forms[argument], **details)
            else:
                usual: dict[str, Any] = {"type": Path, "help": POSITIONALS[argument]}
                command.add_argument(argument.lower(), metavar=argument, **usual | details)
        if name in ("plan", "begin"):
            _add_run_options(command)


def _add_run_options(command: argparse.ArgumentParser) -> None:
    command.usage = "./run.sh [options]  (see ./run.sh --help)"
    for key, field in conf.keys_of(RunOptions).items():
        flag: dict[str, Any] = {"nargs": "?", "const": "true"} if field.type is bool else {}
        command.add_argument(f"--{key}", **flag)
