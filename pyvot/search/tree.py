"""Phonetic decision trees, with the three kinds of node in Kaldi's `ContextDependency`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pyvot.core.arrays import Ints
from pyvot.search.topology import Topology

_INNER = -2
PDF_CLASS = -1
"""The key that asks about the HMM state. Keys from 0 ask about a phone of the context window."""


@dataclass(frozen=True)
class Question:
    key: int
    yes_values: frozenset[int]
    yes: "Node"
    no: "Node"


@dataclass(frozen=True)
class Table:
    key: int
    children: tuple["Node", ...]


Node: TypeAlias = Question | Table | int | None
"""A leaf is a pdf id."""


@dataclass(frozen=True)
class Tree:
    context_width: int
    central_position: int
    root: Node

    def pdf(self, window: Sequence[int], pdf_class: int) -> int | None:
        (found,) = self.pdfs(np.array([[*window, pdf_class]])).tolist()
        return None if found < 0 else found

    def pdfs(self, events: Ints) -> Ints:
        """For rows of a window and a pdf class; -1 where there is none. All descend together."""
        keys, children, leaves = self._flattened
        events = events.clip(max=children.shape[1] - 1)
        nodes, open_rows = np.zeros(len(events), np.int64), np.arange(len(events))
        while len(open_rows := open_rows[leaves[nodes[open_rows]] == _INNER]):
            at = nodes[open_rows]
            nodes[open_rows] = children[at, events[open_rows, keys[at]]]
        return leaves[nodes]

    @cached_property
    def _flattened(self) -> tuple[Ints, Ints, Ints]:
        """Each node's key, its child for each value, and its pdf. The last value is any higher."""
        nodes, firsts, width = [self.root], [], 0
        for node in nodes:
            firsts.append(len(nodes))
            if isinstance(node, Question):
                nodes += [node.no, node.yes]
                width = max(width, max(node.yes_values, default=0) + 1)
            elif isinstance(node, Table):
                nodes += [None, *node.children]
                width = max(width, len(node.children))
        keys, leaves = np.zeros(len(nodes), np.int64), np.full(len(nodes), _INNER)
        children = np.repeat(np.array(firsts, np.int32)[:, None], width + 1, axis=1)
        for index, node in enumerate(nodes):
            if isinstance(node, Question):
                children[index, [value for value in node.yes_values if value >= 0]] += 1
            elif isinstance(node, Table):
                children[index, : len(node.children)] += np.arange(1, len(node.children) + 1)
            if isinstance(node, Question | Table):
                keys[index] = node.key
            else:
                leaves[index] = -1 if node is None else node
        return keys, children, leaves

    def possible_pdfs(self, phone: int, pdf_class: int) -> set[int]:
        """The pdfs that this state of this phone has in some context."""
        return set(_leaves(self.root, {self.central_position: phone, PDF_CLASS: pdf_class}))

    @property
    def num_pdfs(self) -> int:
        return max(_leaves(self.root, {}), default=-1) + 1


def _leaves(node: Node, known: Mapping[int, int]) -> Iterator[int]:
    if isinstance(node, int):
        yield node
    elif node is not None:
        children = (node.yes, node.no) if isinstance(node, Question) else node.children
        if node.key in known:
            value = known[node.key]
            index = int(value not in node.yes_values) if isinstance(node, Question) else value
            children = children[index : index + 1]
        for child in children:
            yield from _leaves(child, known)


def monophone_tree(topology: Topology, sets: Sequence[Sequence[int]] = ()) -> Tree:
    """The phones of a set share their pdfs. By default each is a set of its own."""
    by_phone: list[Node] = [None] * (max(topology.phones) + 1)
    first_pdf = 0
    for phones in sets or [[phone] for phone in topology.phones]:
        count = max(map(topology.num_pdf_classes, phones))
        for phone in phones:
            by_phone[phone] = Table(PDF_CLASS, tuple(range(first_pdf, first_pdf + count)))
        first_pdf += count
    return Tree(context_width=1, central_position=0, root=Table(0, tuple(by_phone)))
