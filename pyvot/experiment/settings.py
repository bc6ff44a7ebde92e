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
    folds: int = setting(10, "Unless run.sh has --folds. 0 leaves cross-validation out.", minimum=0)
    seeds: int = setting(3, "Repeats of each random control in Tables II and III.", minimum=1)
    width: float = setting(1.0, "Frames marked around a landmark.", minimum=1)
    scope: Literal["all", "tables"] = setting("all", "tables: only Tables II to IV, as in a fold.")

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
