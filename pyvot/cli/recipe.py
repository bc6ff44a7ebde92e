"""`pyvot recipe`: `run.sh`, from wherever pyvot is installed."""

import argparse
import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import NoReturn

from pyvot.experiment.options import recipe_root


def add_arguments(_: argparse.ArgumentParser) -> NoReturn:
    """The options are `run.sh`'s to read, so it takes over before any parsing."""
    typed = shlex.join([*as_typed(sys.argv[0]), "recipe"])
    environment = os.environ | {"PYVOT_PYTHON": sys.executable, "PYVOT_RECIPE_COMMAND": typed}
    os.execvpe("bash", ["bash", str(recipe_root() / "run.sh"), *sys.argv[2:]], environment)


def as_typed(program: str) -> list[str]:
    """The shortest words that start this program again."""
    is_module = Path(program).name == "__main__.py"
    path = Path(sys.executable if is_module else program)
    found = shutil.which(path.name)
    is_on_path = bool(found) and os.path.abspath(found or "") == os.path.abspath(path)
    own = sys.executable if is_module else program
    return [path.name if is_on_path else own, *["-m", "pyvot"] * is_module]
