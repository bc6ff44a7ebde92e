"""Archives (`ark`) and their indexes (`scp`) of matrices and alignments.

This is the only module that uses `kaldiio`, and only to decompress a matrix whose size has been
checked. Its general readers would run commands and unpickle objects named in a user's file.
"""

import io
import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.core.files import write_bytes
from pyvot.io.kaldi.binary import (
    BINARY_MARK,
    Reader,
    open_reader,
    open_writer,
    pack_floats,
    pack_integer,
    pack_token,
)
from pyvot.io.kaldi.tables import read_table, write_table

# Bytes of header for each column, and bytes for each value.
_COMPRESSED_LAYOUTS = {"CM": (8, 1), "CM2": (0, 2), "CM3": (0, 1)}
_SIZED_INTEGER = np.dtype([("size", "i1"), ("value", "<i4")])
_SCP_ENTRY = re.compile(r"(.+?)(?::(\d{1,15}))?(?:\[([\d:,]*)\])?")
_RANGE = re.compile(r":?|(\d+):(\d+)")
_SPARE_ROWS = 3
"""Kaldi lets a range end this far past the last row."""


def read_matrix(reader: Reader) -> Floats:
    """The next matrix: binary, compressed or text."""
    if reader.peek(3) == b"PKL":
        raise reader.error("holds a pickled Python object, which is never loaded")
    reader.detect_mode()
    matrix = _decompress(reader) if reader.peek(2) == b"CM" else reader.matrix()
    reader.binary = True
    return matrix


def _decompress(reader: Reader) -> Floats:
    from kaldiio.matio import read_matrix_or_vector

    kind = reader.token()
    if kind not in _COMPRESSED_LAYOUTS:
        raise reader.error(f"has a matrix compressed in an unknown way, {kind[:20]!r}")
    header = reader.take(16)
    rows, columns = reader.shape(*struct.unpack("<ii", header[8:]))
    column_bytes, value_bytes = _COMPRESSED_LAYOUTS[kind]
    body = reader.take(columns * (column_bytes + rows * value_bytes))
    with np.errstate(all="ignore"):
        matrix = read_matrix_or_vector(io.BytesIO(BINARY_MARK + pack_token(kind) + header + body))
        return np.ascontiguousarray(matrix, np.float32)


def load_matrix(path: Path) -> Floats:
    with open_reader(path) as reader:
        return read_matrix(reader)


def save_matrix(path: Path, matrix: Floats) -> None:
    write_bytes(path, BINARY_MARK + pack_floats(matrix))


def stream_matrices(reader: Reader) -> Iterator[tuple[str, Floats]]:
    while not reader.at_end():
        yield reader.token(), read_matrix(reader)


def read_matrices(path: Path) -> Iterator[tuple[str, Floats]]:
    with open_reader(path) as reader:
        yield from stream_matrices(reader)


def matrix_entry(key: str, matrix: Floats, binary: bool = True) -> bytes:
    if binary:
        return pack_token(key) + BINARY_MARK + pack_floats(matrix)
    rows = "".join("\n  " + " ".join(f"{value:.9g}" for value in row) for row in matrix.tolist())
    return f"{key}  [{rows} ]\n".encode()


def write_matrices(
    ark: Path, matrices: Iterable[tuple[str, Floats]], scp: Path | None = None
) -> None:
    index = {}
    with open_writer(ark) as stream:
        for key, matrix in matrices:
            index[key] = f"{ark}:{stream.tell() + len(pack_token(key))}"
            stream.write(matrix_entry(key, matrix))
    if scp:
        write_table(scp, index)


@dataclass(frozen=True)
class MatrixLocation:
    path: Path
    offset: int
    rows: slice
    columns: slice

    def load(self) -> Floats:
        with open_reader(self.path, self.offset) as reader:
            matrix = read_matrix(reader)
            if not np.isfinite(matrix).all():
                raise reader.error("has values that are not numbers")
            rows, columns = matrix.shape
            if (self.rows.stop or 0) > rows + _SPARE_ROWS or (self.columns.stop or 0) > columns:
                raise reader.error(f"has a matrix of {rows} × {columns}, less than its scp's range")
        return matrix[self.rows, self.columns]


def read_scp(path: Path) -> dict[str, MatrixLocation]:
    """Paths are relative to the current folder, or else the archive is beside the index."""
    locations = {}
    archives: dict[str, Path] = {}
    for key, entry in read_table(path).items():
        match = _SCP_ENTRY.fullmatch(entry)
        if not match or entry.endswith("|") or entry.startswith("|"):
            raise PyvotError(
                f"{path}: the entry for {key} is not a file but '{entry[:60]}', and commands are "
                "not run. Write the matrices out first, with 'copy-feats scp:IN ark,scp:ARK,SCP'."
            )
        name, offset, wanted = match.groups()
        if name not in archives:
            found = [p for p in (Path(name), path.parent / Path(name).name) if p.is_file()]
            if not found:
                raise PyvotError(
                    f"{path}: points to {name}, which is not there. Its paths are relative to "
                    "the current folder: run from the folder in which it was made."
                )
            archives[name] = found[0]
        rows, _, columns = (wanted or "").partition(",")
        ranges = (_as_slice(text, f"{path} ({key})") for text in (rows, columns))
        locations[key] = MatrixLocation(archives[name], int(offset or 0), *ranges)
    return locations


def _as_slice(text: str, where: str) -> slice:
    if not (match := _RANGE.fullmatch(text)) or (match[1] and int(match[1]) > int(match[2])):
        raise PyvotError(f"{where}: '{text}' is not a range. Write [FIRST:LAST] or [ROWS,COLUMNS].")
    return slice(int(match[1]), int(match[2]) + 1) if match[1] else slice(None)


def read_alignments(path: Path) -> Iterator[tuple[str, Ints]]:
    with open_reader(path) as reader:
        while not reader.at_end():
            reader.binary = False
            key = reader.token()
            reader.detect_mode()
            if reader.binary:
                yield key, reader.array(_SIZED_INTEGER, reader.integer())["value"].copy()
            else:
                yield key, reader.numbers(reader.line().decode(errors="replace"), np.int32)


def write_alignments(path: Path, alignments: Iterable[tuple[str, Ints]]) -> None:
    with open_writer(path) as stream:
        for key, alignment in alignments:
            sized = np.empty(len(alignment), _SIZED_INTEGER)
            sized["size"], sized["value"] = 4, alignment
            stream.write(pack_token(key) + BINARY_MARK + pack_integer(len(sized)) + sized.tobytes())
