"""The recipe's settings: which class holds the keys of each file in `conf/`."""

from dataclasses import dataclass
from typing import Any, Literal

from pyvot.core.conf import setting
from pyvot.core.settings import SlurmConfig
from pyvot.corpora.settings import CorpusConfig
from pyvot.evaluation.settings import ScoreConfig
from pyvot.features.settings import MfccConfig
from pyvot.models.dnn.settings import FastConfig
from pyvot.models.encoder.settings import SkipConfig
from pyvot.models.gmm.settings import (
    FmllrConfig,
)
from pyvot.models.registry import trainable_kinds
from pyvot.phonetics.settings import CuesConfig, DetectorConfig
from pyvot.search.settings import LangConfig, SearchConfig


@dataclass(frozen=True)
class LandmarkStudyConfig:
    folds: int = setting(
        10,
        "The number of cross-validation folds. run.sh's --folds overrides it, unless it is 0, "
        "which leaves cross-validation out.",
        minimum=0,
    )
    seeds: int = setting(
        3,
        "How many times each random control of the paper's Tables II and III is repeated.",
        minimum=1,
    )
    width: float = setting(
        1.0,
        "The width of the window that is marked around each landmark, in frames of 10 ms.",
        minimum=1,
    )
    scope: Literal["all", "tables"] = setting(
        "all",
        "How much of the study runs: all, or tables, which measures only the conditions of Tables "
        "II to IV.",
    )

    def conflict(self) -> tuple[str, str] | None:
        return ("folds", "Use 0 folds, or at least 2.") if self.folds == 1 else None


SECTIONS: dict[str, Any] = {
    "corpus": CorpusConfig(),
    "lang": LangConfig(),
    "mfcc": MfccConfig(),
    **{name: kind.config for name, kind in trainable_kinds().items()},
    "fmllr": FmllrConfig(),
    "detector": DetectorConfig(),
    "cues": CuesConfig(),
    "fast": FastConfig(),
    "skip": SkipConfig(),
    "search": SearchConfig(),
    "score": ScoreConfig(),
    "landmark-study": LandmarkStudyConfig(),
    "slurm": SlurmConfig(),
}
"""The defaults, by the name of their conf file."""
