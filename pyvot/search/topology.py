"""The shape of each phone's HMM, as in Kaldi's `topo` file."""

from collections.abc import Iterable
from dataclasses import dataclass

NO_PDF = -1


@dataclass(frozen=True)
class HmmState:
    pdf_class: int
    transitions: tuple[tuple[int, float], ...]
    """Pairs of next state and probability."""
    self_loop_class: int | None = None
    """In a chain model, a state's later frames have a pdf of their own."""


Hmm = tuple[HmmState, ...]
"""The last state emits nothing and ends the phone."""


@dataclass(frozen=True)
class Topology:
    hmms: tuple[Hmm, ...]
    hmm_index: dict[int, int]
    """For each phone id, its place in `hmms`."""

    @property
    def phones(self) -> list[int]:
        return sorted(self.hmm_index)

    @property
    def is_chain(self) -> bool:
        return any(state.self_loop_class is not None for hmm in self.hmms for state in hmm)

    def hmm(self, phone: int) -> Hmm:
        return self.hmms[self.hmm_index[phone]]

    def num_pdf_classes(self, phone: int) -> int:
        return max(state.pdf_class for state in self.hmm(phone)) + 1


def three_state_topology(speech: Iterable[int], silence: Iterable[int]) -> Topology:
    """The left-to-right topology of Kaldi's TIMIT recipe."""

    def left_to_right(*self_loops: float) -> Hmm:
        states = (HmmState(i, ((i, p), (i + 1, 1 - p))) for i, p in enumerate(self_loops))
        return (*states, HmmState(NO_PDF, ()))

    return Topology(
        (left_to_right(0.75, 0.75, 0.75), left_to_right(0.5, 0.5, 0.75)),
        dict.fromkeys(speech, 0) | dict.fromkeys(silence, 1),
    )
