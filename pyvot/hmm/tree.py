"""Phonetic decision trees, with the three kinds of node in Kaldi's `ContextDependency`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from pyvot.hmm.topology import Topology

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
        event = (*window, pdf_class)  # So that key -1 reads the pdf class.
        node = self.root
        while node is not None and not isinstance(node, int):
            value = event[node.key]
            if isinstance(node, Question):
                node = node.yes if value in node.yes_values else node.no
            else:
                node = node.children[value] if value < len(node.children) else None
        return node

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
