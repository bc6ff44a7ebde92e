"""The keys of `conf/score.conf`."""

from dataclasses import dataclass

from pyvot.core.conf import setting


@dataclass(frozen=True)
class ScoreConfig:
    lm_weights: tuple[float, ...] = setting(
        (0.5, 0.75, 1.0, 1.5, 2.0, 2.5, *map(float, range(3, 16)), 17.0, 20.0),
        "Tried on dev, for each strategy separately.",
        minimum=0.01,
    )
    rescorer_weights: tuple[float, ...] = setting(
        (0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0),
        "Tried on dev, for a rescorer whose weight is 'tune'.",
        minimum=0,
    )
    insertion_penalties: tuple[float, ...] = setting(
        (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0),
        "Tried with the LM weights: the graph cost added for each phone recognised.",
    )
    landmark_weights: tuple[float, ...] = setting(
        (1.0, 1.5, 2.0, 3.0, 4.0, 6.0),
        "Each decoded on dev, for a landmark weight of 'tune'.",
        minimum=0,
    )
    support: float = setting(
        2.0,
        "How clearly dev must prefer a rescorer or unusual weights, in standard errors.",
        minimum=0,
    )
    extend: bool = setting(True, "Go past the end of a list when the best value is there.")
