"""What any model's folder holds for the search: its HMMs, phones and alignments."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pyvot.core.arrays import Ints
from pyvot.core.errors import PyvotError
from pyvot.core.files import content_digest, require_file
from pyvot.core.time import FRAME_SHIFT, Seconds
from pyvot.io.kaldi.archives import read_alignments
from pyvot.io.kaldi.binary import numbered_files
from pyvot.io.kaldi.tables import read_number, read_symbols
from pyvot.search.formats.transitions import read_transitions
from pyvot.search.transitions import TransitionModel

Model = TypeVar("Model")


_IDS_CHECKED = 5000
"""Ids of another model show themselves within a few phones."""


class HmmDir:
    def __init__(self, path: Path):
        require_file(path / "final.mdl", "Train the model first, or check the path.")
        self.path = path

    @cached_property
    def transitions(self) -> TransitionModel:
        return read_once(read_transitions, self.path / "final.mdl")

    @cached_property
    def lattice_shift(self) -> Seconds:
        """The frame shift of its alignments and lattices."""
        path = self.path / "frame_subsampling_factor"
        if not path.exists():
            if self.transitions.topology.is_chain:
                raise PyvotError(
                    f"{path}: no such file. A chain model needs this file, which usually holds "
                    "the number 3."
                )
            return FRAME_SHIFT
        return read_number(path) * FRAME_SHIFT

    @cached_property
    def phones(self) -> dict[int, str]:
        candidates = [self.path / "phones.txt", self.path / "graph/phones.txt"]
        path = next(filter(Path.exists, candidates), candidates[0])
        phones = read_symbols(require_file(path, "Copy it there from the lang dir."))
        if missing := set(self.transitions.topology.phones) - set(phones):
            raise PyvotError(
                f"{path}: has no phone {min(missing)}, which final.mdl has. "
                "Copy it there from the lang dir that the model was trained with."
            )
        return phones

    @property
    def alignment_files(self) -> list[Path]:
        return numbered_files(self.path, "ali.JOB.gz") or [require_file(self.path / "ali.1.gz")]

    def alignments(self) -> dict[str, Ints]:
        return dict(self.each_alignment())

    def each_alignment(self, files: Sequence[Path] = ()) -> Iterator[tuple[str, Ints]]:
        """Its own, or those in some other files that were made with these HMMs."""
        for path in files or self.alignment_files:
            for utterance, ids in read_alignments(path):
                self.check_sequences(ids, np.array([0, len(ids)]), path)
                yield utterance, ids

    def check_ids(self, ids: Ints, source: Path) -> None:
        if len(ids) and not 0 < ids.min() <= ids.max() <= self.transitions.num_ids:
            raise PyvotError(
                f"{source}: does not match {self.path / 'final.mdl'}: it uses transition id "
                f"{ids.max()}, and the model has {self.transitions.num_ids}. "
                "Use the model that it was made with."
            )

    def check_sequences(self, ids: Ints, offsets: Ints, source: Path) -> None:
        """That the runs of `ids` between `offsets` are paths through this model's HMMs."""
        self.check_ids(ids, source)
        follows = np.ones(len(ids) + 1, bool)
        follows[offsets] = False
        later = np.flatnonzero(follows[:_IDS_CHECKED])
        if not self.transitions.is_walk(ids[later - 1], ids[later]):
            raise PyvotError(
                f"{source}: does not match {self.path / 'final.mdl'}: its transition ids are not "
                "paths through that model's HMMs. Use the model that it was made with."
            )


def read_once(read: Callable[[Path], Model], path: Path) -> Model:
    """A worker is sent many jobs with the same model, and hashing is quicker than parsing."""
    return _read_version(read, path, content_digest(require_file(path)))


@lru_cache(maxsize=4)
def _read_version(read: Callable[[Path], Any], path: Path, _digest: str) -> Any:
    return read(path)
