"""A graph folder: `HCLG.fst` and its words."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Ints
from pyvot.core.errors import PyvotError
from pyvot.core.files import require_file
from pyvot.io.kaldi.fst import Fst, read_fst
from pyvot.io.kaldi.tables import read_symbols
from pyvot.search.formats.hmm_dir import HmmDir
from pyvot.search.transitions import TransitionModel

_ARCS_AT_ONCE = 2**18


class GraphDir:
    def __init__(self, path: Path):
        self.path = path
        fix = "Give a graph folder, as made by mkgraph.sh."
        self.files = [require_file(path / name, fix) for name in ("HCLG.fst", "words.txt")]

    @cached_property
    def words(self) -> dict[int, str]:
        return read_symbols(self.path / "words.txt")

    def graph_for(self, model: HmmDir) -> Fst:
        """The graph, checked against the model whose transition ids it should use."""
        path = self.path / "HCLG.fst"
        graph = read_fst(path).emitting_first(in_place=True)
        model.check_ids(np.array([max(graph.ilabel.max(initial=0), 1)]), path)
        if not _fits(graph, model.transitions):
            raise PyvotError(
                f"{path}: does not match {model.path / 'final.mdl'}: its transition ids are those "
                "of another model. Make the graph again for this one."
            )
        used = {word for part in _parts(graph) for word in np.unique(part[3]).tolist()}
        if unknown := used - set(self.words) - {0}:
            raise PyvotError(
                f"{self.path / 'words.txt'}: does not match {path}, which uses word "
                f"{max(unknown)}. Copy it from the lang dir that the graph was made with."
            )
        return graph


def _parts(graph: Fst) -> Iterator[list[Ints]]:
    """Sources, targets, input and output labels, of so many arcs as need little memory."""
    for first in range(0, len(graph.source), _ARCS_AT_ONCE):
        yield [column[first : first + _ARCS_AT_ONCE] for column in graph.arc_columns[:4]]


def _fits(graph: Fst, model: TransitionModel) -> bool:
    """Whether self-loops are the model's, and each phone runs to its end before another begins.

    Ids from another model may all be in range, but they fall elsewhere.
    """
    is_forward = ~model.is_self_loop & (np.arange(model.num_ids + 1) > 0)
    leaving, arriving = (
        np.where(e, 0, model.phone) for e in (model.starts_phone, model.ends_phone)
    )
    is_whole = model.starts_phone & model.ends_phone  # A chain model's phone may follow itself so.
    expected = np.full(graph.num_states, -1, np.int32)
    for source, target, ids, _ in _parts(graph):
        forward = is_forward[ids]
        if (forward & (source == target) & ~is_whole[ids]).any():
            return False
        expected[source[forward]] = leaving[ids[forward]]
    for _, target, ids, _ in _parts(graph):
        if (is_forward[ids] & (expected[target] >= 0) & (expected[target] != arriving[ids])).any():
            return False
    return True
