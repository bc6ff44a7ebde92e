"""Kaldi's lattice archives: compact or state-level, binary or text."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Ints, offsets_of, ranges
from pyvot.io.kaldi.binary import Reader, open_reader, open_writer, pack_token
from pyvot.io.kaldi.fst import (
    FST_MAGIC,
    UNKNOWN_PROPERTIES,
    Header,
    as_words,
    read_header,
    read_vector_body,
)
from pyvot.search.lattice import Lattice

_COMPACT, _STATE_LEVEL = "compactlattice44", "lattice4"
_INFINITY = as_words(np.array([np.inf]))[0]


def read_lattices(path: Path) -> Iterator[tuple[str, Lattice]]:
    with open_reader(path) as reader:
        while not reader.at_end():
            reader.binary = False
            key = reader.token()
            binary = reader.peek(1) == FST_MAGIC[:1]
            yield key, read_binary_lattice(reader) if binary else _read_text_lattice(reader, key)


def read_binary_lattice(reader: Reader) -> Lattice:
    header = read_header(reader)
    if header.fst_type != "vector" or header.arc_type not in (_COMPACT, _STATE_LEVEL):
        raise reader.error(f"holds an FST with {header.arc_type[:30]!r} arcs, not a lattice")
    compact = header.arc_type == _COMPACT
    words, states, arcs, source = read_vector_body(reader, header.num_states, 2, compact)
    finals = np.flatnonzero(words[states] != _INFINITY)
    is_final = np.arange(len(finals) + len(arcs)) < len(finals)
    weights = np.concatenate([states[finals], arcs + 2])
    if compact:
        lengths, strings = np.maximum(words[weights + 2], 0), weights + 3
        targets = words[(strings + lengths)[~is_final]]
    else:
        lengths, strings = (words[weights - 2] != 0) & ~is_final, weights - 2
        targets = words[arcs + 4]
    source = np.concatenate([finals, source], dtype=np.int32)
    order = np.argsort(source, kind="stable")
    weights, lengths = weights[order], lengths[order].astype(np.int64)
    lattice = Lattice(
        num_states=header.num_states,
        source=source[order],
        target=np.concatenate([np.full(len(finals), header.num_states, np.int32), targets])[order],
        word=np.where(is_final[order], 0, words[weights - 1]).astype(np.int32),
        graph_cost=words[weights].view("<f4"),
        acoustic_cost=words[weights + 1].view("<f4"),
        offsets=offsets_of(lengths),
        transition_ids=words[ranges(strings[order], lengths)],
        start=max(header.start, 0) if header.num_states else 0,
        stored_properties=header.properties if compact else None,
    )
    if not ((targets >= 0) & (targets < header.num_states)).all():
        raise reader.error("is corrupt: a lattice has arcs to states that it does not have")
    return _checked(reader, lattice)


def _checked(reader: Reader, lattice: Lattice) -> Lattice:
    costs_valid = (lattice.graph_cost > -np.inf).all() and (lattice.acoustic_cost > -np.inf).all()
    if not costs_valid or (lattice.transition_ids <= 0).any() or (lattice.word < 0).any():
        raise reader.error("is corrupt: a lattice has impossible costs or labels")
    try:
        lattice.topologically_sorted()
    except ValueError as error:
        raise reader.error(f"is corrupt: {error}") from None
    return lattice


def _read_text_lattice(reader: Reader, key: str) -> Lattice:
    if reader.line().strip():
        raise reader.error(f"is not a lattice archive: no lattice follows {key[:40]!r}")
    arcs = []
    while fields := (line := reader.line()).decode(errors="replace").split():
        try:
            arcs.append(_parse_arc(fields))
        except ValueError:
            raise reader.error(
                f"has a line in lattice {key} that is no arc: {line[:60]!r}"
            ) from None
    if not line:
        raise reader.error(f"is truncated: lattice {key} does not end with an empty line")
    num_states = max((max(arc[:2]) for arc in arcs), default=-1) + 1
    if num_states > 2 * len(arcs):
        raise reader.error(f"is corrupt: lattice {key} numbers more states than it has arcs for")
    joined = [(arc[0], num_states if arc[1] < 0 else arc[1], *arc[2:]) for arc in arcs]
    lattice = Lattice.from_arcs(num_states, joined).changed(start=arcs[0][0] if arcs else 0)
    return _checked(reader, lattice)


def _parse_arc(fields: list[str]) -> tuple[int, int, int, float, float, list[int]]:
    """`state`, `state target word` or `state target id word`, each with an optional weight."""
    graph, acoustic, *string = (fields.pop() if "," in fields[-1] else "0,0").split(",")
    numbers = [int(field) for field in fields]
    ids = [int(i) for i in string[0].split("_") if i] if string else []
    if len(numbers) == 4:
        ids = [i for i in [numbers.pop(2)] if i]
    if not all(0 <= number < 2**31 for number in numbers + ids):
        raise ValueError
    source, target, word = (numbers[0], -1, 0) if len(numbers) == 1 else numbers
    return source, target, word, float(graph), float(acoustic), ids


def pack_lattice(lattice: Lattice) -> bytes:
    is_final, lengths = lattice.is_final_arc, lattice.lengths
    finals, arcs = np.flatnonzero(is_final), np.flatnonzero(~is_final)
    source = lattice.source[arcs]
    counts = np.bincount(source, minlength=lattice.num_states)
    state_sizes = np.full(lattice.num_states, 5)
    state_sizes[lattice.source[finals]] += lengths[finals]
    arc_offsets, state_offsets = offsets_of(6 + lengths[arcs]), offsets_of(state_sizes)
    states = state_offsets[:-1] + arc_offsets[offsets_of(counts)[:-1]]
    arc_at = arc_offsets[:-1] + state_offsets[source + 1]

    words = np.zeros(state_offsets[-1] + arc_offsets[-1], "<i4")
    words[states] = words[states + 1] = _INFINITY
    words[states + state_sizes - 2] = counts
    words[arc_at] = words[arc_at + 1] = lattice.word[arcs]
    words[arc_at + 5 + lengths[arcs]] = lattice.target[arcs]
    weights: Ints = np.empty(lattice.num_arcs, np.int64)
    weights[finals], weights[arcs] = states[lattice.source[finals]], arc_at + 2
    words[weights], words[weights + 1] = (
        as_words(lattice.graph_cost),
        as_words(lattice.acoustic_cost),
    )
    words[weights + 2] = lengths
    words[ranges(weights + 3, lengths)] = lattice.transition_ids
    properties = lattice.stored_properties or UNKNOWN_PROPERTIES
    start = lattice.start if lattice.num_states else -1
    return (
        Header("vector", _COMPACT, properties, start, lattice.num_states).pack() + words.tobytes()
    )


def format_lattice(lattice: Lattice) -> str:
    """As Kaldi prints it: the start state first, and a state's final weight after its arcs."""
    is_final = lattice.is_final_arc
    lines = []
    for arc in np.lexsort((is_final, lattice.source, lattice.source != lattice.start)):
        fields = [lattice.source[arc]]
        fields += [] if is_final[arc] else [lattice.target[arc], lattice.word[arc]]
        ids = "_".join(map(str, lattice.transition_ids[slice(*lattice.offsets[arc : arc + 2])]))
        weight = f"{lattice.graph_cost[arc]:g},{lattice.acoustic_cost[arc]:g},{ids}"
        lines.append("\t".join(map(str, fields if weight == "0,0," else [*fields, weight])) + "\n")
    return "".join(lines)


def lattice_entry(key: str, lattice: Lattice, binary: bool = True) -> bytes:
    body = pack_lattice(lattice) if binary else f"\n{format_lattice(lattice)}\n".encode()
    return pack_token(key) + body


def write_lattices(
    path: Path, lattices: Iterable[tuple[str, Lattice]], binary: bool = True
) -> None:
    with open_writer(path) as stream:
        for key, lattice in lattices:
            stream.write(lattice_entry(key, lattice, binary))
