"""Kaldi's `topo` file, and the transition model with which a `final.mdl` begins."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pyvot.core.errors import PyvotError
from pyvot.core.files import write_bytes, write_lines
from pyvot.io.kaldi.binary import (
    BINARY_MARK,
    Reader,
    open_reader,
    pack_floats,
    pack_integer,
    pack_integers,
    pack_real,
    pack_token,
)
from pyvot.search.topology import NO_PDF, Hmm, HmmState, Topology
from pyvot.search.transitions import TransitionModel

OTHER_MODELS = {
    "<Nnet3>": "an nnet3 network",
    "<Nnet>": "an nnet1 or nnet2 network",
    "<SGMM2>": "a subspace GMM (SGMM2)",
    "<SGMM>": "a subspace GMM",
}


def unsupported_model(reader: Reader, kind: str) -> PyvotError:
    return PyvotError(
        f"{reader.name}: holds {kind}, where a GMM is needed. To decode with a model that pyvot "
        "does not score, have Kaldi write log-likelihoods and pipe them through "
        "steps_ext/apply_strategy.sh (see docs/kaldi.md)."
    )


def read_transitions(path: Path) -> TransitionModel:
    """The transition model with which any kind of `final.mdl` begins."""
    with open_reader(path) as reader:
        reader.detect_mode()
        return parse_transitions(reader)


def read_topology(path: Path) -> Topology:
    with open_reader(path) as reader:
        reader.detect_mode()
        return _read_topology(reader)


def parse_transitions(reader: Reader) -> TransitionModel:
    if (token := reader.token()) in OTHER_MODELS:
        raise unsupported_model(reader, OTHER_MODELS[token])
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


def write_transitions(path: Path, transitions: TransitionModel) -> None:
    write_bytes(path, b"".join(pack_transitions(transitions)))


def pack_transitions(transitions: TransitionModel) -> Iterator[bytes]:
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
