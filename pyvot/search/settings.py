"""The keys of `conf/lang.conf` and `conf/search.conf`."""

from dataclasses import dataclass
from typing import Literal

from pyvot.core.conf import AUTO, setting


@dataclass(frozen=True)
class LangConfig:
    word_silence: float = setting(
        0.5,
        "Chance of a pause between words in training, where transcripts do not mark pauses.",
        minimum=0.001,
        maximum=0.999,
    )
    phone_silence: float = setting(
        0.05,
        "Chance of a pause between phones in decoding, likewise.",
        minimum=0.001,
        maximum=0.999,
    )


@dataclass(frozen=True)
class SearchConfig:
    decoder: Literal["fast", "kaldi"] = setting(
        "fast", "kaldi is Kaldi's own decoder; fast finds the same paths sooner."
    )
    lmwt: float = setting(
        AUTO, "LM weight while searching. 0 is 6 for a GMM and 3 for a network.", minimum=0
    )
    beam: float = setting(13.0, "Search beam.", minimum=1)
    lattice_beam: float = setting(5.0, "Paths this close to the best are kept.", minimum=0)
    max_active: int = setting(7000, "Live states per frame, for the fast decoder.", minimum=100)
    post_decode_acwt: float = setting(
        1.0, "Scales the lattices' acoustic costs, and the LM weight with them.", minimum=0.001
    )
