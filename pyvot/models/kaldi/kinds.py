"""Kaldi's three kinds of network, each known by what its folder holds."""

import mmap
from pathlib import Path

from pyvot.models.registry import ModelKind

_END_OF_TRANSITIONS = b"</TransitionModel>"


def token_after_transitions(folder: Path) -> bytes:
    """It begins the acoustic model in `final.mdl`, and so tells its kind."""
    try:
        with (
            (folder / "final.mdl").open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            start = data.find(_END_OF_TRANSITIONS) + len(_END_OF_TRANSITIONS)
            return b"".join(data[start : start + 40].split()[:1])
    except (OSError, ValueError):  # Whatever reads the model will say what is wrong.
        return b""


KINDS = [
    ModelKind(
        "nnet1",
        "pyvot.models.kaldi.model:Nnet1Model",
        recognises=lambda f: (f / "final.nnet").exists() and not token_after_transitions(f),
    ),
    ModelKind(
        "nnet2",
        "pyvot.models.kaldi.model:Nnet2Model",
        recognises=lambda folder: token_after_transitions(folder) == b"<Nnet>",
    ),
    ModelKind(
        "nnet3",
        "pyvot.models.kaldi.model:Nnet3Model",
        recognises=lambda folder: token_after_transitions(folder) == b"<Nnet3>",
    ),
]
