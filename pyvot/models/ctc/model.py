"""What every CTC model shares: its frames' features are its log-posteriors."""

from abc import ABC
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.records import read_record, write_record
from pyvot.core.time import Seconds
from pyvot.io.kaldi.tables import write_symbols
from pyvot.models.ctc.graphs import token_transitions
from pyvot.models.ctc.kinds import RECORD_FILE
from pyvot.models.ctc.tokens import Tokens
from pyvot.models.interface import ModelDir, SearchFunction
from pyvot.models.scores import WIDEST_GAP
from pyvot.phonetics.pieces import BOUNDARY
from pyvot.search.formats.transitions import write_transitions
from pyvot.search.lattice import Lattice
from pyvot.search.runs import search_in_runs


@dataclass(frozen=True)
class CtcRecord:
    tokens: Tokens
    frame_shift: Seconds
    model: str = ""
    fingerprint: str = ""
    device: str = "cpu"

    def write(self, output: Callable[[str], Path]) -> None:
        """With the other files of a model's folder."""
        names: dict[str, None] = {"<eps>": None}
        for column, symbol in enumerate(self.tokens.symbols):
            name = "<blk>" if column == self.tokens.blank else "".join(symbol.split()) or "<space>"
            names[f"{name}<{column}>" if name in names else name] = None
        write_symbols(output("phones.txt"), names)
        write_transitions(output("final.mdl"), token_transitions(len(self.tokens.symbols)))
        write_record(output(RECORD_FILE), self)


class CtcModel(ModelDir, ABC):
    usual_lm_weight = 1.0
    scores_frames_alone = True

    def __init__(self, path: Path, conf_dir: Path | None = None):
        super().__init__(path, conf_dir)
        self.record = read_record(path / RECORD_FILE, CtcRecord)
        self.tokens, self.blank = self.record.tokens, self.record.tokens.blank

    @cached_property
    def lattice_shift(self) -> Seconds:
        return self.record.frame_shift

    @property
    def files(self) -> list[Path]:
        return [self.path / "final.mdl", self.path / RECORD_FILE]

    def score(self, features: Floats, frames: Ints) -> Floats:
        return np.asarray(features, np.float32)[frames]

    def searching(
        self, search: SearchFunction, words: Mapping[int, str], stride: int
    ) -> SearchFunction:
        """A run of frames that can only be blanks is searched as one frame."""
        is_greedy, blank = BOUNDARY in words.values(), self.tokens.blank

        def lattice(scores: Floats, frames: int, *settings: Any) -> Lattice | None:
            if is_greedy:  # So that no tuned penalty can prefer another path.
                best = scores.argmax(axis=1, keepdims=True)
                scores = np.where(np.arange(scores.shape[1]) == best, 0, np.float32(-WIDEST_GAP))
            possible = scores > scores[:, [blank]] - 0.999 * WIDEST_GAP
            is_blank = possible.sum(axis=1) == 1
            searched = np.flatnonzero(~(is_blank & np.append(False, is_blank[:-1])))
            if stride > 1 or len(searched) == len(scores):
                return search(scores, frames, *settings)
            loops = self.transitions.self_loop
            return search_in_runs(search, searched, loops, scores, frames, *settings)

        return lattice
