"""A transcript as a graph of the ways to say it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import kaldifst

from pyvot.io.kaldi.dict_dir import Pronunciation
from pyvot.io.kaldi.fst import Fst, to_kaldifst
from pyvot.lab.align.model import NOISE, NOISE_ID, PAUSE_ID

MOST_FORMS = 16
NO_WORD = 1
PAUSE_COST, STRAY_COST, JUMP_COST = math.log(2), 4.0, 12.0

PhoneIds = Mapping[str, Sequence[int]]
"""The model's phones that may stand for each of a lexicon's."""


class Word(NamedTuple):
    text: str
    forms: Sequence[Pronunciation] = ((NOISE,),)
    """An empty one lets it be left out."""
    voice: str = ""


class Phone(NamedTuple):
    first: int
    last: int
    """Frames; `last` is the next phone's first."""
    label: str
    word: int


class Jumps(NamedTuple):
    """Ways to leave the words' order at a pause. A place is the index of the word that follows."""

    start: int
    places: Sequence[int]
    """Where speech may end, stray from the words, or go on at any other of them."""
    near: Sequence[tuple[int, int, float]]
    """From a place, to one, at a cost."""
    elsewhere_cost: float
    stray_cost: float
    hurry_cost: float
    """Of passing a place without a pause."""


def word_and_form(label: int) -> tuple[int, int]:
    """The indices that a graph's output label stands for. The word is -1 for a pause or a noise."""
    return divmod(label - NO_WORD - 1, MOST_FORMS)


def phone_graph(
    words: Sequence[Word], ids: PhoneIds, is_open: bool = False, jumps: Jumps | None = None
) -> Any:
    """With optional pauses. Each phone's output label says which word and form it is part of.

    An open graph, for finding one's place in a long recording, may stop anywhere, skip words, and
    pass over speech that is not in the transcript.
    """
    arcs: list[tuple[int, int, int, int, float]] = []
    # Word i starts at state 2i, or after a pause at 2i + 1.
    fresh = hub = 2 * len(words) + 2
    for index in range(len(words) + 1):
        arcs.append((2 * index, 2 * index + 1, PAUSE_ID, NO_WORD, PAUSE_COST))
        hurry = jumps.hurry_cost if jumps and index in jumps.places else 0
        arcs.append((2 * index, 2 * index + 1, 0, 0, PAUSE_COST + hurry))
    for index, word in enumerate(words):
        for number, form in enumerate(word.forms[:MOST_FORMS]):
            if not form:
                arcs.append((2 * index + 1, 2 * index + 3, 0, 0, 0.0))
                continue
            path = [2 * index + 1, *range(fresh + 2, fresh + 1 + len(form)), 2 * index + 2]
            fresh, label = fresh + len(form) - 1, index * MOST_FORMS + number + NO_WORD + 1
            for source, target, phone in zip(path, path[1:], form, strict=False):
                arcs += [(source, target, own, label, 0.0) for own in ids.get(phone, (NOISE_ID,))]
    finals = {2 * len(words) + 1: 0.0}
    if is_open:
        lost = hub + 1
        arcs += [(hub, lost, PAUSE_ID, NO_WORD, 0.0), (lost, hub, NOISE_ID, NO_WORD, 0.0)]
        arcs.append((hub, hub, NOISE_ID, NO_WORD, 0.0))
        for index in range(len(words) + 1):
            arcs.append((2 * index + 1, hub, NOISE_ID, NO_WORD, STRAY_COST))
            arcs.append((hub, 2 * index, NOISE_ID, NO_WORD, JUMP_COST))
        finals = dict.fromkeys([*range(1, hub, 2), hub, lost], 0.0)
    if jumps:
        for place in jumps.places:
            fresh += 1
            arcs.append((2 * place, hub, PAUSE_ID, NO_WORD, jumps.elsewhere_cost))
            arcs.append((hub, 2 * place + 1, 0, 0, 0.0))
            arcs.append((2 * place, fresh + 1, PAUSE_ID, NO_WORD, jumps.stray_cost))
            arcs.append((fresh + 1, 2 * place, NOISE_ID, NO_WORD, 0.0))
        arcs += [(2 * a, 2 * b + 1, PAUSE_ID, NO_WORD, cost) for a, b, cost in jumps.near]
        finals = dict.fromkeys(range(1, hub, 2), 0.0)
        # The graph starts at state 0.
        swap = {0: 2 * jumps.start, 2 * jumps.start: 0}
        arcs = [(swap.get(a, a), swap.get(b, b), *rest) for a, b, *rest in arcs]  # type: ignore[misc]
    graph = to_kaldifst(Fst.from_arcs(arcs, finals))
    kaldifst.rmepsilon(graph)
    return graph
