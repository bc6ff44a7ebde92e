"""`pyvot recipe`: `run.sh`, from wherever pyvot is installed."""

import argparse
import os
import sys
from typing import NoReturn

from pyvot.experiment.options import recipe_root


def add_arguments(_: argparse.ArgumentParser) -> NoReturn:
    """The options are `run.sh`'s to read, so it takes over before any parsing."""
    environment = os.environ | {"PYVOT_PYTHON": sys.executable}
    os.execvpe("bash", ["bash", str(recipe_root() / "run.sh"), *sys.argv[2:]], environment)
