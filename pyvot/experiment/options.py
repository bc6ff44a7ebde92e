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

    corpus: str = conf.setting("demo", "demo, timit-sample, mini-librispeech or a folder.")
    work: str = conf.setting("", "Where everything is written. Empty: work/CORPUS.")
    stage: int = conf.setting(0, "The first stage to run.", minimum=0, maximum=9)
    stop_stage: int = conf.setting(9, "The last.", minimum=0, maximum=9)
    models: str = conf.setting(
        "", "Names, or conf files of your own. Empty: all five, or mono and tri3 on the demo."
    )
    strategies: str = conf.setting(
        "landmark_weight drop_half hybrid vot narrow_beam",
        "Names in conf/decode, or paths of conf files.",
    )
    against: str = conf.setting("", "A strategy that the others are also tested against.")
    family: str = conf.setting("", "Rows that are corrected only for each other. Empty: all.")
    remove: str = conf.setting("", "Rows of earlier runs to delete, with their decodes.")
    studies: str = conf.setting("", "Any of vot, landmarks, boundaries and consonants.")
    folds: int = conf.setting(
        0, "Also cross-validate, which tests on every speaker. 0: do not.", minimum=0, maximum=999
    )
    unit: str = conf.setting("phones", "What is recognised and scored: phones or words.")
    lm: str = conf.setting("", "For words: an ARPA file. Empty: a bigram of the training text.")
    nj: int = conf.setting(
        0, "Jobs at once. 0: one for each core, up to 8.", minimum=0, maximum=999
    )
    cmd: str = conf.setting("local", "local or slurm.")
    allow_commands: bool = conf.setting(False, "Run any command found in a corpus's wav.scp.")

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
