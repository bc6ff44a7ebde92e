"""`pyvot init`: an editable copy of the recipe."""

import argparse
import shutil
import sys
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import visible_files, write_lines
from pyvot.experiment.options import recipe_root

RECIPE_PARTS = ("run.sh", "recipe", "local", "steps_ext", "conf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder to copy it into")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    root, folder = recipe_root(), options.folder
    if taken := [part for part in RECIPE_PARTS if (folder / part).exists()]:
        raise PyvotError(f"{folder}: already has {', '.join(taken)}. Choose another folder.")
    for part in RECIPE_PARTS:
        for source in visible_files(root / part) or [root / part]:
            target = folder / source.relative_to(root)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
            if source.read_bytes().startswith(b"#!"):
                target.chmod(0o755)
    write_lines(folder / ".python", [sys.executable])
    print(f"The recipe is now in {folder}. Edit its conf/ files, then run ./run.sh there.")
