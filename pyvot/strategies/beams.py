"""Pruning the search harder: the usual way to save time, and so the rival of dropping frames."""

from dataclasses import dataclass, replace

from pyvot.core.conf import parse_number, setting
from pyvot.search.settings import SearchConfig
from pyvot.strategies.part import FramePart

BEAM_KEYS = ("beam", "lattice_beam", "max_active")


def _parse_beam(text: str) -> float:
    if (beam := parse_number(text)) < 1 and beam:
        raise ValueError("The least allowed is 1. Write 0 to use the beam in search.conf.")
    return beam


@dataclass(frozen=True)
class BeamKeys(FramePart):
    beam: float = setting(
        0.0, "The search beam. With 0, it is the one in search.conf.", parse=_parse_beam
    )
    lattice_beam: float = setting(
        0.0, "The lattice beam. With 0, it is the one in search.conf.", minimum=0
    )
    max_active: int = setting(
        0, "The most states that are active in a frame. With 0, it is as in search.conf.", minimum=0
    )

    @property
    def changes_search(self) -> bool:
        return any(getattr(self, key) for key in BEAM_KEYS)

    def searching(self, usual: SearchConfig) -> SearchConfig:
        own = {key: getattr(self, key) for key in BEAM_KEYS if getattr(self, key)}
        return replace(usual, **own) if own else usual
