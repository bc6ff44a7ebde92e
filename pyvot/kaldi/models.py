"""Kaldi's `final.mdl` and `topo` files."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from pyvot.arrays import Floats, offsets_of
from pyvot.errors import PyvotError
from pyvot.files import write_bytes, write_lines
from pyvot.gmm.mixtures import GmmHmm, Mixtures
from pyvot.hmm.topology import NO_PDF, Hmm, HmmState, Topology
from pyvot.hmm.transitions import TransitionModel
from pyvot.kaldi.binary import (
    BINARY_MARK,
    Reader,
    open_reader,
    pack_floats,
    pack_integer,
    pack_integers,
    pack_real,
    pack_token,
)

_MIXTURE_PARTS = ("<GCONSTS>", "<WEIGHTS>", "<MEANS_INVVARS>", "<INV_VARS>")
_SIZE_ENDS_AT = len(pack_token("<DiagGMM>", "<GCONSTS>", "FV") + pack_integer(0))
_MOST_USUAL, _MOST_MARKUP = 1024, 128
_OTHER_MODELS = {
    "<Nnet3>": "an nnet3 network",
    "<Nnet>": "an nnet1 or nnet2 network",
    "<SGMM2>": "a subspace GMM (SGMM2)",
    "<SGMM>": "a subspace GMM",
}


def _unsupported(reader: Reader, kind: str) -> PyvotError:
    return PyvotError(
        f"{reader.name}: holds {kind}, and pyvot scores only diagonal GMMs and its own networks. "
        "Have Kaldi write log-likelihoods and pipe them through steps_ext/apply_strategy.sh "
        "(see docs/kaldi.md)."
    )


def read_model(path: Path) -> GmmHmm:
    with open_reader(path) as reader:
        reader.detect_mode()
        transitions = _read_transitions(reader)
        if transitions.topology.is_chain:
            raise _unsupported(reader, "a chain (LF-MMI) model")
        if reader.at_end():
            raise _unsupported(reader, "only a transition model (as beside an nnet1 network)")
        if (token := reader.token()) in _OTHER_MODELS:
            raise _unsupported(reader, _OTHER_MODELS[token])
        reader.push_back(pack_token(token))
        mixtures = _read_mixtures(reader)
        if mixtures.num_pdfs != transitions.num_pdfs:
            raise reader.error(
                f"has {mixtures.num_pdfs} mixtures for the {transitions.num_pdfs} pdfs of its HMMs"
            )
    return GmmHmm(transitions, mixtures)


def read_transitions(path: Path) -> TransitionModel:
    """The transition model with which any kind of `final.mdl` begins."""
    with open_reader(path) as reader:
        reader.detect_mode()
        return _read_transitions(reader)


def read_topology(path: Path) -> Topology:
    with open_reader(path) as reader:
        reader.detect_mode()
        return _read_topology(reader)


def _read_transitions(reader: Reader) -> TransitionModel:
    if (token := reader.token()) in _OTHER_MODELS:
        raise _unsupported(reader, _OTHER_MODELS[token])
    if token != "<TransitionModel>":
        raise reader.error(f"is not a Kaldi model: it begins with {token[:30]!r}")
    topology = _read_topology(reader)
    name, width = ("Tuples", 4) if topology.is_chain else ("Triples", 3)
    reader.expect(f"<{name}>")
    triples = reader.table(reader.integer(), width)
    reader.expect(f"</{name}>")
    reader.expect("<LogProbs>")
    log_probs = reader.vector().astype(np.float32)
    reader.expect("</LogProbs>")
    reader.expect("</TransitionModel>")
    if not len(triples) or not all(
        phone in topology.hmm_index and 0 <= state < len(topology.hmm(phone)) - 1 and min(pdfs) >= 0
        for phone, state, *pdfs in triples.tolist()
    ):
        raise reader.error("is corrupt: its tied states do not fit its topology")
    transitions = TransitionModel(topology, triples, log_probs)
    if len(log_probs) != transitions.num_ids + 1 or not (log_probs <= 0).all():
        raise reader.error("is corrupt: its transition probabilities do not fit its topology")
    return transitions


def _read_topology(reader: Reader) -> Topology:
    reader.expect("<Topology>")
    topology = _binary_topology(reader) if reader.binary else _text_topology(reader)
    valid = topology.hmm_index and all(
        phone > 0 and 0 <= index < len(topology.hmms) for phone, index in topology.hmm_index.items()
    )
    if not valid or not all(map(_is_valid, topology.hmms)):
        raise reader.error("is corrupt: its HMM topology is not a valid one")
    return topology


def _is_valid(hmm: Hmm) -> bool:
    return len(hmm) > 1 and all(
        0 <= state.pdf_class < len(hmm)
        and state.transitions
        and all(0 <= target < len(hmm) and 0 < p <= 1 for target, p in state.transitions)
        for state in hmm[:-1]
    )


def _binary_topology(reader: Reader) -> Topology:
    def state() -> HmmState:
        pdf_class, loop_class = reader.integer(), reader.integer() if is_chain else None
        arcs = tuple((reader.integer(), reader.real()) for _ in range(reader.integer()))
        return HmmState(pdf_class, arcs, None if loop_class == pdf_class else loop_class)

    phones, index_of_phone = reader.integers().tolist(), reader.integers().tolist()
    if is_chain := (num_hmms := reader.integer()) == -1:
        num_hmms = reader.integer()
    hmms = tuple(tuple(state() for _ in range(reader.integer())) for _ in range(num_hmms))
    reader.expect("</Topology>")
    if not all(0 <= phone < len(index_of_phone) for phone in phones):
        raise reader.error("is corrupt: its topology lists phones that it does not describe")
    return Topology(hmms, {phone: index_of_phone[phone] for phone in phones})


def _text_topology(reader: Reader) -> Topology:
    hmms: list[Hmm] = []
    hmm_index: dict[int, int] = {}
    while reader.token() == "<TopologyEntry>":
        reader.expect("<ForPhones>")
        phones = " ".join(iter(reader.token, "</ForPhones>"))
        hmm_index |= dict.fromkeys(reader.numbers(phones, np.int32).tolist(), len(hmms))
        states = []
        while reader.token() == "<State>":
            reader.integer()
            pdf_class, loop_class, transitions = NO_PDF, None, []
            for token in iter(reader.token, "</State>"):
                if token in ("<PdfClass>", "<ForwardPdfClass>"):
                    pdf_class = reader.integer()
                elif token == "<Transition>":
                    transitions.append((reader.integer(), reader.real()))
                elif token == "<SelfLoopPdfClass>":
                    loop_class = reader.integer()
                else:
                    raise reader.error(f"is corrupt: found {token[:30]!r} in an HMM state")
            states.append(
                HmmState(
                    pdf_class, tuple(transitions), None if loop_class == pdf_class else loop_class
                )
            )
        hmms.append(tuple(states))
    return Topology(tuple(hmms), hmm_index)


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
    parts = (*_pack_transitions(model.transitions), *_pack_mixtures(model.mixtures))
    write_bytes(path, b"".join(parts))


def write_transitions(path: Path, transitions: TransitionModel) -> None:
    write_bytes(path, b"".join(_pack_transitions(transitions)))


def _pack_transitions(transitions: TransitionModel) -> Iterator[bytes]:
    topology = transitions.topology
    yield BINARY_MARK + pack_token("<TransitionModel>", "<Topology>")
    yield pack_integers(topology.phones)
    yield pack_integers([topology.hmm_index.get(p, -1) for p in range(max(topology.phones) + 1)])
    yield pack_integer(len(topology.hmms))
    for hmm in topology.hmms:
        yield pack_integer(len(hmm))
        for state in hmm:
            yield pack_integer(state.pdf_class, len(state.transitions))
            yield from (pack_integer(target) + pack_real(p) for target, p in state.transitions)
    yield pack_token("</Topology>", "<Triples>")
    yield pack_integer(len(transitions.triples), *transitions.triples.ravel().tolist())
    yield pack_token("</Triples>", "<LogProbs>") + pack_floats(transitions.log_probs)
    yield pack_token("</LogProbs>", "</TransitionModel>")


def _pack_mixtures(mixtures: Mixtures) -> Iterator[bytes]:
    yield pack_token("<DIMENSION>") + pack_integer(mixtures.dim)
    yield pack_token("<NUMPDFS>") + pack_integer(mixtures.num_pdfs)
    for rows in map(slice, mixtures.offsets[:-1], mixtures.offsets[1:]):
        yield pack_token("<DiagGMM>", "<GCONSTS>") + pack_floats(mixtures.gconsts[rows])
        yield pack_token("<WEIGHTS>") + pack_floats(mixtures.weights[rows])
        yield pack_token("<MEANS_INVVARS>") + pack_floats(mixtures.means_invvars[rows])
        yield pack_token("<INV_VARS>") + pack_floats(mixtures.inv_vars[rows])
        yield pack_token("</DiagGMM>")


def write_topology(path: Path, topology: Topology) -> None:
    lines = ["<Topology>"]
    for index, hmm in enumerate(topology.hmms):
        phones = " ".join(str(p) for p in topology.phones if topology.hmm_index[p] == index)
        lines += ["<TopologyEntry>", "<ForPhones>", phones, "</ForPhones>"]
        for number, state in enumerate(hmm):
            pdf = f"<PdfClass> {state.pdf_class} " if state.pdf_class != NO_PDF else ""
            arcs = "".join(f"<Transition> {target} {p:g} " for target, p in state.transitions)
            lines.append(f"<State> {number} {pdf}{arcs}</State>")
        lines.append("</TopologyEntry>")
    write_lines(path, [*lines, "</Topology>"])
