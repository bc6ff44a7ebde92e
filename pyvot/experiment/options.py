"""`run.sh`'s options, and the record of those that a work folder was last run with."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

from pyvot.core import conf
from pyvot.core.records import read_record
from pyvot.evaluation.units import PHONES, UNITS, Unit

BUILT_IN_CORPORA = ("demo", "timit-sample", "mini-librispeech")


RUN_RECORD = "run.json"


@dataclass(frozen=True)
class RunOptions:
    """`run.sh`'s options. They may also stand in `conf/run.conf` or a `--conf` file."""

    corpus: str = conf.setting(
        "demo",
        "The corpus: demo, timit-sample, mini-librispeech, or a folder that holds TIMIT, "
        "LibriSpeech or Kaldi data dirs.",
    )
    work: str = conf.setting(
        "", "The folder in which everything is written. If it is empty, it is work/CORPUS."
    )
    stage: int = conf.setting(0, "The first stage to run.", minimum=0, maximum=9)
    stop_stage: int = conf.setting(9, "The last stage to run.", minimum=0, maximum=9)
    models: str = conf.setting(
        "",
        "The acoustic models to decode with, as names or as conf files of your own. If it is "
        "empty, they are mono, tri1, tri2, tri3 and dnn, or on the demo only mono and tri3.",
    )
    strategies: str = conf.setting(
        "landmark_weight drop_half hybrid vot narrow_beam",
        "The strategies to test, as names in conf/decode or as paths of conf files.",
    )
    against: str = conf.setting(
        "", "A strategy that the others are tested against, as well as against the baseline."
    )
    family: str = conf.setting(
        "",
        "The strategies that form one family in the correction for multiple comparisons. If it is "
        "empty, all the strategies in the table do.",
    )
    remove: str = conf.setting(
        "", "Strategies of earlier runs to delete from the table, with their decodes."
    )
    studies: str = conf.setting(
        "", "The published experiments to repeat: any of vot, landmarks, boundaries and consonants."
    )
    folds: int = conf.setting(
        0,
        "The number of folds for cross-validation, which tests on every speaker. With 0, there is "
        "none.",
        minimum=0,
        maximum=999,
    )
    unit: str = conf.setting("phones", "What is recognised and scored: phones or words.")
    lm: str = conf.setting(
        "",
        "The ARPA language model for --unit words. If it is empty, pyvot estimates a bigram from "
        "the training text.",
    )
    nj: int = conf.setting(
        0,
        "The number of jobs that run at once. With 0, there is one for each core, up to 8.",
        minimum=0,
        maximum=999,
    )
    cmd: str = conf.setting("local", "Where the jobs run: local or slurm.")
    allow_commands: bool = conf.setting(
        False,
        "Whether any shell command in a corpus's wav.scp may be run. Allow it only if you trust "
        "the corpus.",
    )

    def conflict(self) -> tuple[str, str] | None:
        return ("folds", "Use 0 folds, or at least 2.") if self.folds == 1 else None


@dataclass(frozen=True)
class LastRun:
    """`run.json`: what a later run in the same folder takes as given when it resumes."""

    corpus: str
    conf: str | None
    models: str
    strategies: list[str]
    studies: str
    allow_commands: bool
    strategy_files: dict[str, str]
    """Those of earlier runs too."""
    started_in: str = "."
    """What relative paths in the corpus are relative to."""
    folds: int = 0
    unit: str = PHONES.name
    lm: str = ""
    model_files: dict[str, str] = dataclasses.field(default_factory=dict)
    """The conf files of the user's own models, by name."""
    against: str = ""
    family: str = ""
    """As they were given, so that a sweep in the family may gain points."""


def recipe_root() -> Path:
    """A wheel carries the recipe inside the package; in a checkout it is beside it."""
    package = Path(__file__).parent.parent
    return package / "_recipe" if (package / "_recipe").is_dir() else package.parent


def unit_of_run() -> Unit:
    return UNITS[read_record(Path(RUN_RECORD), LastRun).unit]
