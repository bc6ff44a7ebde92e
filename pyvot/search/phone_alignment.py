"""Turning any lattice into one whose arcs are whole phones, and so have times."""

from typing import Protocol

import numpy as np

from pyvot.core.arrays import Floats, Ints, Mask, doubled, offsets_of, ranges
from pyvot.core.jit import compiled
from pyvot.search.lattice import Lattice
from pyvot.search.transitions import TransitionModel


class Labels(Protocol):
    """What each of a lattice's transition ids means, as a transition model gives it."""

    @property
    def phone(self) -> Ints: ...
    @property
    def starts_phone(self) -> Mask: ...


def is_phone_aligned(lattice: Lattice, transitions: Labels) -> bool:
    starts = np.flatnonzero(transitions.starts_phone[lattice.transition_ids])
    spoken = lattice.lengths > 0
    aligned = np.array_equal(starts, lattice.offsets[:-1][spoken])
    return aligned and not (spoken & lattice.is_final_arc).any()


def arc_phones(lattice: Lattice, transitions: Labels) -> Ints:
    """The phone on each arc of a phone-aligned lattice, or 0 for an arc without frames."""
    first_ids = np.append(lattice.transition_ids, 0)[lattice.offsets[:-1]]
    return np.where(lattice.lengths > 0, transitions.phone[first_ids], 0)


def align_phones(
    lattice: Lattice, transitions: Labels, lm_weight: float, beam: float = np.inf
) -> Lattice:
    """One arc per phone, keeping every segmentation within `beam` of the best path.

    Of the ways through one phone between two states, only the best at `lm_weight` is kept.
    Words stay where the graph put them, which for triphones is up to a phone early.
    """
    lattice = lattice.topologically_sorted()
    if is_phone_aligned(lattice, transitions):
        return lattice
    steps = _one_frame_per_arc(lattice)
    ids = np.append(steps.transition_ids, 0)[steps.offsets[:-1]] * (steps.lengths > 0)
    begins_phone = transitions.starts_phone[ids]
    starts = np.where(begins_phone, transitions.phone[ids], 0)
    source, target, path_offsets, paths = _phone_paths(
        steps.source,
        steps.target,
        steps.word,
        starts,
        steps.costs(lm_weight),
        steps.start,
        steps.num_states,
        beam,
    )
    if not len(source):
        return Lattice.from_arcs(0, [])
    return _merge_paths(steps, ids, source, target, path_offsets, paths)


def _one_frame_per_arc(lattice: Lattice) -> Lattice:
    """Spread each arc over a chain. Its word and costs go on the first link."""
    # A final weight's frames move to arcs of their own, ahead of an empty final arc.
    links = np.maximum(lattice.lengths + lattice.is_final_arc, 1)
    if (links == 1).all():
        return lattice
    first = offsets_of(links)[:-1]
    arc = np.repeat(np.arange(lattice.num_arcs), links)
    position = np.arange(len(arc)) - first[arc]
    is_first = position == 0
    inner_state = lattice.num_states + np.cumsum(~is_first) - 1
    num_states = int(inner_state[-1]) + 1
    old_target = np.where(lattice.is_final_arc, num_states, lattice.target)[arc]
    return lattice.changed(
        num_states=num_states,
        source=np.where(is_first, lattice.source[arc], inner_state).astype(np.int32),
        target=np.where(position == links[arc] - 1, old_target, inner_state + 1).astype(np.int32),
        word=lattice.word[arc] * is_first,
        graph_cost=lattice.graph_cost[arc] * is_first,
        acoustic_cost=lattice.acoustic_cost[arc] * is_first,
        offsets=offsets_of(position < lattice.lengths[arc]),
    ).topologically_sorted()


def _merge_paths(
    steps: Lattice, ids: Ints, source: Ints, target: Ints, path_offsets: Ints, paths: Ints
) -> Lattice:
    """One arc for each path of steps, followed by a frameless arc for each further word."""
    count = len(source)
    costs, lengths, walked_ids, num_words, words = _walk(
        path_offsets, paths, steps.graph_cost, steps.acoustic_cost, ids, steps.word
    )
    links = np.maximum(num_words, 1)
    first = offsets_of(links)[:-1]
    arc = np.repeat(np.arange(count), links)
    position = np.arange(len(arc)) - first[arc]
    is_first = position == 0
    word = np.zeros(len(arc), np.int32)
    word[ranges(first, num_words)] = words

    kept, numbered = np.unique(np.concatenate([source, target]), return_inverse=True)
    inner_state = len(kept) + np.cumsum(~is_first) - 1
    final = int(inner_state[-1]) + 1
    sources = np.where(is_first, numbered[:count][arc], inner_state)
    targets = np.where(position == links[arc] - 1, numbered[count:][arc], inner_state + 1)

    def per_arc(values: Floats | Ints) -> Floats:
        """Each path's value on its first arc, and 0 for the one final arc that follows them all."""
        return np.append(values[arc] * is_first, 0)

    return Lattice(
        num_states=final,
        source=np.append(sources, len(kept) - 1).astype(np.int32),
        target=np.append(targets, final).astype(np.int32),
        word=np.append(word, 0).astype(np.int32),
        graph_cost=per_arc(costs[0]).astype(np.float32),
        acoustic_cost=per_arc(costs[1]).astype(np.float32),
        offsets=offsets_of(per_arc(lengths).astype(np.int64)),
        transition_ids=walked_ids,
    ).topologically_sorted()


@compiled
def _walk(
    offsets: Ints, paths: Ints, graph_cost: Floats, acoustic_cost: Floats, ids: Ints, word: Ints
) -> tuple[Floats, Ints, Ints, Ints, Ints]:
    """Each path's two costs, then its transition ids and its words, each as (counts, values)."""
    count = len(offsets) - 1
    costs, lengths = np.zeros((2, count)), np.zeros((2, count), np.int64)
    walked_ids, words = np.empty(len(paths), np.int32), np.empty(len(paths), np.int32)
    num_ids = num_words = 0
    for path in range(count):
        ids_before, words_before, graph, acoustic = num_ids, num_words, 0.0, 0.0
        for position in range(offsets[path], offsets[path + 1]):
            step = paths[position]
            graph, acoustic = graph + graph_cost[step], acoustic + acoustic_cost[step]
            walked_ids[num_ids], words[num_words] = ids[step], word[step]
            num_ids += ids[step] > 0
            num_words += word[step] > 0
        costs[0, path], costs[1, path] = graph, acoustic
        lengths[0, path], lengths[1, path] = num_ids - ids_before, num_words - words_before
    return costs, lengths[0], walked_ids[:num_ids], lengths[1], words[:num_words]


_ORIGIN, _PHONE, _WORDS, _PARENT, _ARC, _NEXT = range(6)


@compiled
def _phone_paths(
    source: Ints,
    target: Ints,
    word: Ints,
    starts: Ints,
    costs: Floats,
    start: int,
    final: int,
    beam: float,
) -> tuple[Ints, Ints, Ints, Ints]:
    """The best run of arcs through each phone, as (source, target, offsets, arcs).

    A token is a phone under way: where it began, which phone it is, and the words passed.
    Tokens that agree in those merge at a state. They end where a new phone can begin.
    """
    ahead = np.full(final + 1, np.inf)
    ahead[final] = 0.0
    for arc in range(len(source) - 1, -1, -1):
        ahead[source[arc]] = min(ahead[source[arc]], costs[arc] + ahead[target[arc]])
    limit = min(ahead[start] + beam + 1e-6, 1e300)

    tokens = np.empty((4 * len(source) + 16, 6), np.int64)
    token_cost = np.empty(len(tokens))
    first_token = np.full(final + 1, -1, np.int64)
    tokens[0, _ORIGIN], tokens[0, _PHONE], tokens[0, _WORDS], tokens[0, _NEXT] = start, 0, 0, -1
    token_cost[0], first_token[start], used = 0.0, 0, 1
    word_strings = {-1: 0}
    ended = [(0, 0) for _ in range(0)]

    arc = 0
    while arc < len(source):
        state, last = source[arc], arc
        while last < len(source) and source[last] == state:
            last += 1
        best_here, arrivals, token = np.inf, 0, first_token[state]
        while token >= 0:
            best_here, arrivals = min(best_here, token_cost[token]), arrivals + 1
            token = tokens[token, _NEXT]
        while used + arrivals * (last - arc) > len(tokens):
            tokens, token_cost = doubled(tokens), doubled(token_cost)

        next_phone_cost = np.inf
        for step in range(arc, last):
            token = first_token[state]
            while token >= 0:
                origin, phone, words = tokens[token, 0], tokens[token, 1], tokens[token, 2]
                parent, cost = token, token_cost[token] + costs[step]
                token = tokens[token, _NEXT]
                if starts[step] > 0:
                    next_phone_cost = min(next_phone_cost, costs[step] + ahead[target[step]])
                    origin, phone, words = state, starts[step], 0
                    parent, cost, token = -1, best_here + costs[step], -1
                if cost + ahead[target[step]] > limit:
                    continue
                if word[step] > 0:
                    key = words * 2**32 + int(word[step])
                    if key not in word_strings:
                        word_strings[key] = len(word_strings)
                    words = word_strings[key]
                rival = first_token[target[step]]
                while rival >= 0 and (
                    tokens[rival, _ORIGIN] != origin
                    or tokens[rival, _PHONE] != phone
                    or tokens[rival, _WORDS] != words
                ):
                    rival = tokens[rival, _NEXT]
                if rival < 0:
                    rival, used = used, used + 1
                    tokens[rival, 0], tokens[rival, 1], tokens[rival, 2] = origin, phone, words
                    tokens[rival, _NEXT] = first_token[target[step]]
                    first_token[target[step]], token_cost[rival] = rival, np.inf
                if cost < token_cost[rival]:
                    token_cost[rival] = cost
                    tokens[rival, _PARENT], tokens[rival, _ARC] = parent, step

        token = first_token[state]
        while token >= 0:
            if token > 0 and token_cost[token] + next_phone_cost <= limit:
                ended.append((token, int(state)))
            token = tokens[token, _NEXT]
        arc = last
    token = first_token[final]
    while token >= 0:
        ended.append((token, final))
        token = tokens[token, _NEXT]
    return _trace_tokens(tokens, ended)


@compiled
def _trace_tokens(tokens: Ints, ended: list[tuple[int, int]]) -> tuple[Ints, Ints, Ints, Ints]:
    source = np.empty(len(ended), np.int64)
    target = np.empty(len(ended), np.int64)
    offsets = np.zeros(len(ended) + 1, np.int64)
    for index, (token, state) in enumerate(ended):
        source[index], target[index] = tokens[token, _ORIGIN], state
        offsets[index + 1] = offsets[index]
        while token > 0:
            offsets[index + 1] += 1
            token = tokens[token, _PARENT]
    arcs = np.empty(offsets[-1], np.int64)
    for index, (token, _) in enumerate(ended):
        for position in range(offsets[index + 1] - 1, offsets[index] - 1, -1):
            arcs[position] = tokens[token, _ARC]
            token = tokens[token, _PARENT]
    return source, target, offsets, arcs


def with_phones(lattice: Lattice, phones: Ints, transitions: TransitionModel) -> Lattice:
    """Each arc of a phone-aligned lattice passes through the HMM of its entry in `phones`."""
    ids, wanted = lattice.transition_ids.copy(), np.repeat(phones, lattice.lengths)
    if not len(wrong := np.flatnonzero(transitions.phone[ids] != wanted)):
        return lattice
    state, following = transitions.hmm_state, transitions.next_state
    for phone, own in np.unique(np.stack([wanted[wrong], ids[wrong]], 1), axis=0).tolist():
        alike = (state == state[own]) & (following == following[own]) & (transitions.phone == phone)
        here = wrong[(wanted[wrong] == phone) & (lattice.transition_ids[wrong] == own)]
        ids[here] = next(iter(np.flatnonzero(alike)), own)
    return lattice.changed(transition_ids=ids)
