"""A GMM in Kaldi's `final.mdl`."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, offsets_of
from pyvot.core.files import write_bytes
from pyvot.io.kaldi.binary import Reader, open_reader, pack_floats, pack_integer, pack_token
from pyvot.models.gmm.mixtures import GmmHmm, Mixtures
from pyvot.search.formats.transitions import (
    OTHER_MODELS,
    pack_transitions,
    parse_transitions,
    unsupported_model,
)

_MIXTURE_PARTS = ("<GCONSTS>", "<WEIGHTS>", "<MEANS_INVVARS>", "<INV_VARS>")


_SIZE_ENDS_AT = len(pack_token("<DiagGMM>", "<GCONSTS>", "FV") + pack_integer(0))


_MOST_USUAL, _MOST_MARKUP = 1024, 128


def read_model(path: Path) -> GmmHmm:
    with open_reader(path) as reader:
        reader.detect_mode()
        transitions = parse_transitions(reader)
        if transitions.topology.is_chain:
            raise unsupported_model(reader, "a chain (LF-MMI) model")
        if reader.at_end():
            raise unsupported_model(reader, "only a transition model (as beside an nnet1 network)")
        if (token := reader.token()) in OTHER_MODELS:
            raise unsupported_model(reader, OTHER_MODELS[token])
        reader.push_back(pack_token(token))
        mixtures = _read_mixtures(reader)
        if mixtures.num_pdfs != transitions.num_pdfs:
            raise reader.error(
                f"has {mixtures.num_pdfs} mixtures for the {transitions.num_pdfs} pdfs of its HMMs"
            )
    return GmmHmm(transitions, mixtures)


def _read_mixtures(reader: Reader) -> Mixtures:
    reader.expect("<DIMENSION>")
    dim = reader.integer()
    reader.expect("<NUMPDFS>")
    pdfs: list[list[Floats]] = []
    for _ in range(reader.integer()):
        parts = _usual_mixture(reader, dim) or _any_mixture(reader)
        size = len(parts[0])
        if not size or [part.shape for part in parts] != [(size,)] * 2 + [(size, dim)] * 2:
            raise reader.error(f"is corrupt: mixture {len(pdfs)} is not of dimension {dim}")
        pdfs.append(parts)
    if not pdfs:
        raise reader.error("is corrupt: it has no mixtures")
    gconsts, weights, means_invvars, inv_vars = (
        np.concatenate(column, dtype=np.float32) for column in zip(*pdfs, strict=True)
    )
    if not (np.isfinite(means_invvars).all() and (inv_vars > 0).all() and (gconsts < np.inf).all()):
        raise reader.error("is corrupt: its Gaussians have impossible values")
    offsets = offsets_of(np.array([len(parts[0]) for parts in pdfs]))
    return Mixtures(offsets, weights, means_invvars, inv_vars, gconsts)


def _any_mixture(reader: Reader) -> list[Floats]:
    reader.expect("<DiagGMM>")
    parts = []
    for token in _MIXTURE_PARTS:
        reader.expect(token)
        parts.append(reader.matrix() if "VARS" in token else reader.vector())
    reader.expect("</DiagGMM>")
    return parts


def _usual_mixture(reader: Reader, dim: int) -> list[Floats] | None:
    """In one step, if it is binary and in single precision. A model has thousands."""
    size = int.from_bytes(reader.peek(_SIZE_ENDS_AT)[-4:], "little") if reader.binary else 0
    if not 0 < size < _MOST_USUAL or not 0 < dim < _MOST_USUAL:
        return None
    shape = _mixture_pattern(size, dim)
    if not (found := shape.match(reader.peek(8 * size * (dim + 1) + _MOST_MARKUP))):
        return None
    reader.take(found.end())
    gconsts, weights, *matrices = (np.frombuffer(part, "<f4") for part in found.groups())
    return [gconsts, weights, *(matrix.reshape(size, dim) for matrix in matrices)]


@lru_cache(256)
def _mixture_pattern(size: int, dim: int) -> re.Pattern[bytes]:
    pattern = b"<DiagGMM> "
    for token in _MIXTURE_PARTS:
        kind, shape = ("FM", (size, dim)) if "VARS" in token else ("FV", (size,))
        head = pack_token(token, kind) + pack_integer(*shape)
        pattern += re.escape(head) + b"(.{%d})" % (4 * math.prod(shape))
    return re.compile(pattern + b"</DiagGMM> ", re.DOTALL)


def write_model(path: Path, model: GmmHmm) -> None:
    parts = (*pack_transitions(model.transitions), *_pack_mixtures(model.mixtures))
    write_bytes(path, b"".join(parts))


def _pack_mixtures(mixtures: Mixtures) -> Iterator[bytes]:
    yield pack_token("<DIMENSION>") + pack_integer(mixtures.dim)
    yield pack_token("<NUMPDFS>") + pack_integer(mixtures.num_pdfs)
    for rows in map(slice, mixtures.offsets[:-1], mixtures.offsets[1:]):
        yield pack_token("<DiagGMM>", "<GCONSTS>") + pack_floats(mixtures.gconsts[rows])
        yield pack_token("<WEIGHTS>") + pack_floats(mixtures.weights[rows])
        yield pack_token("<MEANS_INVVARS>") + pack_floats(mixtures.means_invvars[rows])
        yield pack_token("<INV_VARS>") + pack_floats(mixtures.inv_vars[rows])
        yield pack_token("</DiagGMM>")
