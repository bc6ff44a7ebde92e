"""Keeping what an alignment used: the pronunciations, and a model that was trained for it."""

import tempfile
from pathlib import Path

from pyvot.core.system import quoted
from pyvot.io.overwrite_guard import OverwriteGuard
from pyvot.lab.align.lexicons import lexicon_text
from pyvot.lab.align.recordings import Alignments

PRONUNCIATIONS, MODEL = "pronunciations.dict", "aligner_model"


def keep_for_reuse(result: Alignments, folder: Path, prefix: str = "") -> list[str]:
    """Write them in `folder`, with names that start with `prefix`. Gives notes."""
    notes, guard, path = [], OverwriteGuard(folder), folder / f"{prefix}{PRONUNCIATIONS}"
    is_input = bool(result.lexicon and path.exists() and path.samefile(result.lexicon))
    if result.pronunciations and not is_input:
        if guard.write({path: lexicon_text(result.pronunciations).encode()}):
            notes.append(f"{path}: has your changes, which were not used. Give it with --lexicon.")
        else:
            notes.append(f"To change a pronunciation, edit {path} and give it with --lexicon.")
    if result.trained:
        home = folder / f"{prefix}{MODEL}"
        with tempfile.TemporaryDirectory() as scratch:
            result.trained.keep(Path(scratch))
            files = {home / file.name: file.read_bytes() for file in Path(scratch).iterdir()}
        if any(map(guard.was_edited_by_hand, files)):
            notes.append(f"{home}: holds another model, so this one was not kept. Move it away.")
        else:
            guard.write(files)
            notes.append(f"To use the trained model again, give --aligner-model {quoted(home)}")
    return notes
