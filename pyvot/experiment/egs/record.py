"""What marks a model in a work folder as Kaldi's, and remembers where it is from."""

from dataclasses import dataclass, field
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.records import find_record

EGS_RECORD = "kaldi.json"


@dataclass(frozen=True)
class Named:
    """The folders that a user has named, from the egs folder. The rest are looked for."""

    dev: str = ""
    test: str = ""
    train: str = ""
    graph: str = ""
    lang: str = ""
    alignments: str = ""
    transforms: tuple[str, ...] = ()
    ivectors: tuple[str, ...] = ()
    """Each set takes the first of these, and of `transforms`, that covers it."""


@dataclass(frozen=True)
class EgsRecord:
    root: str
    """The egs folder, from the work folder."""
    model: str
    named: Named
    laid_out: list[str] = field(default_factory=list)
    """The links and tables in the work folder that stand for Kaldi's files."""
    knows_mfccs: bool = False
    """Whether `conf/mfcc.conf` gives the features that the model was trained on."""


def require_mfcc_settings(model: Path) -> None:
    """A new recording must not be given features other than those of training."""
    if (record := find_record(model / EGS_RECORD, EgsRecord)) and not record.knows_mfccs:
        raise PyvotError(
            f"{record.model}: takes features that pyvot can compute from no mfcc.conf in its egs "
            "folder, so it cannot recognise a new recording. Make a data dir with features in "
            "Kaldi, and decode it with steps_ext/decode_strategy.sh."
        )
