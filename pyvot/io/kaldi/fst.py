"""OpenFst's binary files as arrays, and the way between those and `kaldifst`'s objects."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of, ranges
from pyvot.core.files import write_bytes
from pyvot.core.jit import compiled
from pyvot.core.system import file_for_library
from pyvot.io.kaldi.binary import Reader, open_reader

FST_MAGIC = struct.pack("<i", 2125659606)
UNKNOWN_PROPERTIES = 3
"""Expanded and mutable, as every vector FST is. OpenFst works out the rest when it needs to."""

_SYMBOL_TABLE_FLAGS = (1, 2)
_ALIGNED_FLAG = 4
_READ_AHEAD_BYTES = 2**18


@dataclass(frozen=True)
class Fst:
    """A transducer over the tropical semiring."""

    start: int
    final_cost: Floats
    """For each state; infinite where it is not final."""
    source: Ints
    target: Ints
    ilabel: Ints
    olabel: Ints
    cost: Floats

    @classmethod
    def from_arcs(
        cls, arcs: list[tuple[int, int, int, int, float]], finals: dict[int, float]
    ) -> "Fst":
        """From tuples of (source, target, ilabel, olabel, cost). The start state is 0."""
        table = np.array(arcs, np.float64).reshape(-1, 5)
        source, target, ilabel, olabel = np.ascontiguousarray(table[:, :4].T, np.int32)
        final_cost = np.full(int(table[:, :2].max(initial=max(finals))) + 1, np.inf, np.float32)
        final_cost[list(finals)] = list(finals.values())
        return cls(0, final_cost, source, target, ilabel, olabel, table[:, 4].astype(np.float32))

    @property
    def num_states(self) -> int:
        return len(self.final_cost)

    @property
    def arc_columns(self) -> tuple[Ints, Ints, Ints, Ints, Floats]:
        return self.source, self.target, self.ilabel, self.olabel, self.cost

    def emitting_first(self, in_place: bool = False) -> "Fst":
        """With its arcs in order of their source, and a state's empty arcs after its others."""
        if _is_emitting_first(self.source, self.ilabel):
            return self
        if in_place and (self.source[1:] >= self.source[:-1]).all():
            for column in (self.target, self.olabel, self.cost.view(np.int32), self.ilabel):
                _move_empty_last(self.source, self.ilabel, column)
            return self
        order = np.argsort(2 * self.source.astype(np.int64) + (self.ilabel == 0), kind="stable")
        return Fst(self.start, self.final_cost, *(c[order] for c in self.arc_columns))  # type: ignore[arg-type]


@compiled
def _is_emitting_first(source: Ints, ilabel: Ints) -> bool:
    for arc in range(1, len(source)):
        if (source[arc], ilabel[arc] == 0) < (source[arc - 1], ilabel[arc - 1] == 0):
            return False
    return True


@compiled
def _move_empty_last(source: Ints, ilabel: Ints, column: Ints) -> None:
    """Within each state. `column` may be `ilabel` itself, if it is the last to be moved."""
    held = [column[0] for _ in range(0)]
    for arc in range(len(source)):
        if ilabel[arc]:
            column[arc - len(held)] = column[arc]
        else:
            held.append(column[arc])
        if arc + 1 == len(source) or source[arc + 1] != source[arc]:
            for index, value in enumerate(held):
                column[arc + 1 - len(held) + index] = value
            held.clear()


@dataclass(frozen=True)
class Header:
    fst_type: str
    arc_type: str
    properties: int
    start: int
    num_states: int
    num_arcs: int = 0
    aligned: bool = False

    def pack(self) -> bytes:
        names = (struct.pack("<i", len(n)) + n.encode() for n in (self.fst_type, self.arc_type))
        numbers = (2, 0, self.properties, self.start, self.num_states, self.num_arcs)
        return FST_MAGIC + b"".join(names) + struct.pack("<iiQqqq", *numbers)


def read_header(reader: Reader) -> Header:
    def string() -> str:
        return reader.take(reader.unpack("<i")[0]).decode(errors="replace")

    if reader.take(4) != FST_MAGIC:
        raise reader.error("is not a binary OpenFst file")
    fst_type, arc_type = string(), string()
    _, flags, properties, start, num_states, num_arcs = reader.unpack("<iiQqqq")
    for flag in _SYMBOL_TABLE_FLAGS:
        if flags & flag:
            reader.take(4)
            string()
            for _ in range(reader.unpack("<qq")[1]):
                string()
                reader.take(8)
    if not (0 <= start < num_states < 2**31 or num_states == 0):
        raise reader.error(f"is corrupt: it claims to start at state {start} of {num_states}")
    aligned = bool(flags & _ALIGNED_FLAG)
    return Header(fst_type, arc_type, properties, start, num_states, num_arcs, aligned)


def read_vector_body(
    reader: Reader, num_states: int, weight_words: int, has_string: bool
) -> tuple[Ints, Ints, Ints, Ints]:
    """The 4-byte words of a lattice, and where its records are among them.

    Returns the words, the position of each state, and each arc's position and source state.
    A state is a weight, a 2-word count and its arcs. An arc is two labels, a weight and a target.
    """
    size = _READ_AHEAD_BYTES
    while True:
        data = reader.peek(size)
        words = np.frombuffer(data, "<i4", len(data) // 4).copy()
        end, states, arcs, source = _scan_states(words, num_states, weight_words, has_string)
        if end >= 0:
            reader.take(4 * end)
            return words, states, arcs, source
        if len(data) < size:
            raise reader.error("is truncated or corrupt: it ends before its last state")
        size *= 4


@compiled
def _scan_states(
    words: Ints, num_states: int, weight_words: int, has_string: bool
) -> tuple[int, Ints, Ints, Ints]:
    states = np.empty(min(num_states, len(words)), np.int64)
    arcs = np.empty(len(words) // 4 + 1, np.int64)
    source = np.empty(len(arcs), np.int32)
    position, found = 0, 0
    for state in range(num_states):
        if position + weight_words + has_string + 2 > len(words):
            return -1, states, arcs, source
        states[state] = position
        position += weight_words
        position += 1 + max(words[position], 0) if has_string else 0
        if position + 2 > len(words):
            return -1, states, arcs, source
        count = words[position]
        position += 2
        for _ in range(count):
            if position + 3 + weight_words + has_string > len(words):
                return -1, states, arcs, source
            arcs[found], source[found] = position, state
            found += 1
            position += 2 + weight_words
            position += 2 + max(words[position], 0) if has_string else 1
    return position if position <= len(words) else -1, states, arcs[:found], source[:found]


def read_fst(path: Path) -> Fst:
    with open_reader(path) as reader:
        header = read_header(reader)
        if header.arc_type != "standard" or header.fst_type not in ("vector", "const"):
            raise reader.error(
                f"is a {header.fst_type[:20]} FST with {header.arc_type[:20]} arcs, where a vector "
                "or const FST with standard arcs is needed (fstconvert makes one)"
            )
        # Read in blocks, and grown in place, so that a graph is never in memory twice.
        per_state, per_arc = ([np.empty(0, "<i4") for _ in range(n)] for n in (2, 4))
        blocks = _vector_blocks if header.fst_type == "vector" else _const_blocks
        for states, arcs in blocks(reader, header):
            for columns, block in ((per_state, states), (per_arc, arcs)):
                for column, values in zip(columns, block.T, strict=True):
                    column.resize(len(column) + len(values), refcheck=False)
                    column[len(column) - len(values) :] = values
        (finals, counts), (ilabel, olabel, cost, target) = per_state, per_arc
        if (counts < 0).any() or counts.sum() != len(target):
            raise reader.error("is corrupt: its states and its arcs do not add up")
        fst = Fst(
            header.start,
            finals.view("<f4"),
            np.arange(len(counts), dtype=np.int32).repeat(counts),
            target,
            ilabel,
            olabel,
            cost.view("<f4"),
        )
        least_label = min(column.min(initial=0) for column in (ilabel, olabel, target))
        has_costs = all(costs.min(initial=0) > -np.inf for costs in (fst.cost, fst.final_cost))
        if least_label < 0 or target.max(initial=-1) >= header.num_states or not has_costs:
            raise reader.error("is corrupt: it has arcs with impossible labels, costs or targets")
    return fst


_Blocks = Iterator[tuple[Ints, Ints]]
"""Rows of states (final cost, number of arcs), and rows of arcs (two labels, cost, target)."""


def _vector_blocks(reader: Reader, header: Header) -> _Blocks:
    """In plain Python, which reads most graphs in less time than Numba takes to load."""
    left = header.num_states
    while left:
        data = reader.peek(_READ_AHEAD_BYTES)
        ahead = np.frombuffer(data, "<i4", len(data) // 4).astype(np.int32).data
        starts, end, last = list[int](), 0, len(ahead) - 3
        while end <= last and len(starts) < left:
            starts.append(end)
            count = ahead[end + 1]
            end += 3 + 4 * count if count > 0 else 3
        if not starts:
            raise reader.error("is truncated or corrupt: it ends before its last state")
        words, states = reader.array("<i4", end), np.array(starts)
        is_arc = np.ones(end, bool)
        is_arc[states[:, None] + np.arange(3)] = False
        yield words[states[:, None] + np.arange(2)], words[is_arc].reshape(-1, 4)
        left -= len(states)


def _const_blocks(reader: Reader, header: Header) -> _Blocks:
    def table(rows: int, columns: int) -> Iterator[Ints]:
        if header.aligned:
            reader.take(-reader.position % 16)
        for first in range(0, rows, step := _READ_AHEAD_BYTES // 16):
            yield reader.array("<i4", min(step, rows - first) * columns).reshape(-1, columns)

    none = np.empty((0, 4), np.int32)
    yield from ((states[:, [0, 2]], none) for states in table(header.num_states, 5))
    yield from ((none[:, :2], arcs) for arcs in table(header.num_arcs, 4))


def pack_fst(fst: Fst) -> bytes:
    order = np.argsort(fst.source, kind="stable")
    counts = np.bincount(fst.source, minlength=fst.num_states)
    offsets = offsets_of(3 + 4 * counts)
    states = offsets[:-1]
    words = np.zeros(offsets[-1], "<i4")
    words[states], words[states + 1] = as_words(fst.final_cost), counts
    arcs = np.column_stack([fst.ilabel, fst.olabel, as_words(fst.cost), fst.target])[order]
    words[ranges(states + 3, 4 * counts)] = arcs.ravel()
    header = Header("vector", "standard", UNKNOWN_PROPERTIES, fst.start, fst.num_states)
    return header.pack() + words.tobytes()


def as_words(values: Floats) -> Ints:
    return np.ascontiguousarray(values, "<f4").view("<i4")


def write_fst(path: Path, fst: Fst) -> None:
    write_bytes(path, pack_fst(fst))


def to_kaldifst(fst: Fst) -> Any:
    import kaldifst

    with file_for_library("graph.fst") as (path, name):
        path.write_bytes(pack_fst(fst))
        return kaldifst.StdVectorFst.read(name)


def from_kaldifst(fst: Any) -> Fst:
    with file_for_library("graph.fst") as (path, name):
        fst.write(name)
        return read_fst(path)
