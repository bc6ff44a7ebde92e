"""`pyvot recipe`: `run.sh`, from wherever pyvot is installed."""

import argparse
import os
import sys
from pathlib import Path
from typing import NoReturn

RECIPE_PARTS = ("run.sh", "recipe", "local", "steps_ext", "conf")


def recipe_root() -> Path:
    """A wheel carries the recipe inside the package; in a checkout it is beside it."""
    package = Path(__file__).parent.parent
    return package / "_recipe" if (package / "_recipe").is_dir() else package.parent


def add_arguments(_: argparse.ArgumentParser) -> NoReturn:
    """The options are `run.sh`'s to read, so it takes over before any parsing."""
    environment = os.environ | {"PYVOT_PYTHON": sys.executable}
    os.execvpe("bash", ["bash", str(recipe_root() / "run.sh"), *sys.argv[2:]], environment)
