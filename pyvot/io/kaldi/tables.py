"""Kaldi's text tables: a key, a space, and the rest of the line."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import numbered_lines, read_text, write_lines


def read_table(path: Path) -> dict[str, str]:
    table: dict[str, str] = {}
    for number, line in numbered_lines(path):
        key, *rest = line.split(maxsplit=1)
        value = rest[0] if rest else ""
        if table.setdefault(key, value) != value:
            raise PyvotError(f"{path}:{number}: '{key}' is listed twice. Keep one of its lines.")
    return table


def write_table(path: Path, table: Mapping[str, str]) -> None:
    """Sorted by bytes, as Kaldi's scripts demand."""
    write_lines(path, (f"{key} {table[key]}".rstrip() for key in sorted(table, key=str.encode)))


def read_number(path: Path, least: int = 1) -> int:
    """The whole number that a file such as `frame_subsampling_factor` holds."""
    if not (text := read_text(path).strip()).isdecimal() or int(text) < least:
        raise PyvotError(f"{path}: holds '{text[:20]}'. It needs a whole number, such as 3.")
    return int(text)


def read_symbols(path: Path) -> dict[int, str]:
    """A symbol table such as `phones.txt`, from id to symbol."""
    symbols = {}
    for symbol, number in read_table(path).items():
        if not number.isdecimal():
            raise PyvotError(f"{path}: has '{symbol} {number[:40]}'. Each line needs 'symbol id'.")
        symbols[int(number)] = symbol
    return symbols


def write_symbols(path: Path, symbols: Iterable[str]) -> None:
    write_lines(path, (f"{symbol} {number}" for number, symbol in enumerate(symbols)))


def ids_of(symbols: Mapping[int, str]) -> dict[str, int]:
    return {symbol: number for number, symbol in symbols.items()}
