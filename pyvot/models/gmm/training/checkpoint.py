"""A model part-way through training, which workers read and a killed run resumes from."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.files import atomic_write
from pyvot.models.gmm.mixtures import GmmHmm, Mixtures
from pyvot.search.formats.transitions import read_transitions
from pyvot.search.transitions import TransitionModel

TRANSITIONS = "transitions.mdl"


@dataclass(frozen=True)
class Checkpoint:
    model: GmmHmm
    iteration: int = 0
    """The next to do."""
    alignment: int = -1
    transforms: int = -1
    """The rounds in which the shards' current files of these were made."""
    mllt: Floats | None = None

    def save(self, path: Path) -> Path:
        mixtures = {
            field.name: getattr(self.model.mixtures, field.name) for field in fields(Mixtures)
        }
        rounds = [self.iteration, self.alignment, self.transforms]
        arrays: dict[str, Any] = {
            "rounds": rounds,
            "log_probs": self.model.transitions.log_probs,
            **mixtures,
        }
        arrays |= {} if self.mllt is None else {"mllt": self.mllt}
        with atomic_write(path) as stream:
            np.savez(stream, **arrays)
        return path

    def with_mixtures(self, mixtures: Mixtures) -> "Checkpoint":
        return replace(self, model=GmmHmm(self.model.transitions, mixtures))


def load_checkpoint(path: Path) -> Checkpoint:
    """Its name, with its folder's, must be new for new content."""
    return _load(path.absolute())


@lru_cache(1)
def _load(path: Path) -> Checkpoint:
    with np.load(path) as arrays:
        mixtures = Mixtures(*(arrays[field.name] for field in fields(Mixtures)))
        transitions = _transitions(path.parent).with_log_probs(arrays["log_probs"])
        iteration, alignment, transforms = arrays["rounds"].tolist()
        mllt = arrays.get("mllt")
    return Checkpoint(GmmHmm(transitions, mixtures), iteration, alignment, transforms, mllt)


@lru_cache(1)
def _transitions(folder: Path) -> TransitionModel:
    return read_transitions(folder / TRANSITIONS)
