"""The keys of `conf/lang.conf` and `conf/search.conf`."""

from dataclasses import dataclass
from typing import Literal

from pyvot.core.conf import AUTO, setting


@dataclass(frozen=True)
class LangConfig:
    word_silence: float = setting(
        0.5,
        "The probability of a pause between words in training, if the transcripts do not mark "
        "pauses.",
        minimum=0.001,
        maximum=0.999,
    )
    phone_silence: float = setting(
        0.05,
        "The probability of a pause between phones in decoding, if the transcripts do not mark "
        "pauses.",
        minimum=0.001,
        maximum=0.999,
    )


@dataclass(frozen=True)
class SearchConfig:
    decoder: Literal["fast", "kaldi"] = setting(
        "fast",
        "The decoder: kaldi is Kaldi's own, and fast is pyvot's, which finds the same paths "
        "sooner.",
    )
    lmwt: float = setting(
        AUTO,
        "The language model weight during the search. With 0, it is 6 for a GMM and 3 for a "
        "network, and twice that for words.",
        minimum=0,
    )
    beam: float = setting(
        13.0, "The search beam. A narrower beam is faster, but may prune the best path.", minimum=1
    )
    lattice_beam: float = setting(
        5.0,
        "The lattice beam. Paths whose cost is this close to the best are kept in the lattice.",
        minimum=0,
    )
    max_active: int = setting(
        7000, "The most states that the fast decoder keeps active in a frame.", minimum=100
    )
    post_decode_acwt: float = setting(
        1.0,
        "The factor that scales the lattices' acoustic costs after decoding, as in Kaldi's chain "
        "recipes. The LM weight is scaled with it.",
        minimum=0.001,
    )
