"""Kaldi's `tree` file."""

import struct
from collections.abc import Iterator
from pathlib import Path

from pyvot.core.files import write_bytes
from pyvot.io.kaldi.binary import (
    BINARY_MARK,
    Reader,
    open_reader,
    pack_integer,
    pack_integers,
    pack_token,
)
from pyvot.search.tree import PDF_CLASS, Node, Question, Table, Tree

_MAX_CONTEXT_WIDTH = 9


def read_tree(path: Path) -> Tree:
    with open_reader(path) as reader:
        reader.detect_mode()
        reader.expect("ContextDependency")
        width, centre = reader.integer(), reader.integer()
        if not 0 <= centre < width <= _MAX_CONTEXT_WIDTH:
            raise reader.error(f"is corrupt: it claims position {centre} in {width} phones")
        reader.expect("ToPdf")
        root = _read_node(reader, width)
        reader.expect("EndContextDependency")
    return Tree(width, centre, root)


def _read_node(reader: Reader, width: int) -> Node:
    kind = reader.token()
    if kind == "NULL":
        return None
    if kind == "CE":
        return reader.integer()
    if kind not in ("SE", "TE") or not PDF_CLASS <= (key := reader.integer()) < width:
        raise reader.error(f"is truncated or corrupt: found {kind[:20]!r} in place of a node")
    if kind == "TE":
        size = reader.integer()
        reader.expect("(")
        children = tuple(_read_node(reader, width) for _ in range(size))
        reader.expect(")")
        return Table(key, children)
    yes_values = frozenset(reader.integers().tolist())
    reader.expect("{")
    yes, no = _read_node(reader, width), _read_node(reader, width)
    reader.expect("}")
    return Question(key, yes_values, yes, no)


def write_tree(path: Path, tree: Tree) -> None:
    head = pack_token("ContextDependency") + pack_integer(tree.context_width, tree.central_position)
    body = pack_token("ToPdf") + b"".join(_pack_node(tree.root))
    write_bytes(path, BINARY_MARK + head + body + pack_token("EndContextDependency"))


def _pack_node(node: Node) -> Iterator[bytes]:
    if node is None:
        yield pack_token("NULL")
    elif isinstance(node, int):
        yield pack_token("CE") + pack_integer(node)
    elif isinstance(node, Table):
        unsigned_size = struct.pack("<bI", -4, len(node.children))
        yield pack_token("TE") + pack_integer(node.key) + unsigned_size + pack_token("(")
        for child in node.children:
            yield from _pack_node(child)
        yield pack_token(")")
    else:
        yield pack_token("SE") + pack_integer(node.key) + pack_integers(sorted(node.yes_values))
        yield pack_token("{")
        yield from _pack_node(node.yes)
        yield from _pack_node(node.no)
        yield pack_token("}")
