"""HCLG graphs for decoding, and one-utterance graphs for alignment."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import kaldifst
import numpy as np

from pyvot.core.arrays import Ints, offsets_of
from pyvot.io.kaldi.fst import Fst, from_kaldifst, to_kaldifst
from pyvot.search.transitions import TransitionModel
from pyvot.search.tree import Tree


class GraphCompiler:
    """Builds graphs from transition ids to words, by the steps of Kaldi's `mkgraph.sh`."""

    def __init__(self, tree: Tree, transitions: TransitionModel):
        self.tree = tree
        self.transitions = transitions

    def decoding_graph(self, lexicon: Fst, grammar: Fst, disambiguation: Sequence[int]) -> Fst:
        lg = kaldifst.compose(sorted_by_output(lexicon), to_kaldifst(grammar))
        hclg = self._expand(_optimised(lg), disambiguation)
        hclg = from_kaldifst(_optimised(to_kaldifst(hclg)))
        real_labels = np.where(hclg.ilabel > self.transitions.num_ids, 0, hclg.ilabel)
        return self.with_transition_costs(self._loop(dataclasses.replace(hclg, ilabel=real_labels)))

    def training_graph(self, phones: Any) -> Fst:
        """From `transcript_phones`. Transition costs are left out, as training changes them.

        Its arcs are in order of their source.
        """
        graph = self._loop(self._expand(phones, []))
        order = np.argsort(graph.source, kind="stable")
        return Fst(graph.start, graph.final_cost, *(c[order] for c in graph.arc_columns))  # type: ignore[arg-type]

    def with_transition_costs(self, graph: Fst) -> Fst:
        return dataclasses.replace(graph, cost=graph.cost + self.transitions.costs[graph.ilabel])

    def _expand(self, phones: Any, disambiguation: Sequence[int]) -> Fst:
        """Put each phone in context and replace it by its HMM, less the self-loops."""
        tree, topology = self.tree, self.transitions.topology
        clg, windows = kaldifst.compose_context(
            list(disambiguation), tree.context_width, tree.central_position, phones.copy()
        )
        graph = from_kaldifst(clg)
        # Kaldi marks a disambiguation symbol as a window of one number at or below 0.
        hmm_of_label = np.array(
            [
                topology.hmm_index[w[tree.central_position]] if w and max(w) > 0 else -1
                for w in windows
            ]
        )
        hmm_of_arc = hmm_of_label[graph.ilabel]
        plain = hmm_of_arc < 0
        marker = np.where(graph.ilabel > 0, graph.ilabel + self.transitions.num_ids, 0)
        columns = (graph.source, graph.target, marker, graph.olabel, graph.cost)
        pieces = [tuple(column[plain] for column in columns)]
        num_states = graph.num_states
        for index, hmm in enumerate(topology.hmms):
            arcs = np.flatnonzero(hmm_of_arc == index)
            if not len(arcs):
                continue
            labels, label_of_arc = np.unique(graph.ilabel[arcs], return_inverse=True)
            own, count = np.array([windows[label] for label in labels.tolist()]), len(hmm) - 1
            found = self.first_ids(own.repeat(count, axis=0), np.tile(np.arange(count), len(own)))
            first_ids = found.reshape(-1, count)[label_of_arc]
            inner = num_states + np.arange(len(arcs) * (len(hmm) - 2)).reshape(-1, len(arcs))
            num_states += inner.size
            nodes = [graph.source[arcs], *inner, graph.target[arcs]]
            for state, description in enumerate(hmm):
                for choice, (following, _) in enumerate(description.transitions):
                    if following == state:
                        continue
                    if following == 0:
                        raise ValueError(
                            "an HMM returns to its first state, which is not supported"
                        )
                    entering = (graph.olabel[arcs] * (state == 0), graph.cost[arcs] * (state == 0))
                    ids = first_ids[:, state] + choice
                    pieces.append((nodes[state], nodes[following], ids, *entering))
        return _joined(graph, num_states, pieces)

    def first_ids(self, windows: Ints, states: Ints) -> Ints:
        """The first transition id of these HMM states, each of the phone in its window."""
        phones, model = windows[:, self.tree.central_position], self.transitions
        pdfs = self.tree.pdfs(np.column_stack([windows, self._pdf_classes[phones, states]]))
        order, known = self._triple_codes
        wanted = _codes(phones, states, pdfs)
        places = np.searchsorted(known, wanted).clip(max=len(known) - 1)
        if len(wrong := phones[known[places] != wanted]):
            raise ValueError(f"the tree gives phone {wrong[0]} a pdf that the model does not")
        return model.first_id[order[places]]

    @cached_property
    def _pdf_classes(self) -> Ints:
        topology = self.transitions.topology
        table = np.zeros((max(topology.phones) + 1, max(map(len, topology.hmms))), np.int64)
        for phone in topology.phones:
            hmm = topology.hmm(phone)
            table[phone, : len(hmm)] = [state.pdf_class for state in hmm]
        return table

    @cached_property
    def _triple_codes(self) -> tuple[Ints, Ints]:
        codes = _codes(*self.transitions.triples.T[:3])
        return (order := np.argsort(codes)), codes[order]

    def _loop(self, graph: Fst) -> Fst:
        """Add each HMM state's self-loop after its forward transition.

        A graph state entered from different HMM states gets a waiting room for each.
        """
        width = self.transitions.num_ids + 1
        entries = graph.target.astype(np.int64) * width + self.transitions.self_loop[graph.ilabel]
        unique, entry_of_arc = np.unique(
            np.append(entries, graph.start * width), return_inverse=True
        )
        state, loop = np.divmod(unique, width)
        needs_room = (loop > 0) & (np.bincount(state)[state] > 1)
        home = np.where(needs_room, graph.num_states + offsets_of(needs_room)[:-1], state)

        def unweighted(source: Ints, target: Ints, label: Ints) -> tuple[Any, ...]:
            return source, target, label, np.zeros_like(label), np.zeros(len(label))

        pieces = [
            (graph.source, home[entry_of_arc[:-1]], graph.ilabel, graph.olabel, graph.cost),
            unweighted(home[loop > 0], home[loop > 0], loop[loop > 0]),
            unweighted(home[needs_room], state[needs_room], 0 * loop[needs_room]),
        ]
        return _joined(graph, graph.num_states + int(needs_room.sum()), pieces)


def _codes(phones: Ints, states: Ints, pdfs: Ints) -> Ints:
    return (phones.astype(np.int64) << 42) + (states.astype(np.int64) << 32) + pdfs


def _joined(original: Fst, num_states: int, pieces: Sequence[tuple[Any, ...]]) -> Fst:
    *indices, cost = (np.concatenate(column) for column in zip(*pieces, strict=True))
    source, target, ilabel, olabel = (column.astype(np.int32) for column in indices)
    final_cost = np.full(num_states, np.inf, np.float32)
    final_cost[: original.num_states] = original.final_cost
    return Fst(original.start, final_cost, source, target, ilabel, olabel, cost.astype(np.float32))


def _optimised(fst: Any) -> Any:
    kaldifst.determinize_star(fst, use_log=True)
    kaldifst.minimize_encoded(fst)
    return fst


def sorted_by_output(lexicon: Fst) -> Any:
    fst = to_kaldifst(lexicon)
    kaldifst.arcsort(fst, "olabel")
    return fst


def transcript_phones(lexicon: Any, words: Sequence[int]) -> Any:
    """The ways to say `words`, given a lexicon from `sorted_by_output`."""
    phones = kaldifst.compose(lexicon, kaldifst.make_linear_acceptor(list(words)))
    kaldifst.rmepsilon(phones)
    return phones
