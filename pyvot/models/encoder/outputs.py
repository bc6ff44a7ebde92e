"""A pretrained model's outputs, kept on disk so that folds and strategies compute them once."""

import hashlib
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.cost import charge, cost_clock
from pyvot.core.files import atomic_write
from pyvot.models.utterance import Utterance

VERSION = 1
"""It is part of every name, so that another version's outputs are never read."""


class StoredOutputs:
    """They are named by a digest of the model and its input, and so cannot go out of date."""

    def __init__(self, model_folder: Path, identity: object):
        folders = [(own := model_folder.absolute()), *own.parents]
        work = next((folder for folder in folders if (folder / ".pyvot.lock").exists()), None)
        self._folder = (work / "exp" if work else own) / "pretrained_outputs"
        self._identity = f"{VERSION} {identity}"

    def key(self, stage: str, inputs: Floats) -> str:
        digest = hashlib.sha256(f"{self._identity} {stage} {inputs.shape}".encode())
        digest.update(inputs.tobytes())
        return digest.hexdigest()[:40]

    def get(self, key: str, compute: Callable[[], Floats], keep: bool) -> Floats:
        """The caller is charged what computing them cost, whoever did it, and no disk time."""
        path = self._folder / key[:2] / f"{key}.npz"
        with not_charged():
            found = _read(path)
        if found:
            charge(found[1])
            return found[0]
        began = cost_clock()
        values = compute()
        seconds = cost_clock() - began
        if keep:
            with not_charged(), suppress(PermissionError), atomic_write(path) as stream:
                np.savez(stream, values=values, seconds=seconds)
        return values


def _read(path: Path) -> tuple[Floats, float] | None:
    """One that is missing or damaged is simply computed again."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
            return stored["values"], float(stored["seconds"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def is_of_corpus(utterance: Utterance) -> bool:
    """A recording that is recognised once leaves nothing behind."""
    return Path(utterance.origin).is_dir()


@contextmanager
def not_charged() -> Iterator[None]:
    began = cost_clock()
    yield
    charge(began - cost_clock())
