"""The keys of `conf/score.conf`."""

from dataclasses import dataclass

from pyvot.core.conf import setting


@dataclass(frozen=True)
class ScoreConfig:
    lm_weights: tuple[float, ...] = setting(
        (0.5, 0.75, 1.0, 1.5, 2.0, 2.5, *map(float, range(3, 16)), 17.0, 20.0),
        "The language model weights that are tried on the dev set, for each strategy separately.",
        minimum=0.01,
    )
    rescorer_weights: tuple[float, ...] = setting(
        (0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0),
        "The weights that are tried on the dev set for a rescorer whose weight is 'tune'.",
        minimum=0,
    )
    insertion_penalties: tuple[float, ...] = setting(
        (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0),
        "The insertion penalties that are tried on the dev set. A penalty is added to the graph "
        "cost of each phone or word that is recognised.",
    )
    landmark_weights: tuple[float, ...] = setting(
        (1.0, 1.5, 2.0, 3.0, 4.0, 6.0),
        "The weights that are tried on the dev set for a landmark weight of 'tune'. Each one costs "
        "a decode of that set.",
        minimum=0,
    )
    support: float = setting(
        2.0,
        "How much evidence tuning needs from the dev set. A rescorer is switched on only if it "
        "gains this many standard errors, and unusual LM weights and penalties are penalised in "
        "proportion. With 0, the fewest errors on dev win.",
        minimum=0,
    )
    extend: bool = setting(
        True,
        "Whether tuning tries values beyond the end of a list when the best value is at that end.",
    )
