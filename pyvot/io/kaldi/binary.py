"""The tokens, numbers and matrices of which Kaldi's files are made, in binary and as text."""

import gzip
import io
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.core.files import atomic_write, require_file

BINARY_MARK = b"\0B"
MAX_OBJECT_BYTES = 2**31
_CHUNK_BYTES = 2**22
_TOKEN = re.compile(rb"\S+\s")
_SHORT_TOKEN_BYTES, _MAX_TOKEN_BYTES = 24, 4096
_FLOAT_TYPES = {"F": "<f4", "D": "<f8"}


class Reader:
    """Reads a file or a pipe. Memory grows with the data present, never with a length field."""

    def __init__(self, stream: BinaryIO, name: Path | str):
        self.stream = stream
        self.name = name
        self.binary = True
        self._pushed_back = b""

    def error(self, problem: str) -> PyvotError:
        return PyvotError(
            f"{self.name}: {problem}. Check that it is the right file; if so, copy or make it "
            "again."
        )

    def peek(self, count: int) -> bytes:
        if len(self._pushed_back) < count:
            self._pushed_back += self.stream.read(count - len(self._pushed_back))
        return self._pushed_back[:count]

    def take(self, count: int) -> bytes:
        if not 0 <= count <= MAX_OBJECT_BYTES:
            raise self.error(f"is corrupt: it claims an object of {count:,} bytes")
        chunks = [self._pushed_back[:count]]
        self._pushed_back = self._pushed_back[count:]
        missing = count - len(chunks[0])
        while missing:
            chunks.append(self.stream.read(min(missing, _CHUNK_BYTES)))
            if not chunks[-1]:
                raise self.error("is truncated: it ends in the middle of an object")
            missing -= len(chunks[-1])
        return b"".join(chunks)

    @property
    def position(self) -> int:
        return self.stream.tell() - len(self._pushed_back)

    def push_back(self, data: bytes) -> None:
        self._pushed_back = data + self._pushed_back

    def line(self) -> bytes:
        head, newline, self._pushed_back = self._pushed_back.partition(b"\n")
        return head + (newline or self.stream.readline(MAX_OBJECT_BYTES))

    def at_end(self) -> bool:
        while self.peek(1).isspace():
            self.take(1)
        return not self.peek(1)

    def detect_mode(self) -> None:
        self.binary = self.peek(2) == BINARY_MARK
        if self.binary:
            self.take(2)

    def token(self) -> str:
        if self.at_end():
            raise self.error("is truncated: it ends where more was expected")
        match = _TOKEN.match(self.peek(_SHORT_TOKEN_BYTES)) or _TOKEN.match(
            self.peek(_MAX_TOKEN_BYTES)
        )
        if not match and len(self._pushed_back) >= _MAX_TOKEN_BYTES:
            raise self.error("is not in Kaldi's format")
        text = self.take(match.end() - 1 if match else len(self._pushed_back))
        # Text matrices and lattices count lines, so there a newline is left to be read.
        if match and (self.binary or self.peek(1) != b"\n"):
            self.take(1)
        return text.decode(errors="replace")

    def expect(self, wanted: str) -> None:
        if (found := self.token()) != wanted:
            problem = "is truncated" if wanted.startswith(found) else "is corrupt"
            raise self.error(f"{problem}: expected {wanted}, found {found[:40]!r}")

    def accept(self, wanted: str) -> bool:
        """Take this token if it comes next."""
        if self.at_end() or self.peek(len(wanted) + 1).rstrip() != wanted.encode():
            return False
        return self.token() == wanted

    def flag(self) -> bool:
        value = self.take(1).decode("latin-1") if self.binary else self.token()
        if value not in ("T", "F"):
            raise self.error(f"is corrupt: expected T or F, found {value[:40]!r}")
        return value == "T"

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def array(self, dtype: DTypeLike, count: int) -> NDArray[Any]:
        return np.frombuffer(bytearray(self.take(count * np.dtype(dtype).itemsize)), dtype)

    def integer(self) -> int:
        if not self.binary:
            return int(self.numbers(self.token(), np.int32)[0])
        size, value = self.unpack("<bi")
        if abs(size) != 4:  # Kaldi negates the size of an unsigned type.
            raise self.error("is corrupt: expected a 4-byte integer")
        return value

    def table(self, rows: int, columns: int) -> Ints:
        """Of integers that each stand alone."""
        if not self.binary:
            return self.numbers(
                " ".join(self.token() for _ in range(rows * columns)), np.int32
            ).reshape(-1, columns)
        cells = self.array(np.dtype([("size", "i1"), ("value", "<i4")]), rows * columns)
        if (abs(cells["size"]) != 4).any():
            raise self.error("is corrupt: expected a 4-byte integer")
        return cells["value"].astype(np.int32).reshape(-1, columns)

    def real(self) -> float:
        if not self.binary:
            return float(self.numbers(self.token(), np.float32)[0])
        return self.unpack("<d" if self.take(1) == b"\x08" else "<f")[0]

    def integers(self) -> Ints:
        if self.binary:
            return self.array("<i4", self.integer())
        return self.numbers(self._bracketed(), np.int32)

    def vector(self) -> Floats:
        if not self.binary:
            return self.numbers(self._bracketed(), np.float32)
        return self.array(self._float_type("V"), self.integer())

    def matrix(self) -> Floats:
        """An uncompressed matrix."""
        if not self.binary:
            lines = [line for line in self._bracketed().split("\n") if line.strip()]
            rows = [self.numbers(line, np.float32) for line in lines]
            if len({len(row) for row in rows}) > 1:
                raise self.error("has a matrix whose rows differ in length")
            return np.array(rows) if rows else np.zeros((0, 0), np.float32)
        dtype = self._float_type("M")
        shape = self.shape(self.integer(), self.integer())
        return self.array(dtype, shape[0] * shape[1]).reshape(shape)

    def singles(self) -> Floats:
        """A vector of finite numbers, in single precision."""
        return self._finite(self.vector())

    def single_matrix(self) -> Floats:
        return self._finite(self.matrix())

    def _finite(self, values: Floats) -> Floats:
        if not np.isfinite(values).all():
            raise self.error("has values that are not numbers")
        return values.astype(np.float32, copy=False)

    def shape(self, rows: int, columns: int) -> tuple[int, int]:
        if rows < 0 or columns < 0 or (rows == 0) != (columns == 0):
            raise self.error(f"is corrupt: it claims a matrix of {rows} × {columns}")
        return rows, columns

    def numbers(self, text: str, dtype: DTypeLike) -> NDArray[Any]:
        try:
            return np.array(text.split(), dtype)
        except (ValueError, OverflowError):
            raise self.error(f"is corrupt: expected numbers, found {text[:40]!r}") from None

    def _float_type(self, shape: str) -> str:
        token = self.token()
        if token[1:] != shape or token[0] not in _FLOAT_TYPES:
            kind = "matrix" if shape == "M" else "vector"
            raise self.error(
                f"is corrupt or of another kind: expected a {kind}, not {token[:20]!r}"
            )
        return _FLOAT_TYPES[token[0]]

    def _bracketed(self) -> str:
        self.expect("[")
        lines = [self.line()]
        while b"]" not in lines[-1]:
            if not lines[-1]:
                raise self.error("is truncated: a '[' is never closed")
            lines.append(self.line())
        inside, _, rest = b"".join(lines).partition(b"]")
        self.push_back(rest)
        return inside.decode(errors="replace")


@contextmanager
def open_reader(path: Path, offset: int = 0) -> Iterator[Reader]:
    """A file, gzipped or not."""
    with require_file(path).open("rb") as raw:
        zipping, faults = _gzip()
        zipped = raw.peek(2)[:2] == b"\x1f\x8b"
        stream = io.BufferedReader(zipping.GzipFile(fileobj=raw)) if zipped else raw
        reader = Reader(stream, path)
        try:
            if offset:
                stream.seek(offset)
            yield reader
        except (EOFError, gzip.BadGzipFile, faults):
            raise reader.error("is truncated or corrupt: it cannot be unzipped") from None
        except RecursionError:
            raise reader.error("is corrupt: it nests too deeply") from None


@contextmanager
def open_writer(path: Path) -> Iterator[BinaryIO]:
    """A file, gzipped if its name says so. The same data always gives the same bytes."""
    with atomic_write(path) as stream:
        if path.suffix != ".gz":
            yield stream
            return
        with _gzip()[0].GzipFile("", "wb", compresslevel=1, fileobj=stream, mtime=0) as zipped:
            yield cast(BinaryIO, zipped)


def _gzip() -> tuple[Any, Any]:
    """A module and its error. ISA-L is four times as fast, but may be lacking."""
    try:
        import isal.igzip
    except ImportError:
        return gzip, zlib.error
    return isal.igzip, isal.isal_zlib.error


def numbered_files(folder: Path, pattern: str) -> list[Path]:
    """The files of a pattern such as `lat.JOB.gz`, in the order of their jobs."""
    shape = re.compile(re.escape(pattern).replace("JOB", r"(\d+)"))
    matches = (shape.fullmatch(path.name) for path in folder.glob(pattern.replace("JOB", "*")))
    return [folder / m[0] for m in sorted(filter(None, matches), key=lambda m: int(m[1]))]


def pack_token(*tokens: str) -> bytes:
    return "".join(f"{token} " for token in tokens).encode()


def pack_integer(*values: int) -> bytes:
    return b"".join(struct.pack("<bi", 4, value) for value in values)


def pack_real(value: float) -> bytes:
    return struct.pack("<bf", 4, value)


def pack_integers(values: Ints | list[int]) -> bytes:
    return pack_integer(len(values)) + np.asarray(values, "<i4").tobytes()


def pack_floats(array: Floats) -> bytes:
    """A vector or matrix, in double precision only if it is so already."""
    precision = "D" if array.dtype == np.float64 else "F"
    token = pack_token(precision + ("V" if array.ndim == 1 else "M"))
    return token + pack_integer(*array.shape) + array.astype(_FLOAT_TYPES[precision]).tobytes()
