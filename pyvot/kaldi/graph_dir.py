"""A graph folder: `HCLG.fst` and its words."""

from functools import cached_property
from pathlib import Path

import numpy as np

from pyvot.errors import PyvotError
from pyvot.files import require_file
from pyvot.kaldi.fst import Fst, read_fst
from pyvot.kaldi.model_dir import ModelDir
from pyvot.kaldi.tables import read_symbols


class GraphDir:
    def __init__(self, path: Path):
        self.path = path
        fix = "Give a graph folder, as made by mkgraph.sh."
        self.files = [require_file(path / name, fix) for name in ("HCLG.fst", "words.txt")]

    @cached_property
    def words(self) -> dict[int, str]:
        return read_symbols(self.path / "words.txt")

    def graph_for(self, model: ModelDir) -> Fst:
        """The graph, checked against the model whose transition ids it should use."""
        path = self.path / "HCLG.fst"
        graph = read_fst(path)
        emits = graph.ilabel > 0
        model.check_ids(graph.ilabel[emits], path)
        # Ids from another model may all be in range, but its self-loops fall elsewhere.
        loops = graph.ilabel[emits & (graph.source == graph.target)]
        if not model.transitions.is_self_loop[loops].all() or not _phones_are_whole(graph, model):
            raise PyvotError(
                f"{path}: does not match {model.path / 'final.mdl'}: its transition ids are those "
                "of another model. Make the graph again for this one."
            )
        if unknown := set(np.unique(graph.olabel).tolist()) - set(self.words) - {0}:
            raise PyvotError(
                f"{self.path / 'words.txt'}: does not match {path}, which uses word "
                f"{max(unknown)}. Copy it from the lang dir that the graph was made with."
            )
        return graph


def _phones_are_whole(graph: Fst, model: ModelDir) -> bool:
    """Whether, as in any graph of this model, each phone runs to its end before another begins."""
    transitions = model.transitions
    forward = (graph.ilabel > 0) & ~transitions.is_self_loop[graph.ilabel]
    expected = np.full(graph.num_states, -1)
    ids = graph.ilabel[forward]
    expected[graph.source[forward]] = np.where(
        transitions.starts_phone[ids], 0, transitions.phone[ids]
    )
    arriving = np.where(transitions.ends_phone[ids], 0, transitions.phone[ids])
    onward = expected[graph.target[forward]]
    return bool(((onward < 0) | (onward == arriving)).all())
