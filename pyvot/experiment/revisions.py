"""The changes to pyvot that alter what a step makes, so that an upgrade knows what to redo."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.features.settings import MfccConfig

Kind = Literal[
    "data", "lang", "mfcc", "gmm", "network", "graph",
    "fmllr", "reference", "aligned", "first_pass", "detector", "vot", "consonants",
    "releases", "landmark_weight", "cues", "strided", "fit", "skip",
    "decode", "tune", "rescore", "score", "pooled", "comparison",
    "study_vot", "study_landmarks", "study_boundaries", "study_consonants", "metrics", "report",
]  # fmt: skip
"""What a step does, wherever its folder is."""


class Revision(NamedTuple):
    kind: Kind
    reason: str
    """Completes 'since then ...', for users to read."""
    only_if: Callable[[Mapping[str, str], Path], bool] | None = None
    """Given a step's settings and folder, whether the change can have touched it."""


def _has_own_code_or_classes(settings: Mapping[str, str], _: Path) -> bool:
    return any(map(settings.get, ("frame-strategy", "lattice-rescorer", "phone-classes")))


def _has_unusual_window(_: Mapping[str, str], folder: Path) -> bool:
    files = (parent / "conf/mfcc.conf" for parent in folder.absolute().parents)
    with suppress(StopIteration, PyvotError):
        return conf.load(MfccConfig(), next(filter(Path.is_file, files))).frame_length != 25
    return False


_WINDOW = "frame times follow --frame-length"
_OWN = (
    "the edits and results of a user's function are applied, and each --phone-classes table is "
    "kept separate"
)


REVISIONS: list[Revision] = [
    Revision("tune", "a rescorer is switched on only if it clearly helps on the dev set"),
    Revision("score", "an insertion penalty is tuned with the LM weight"),
    Revision("comparison", "the verdict and its interval come from one test over speakers"),
    Revision("report", "the report shows the change for each speaker and phone"),
    Revision("decode", "landmarks mark a segment's first and last frames, and decoding is timed"),
    Revision("rescore", "rescoring is timed"),
    Revision("detector", "a stop's release is measured where it has no symbol of its own"),
    Revision("study_consonants", "with overlapping windows the classes share one covariance"),
    Revision("reference", "phone labels are fitted to audio that is resampled or slowed"),
    Revision("releases", "the VOT network has been replaced"),
    Revision("cues", "the VOT network, whose scores are among the cues, has been replaced"),
    Revision("fmllr", "adaptation's first pass takes only 40 s of a speaker"),
    Revision("aligned", _WINDOW, _has_unusual_window),
    Revision("first_pass", _WINDOW, _has_unusual_window),
    Revision("landmark_weight", _WINDOW, _has_unusual_window),
    Revision("decode", _WINDOW, _has_unusual_window),
    Revision("tune", _WINDOW, _has_unusual_window),
    Revision("rescore", _WINDOW, _has_unusual_window),
    Revision("decode", _OWN, _has_own_code_or_classes),
    Revision("tune", _OWN, _has_own_code_or_classes),
    Revision("rescore", _OWN, _has_own_code_or_classes),
    Revision(
        "comparison",
        "a strategy that is not applied is left out of the correction for multiple comparisons",
    ),
    Revision("report", "the report has errors by class, and figures for papers"),
    Revision("score", "tuning keeps to usual weights unless dev clearly prefers others"),
    Revision("tune", "tuning keeps to usual weights unless dev clearly prefers others"),
    Revision("landmark_weight", "tuning keeps to usual weights unless dev clearly prefers others"),
]
"""Only ever appended to. A step's revision is 1, plus the entries here that touch it."""


def changes_to(kind: str) -> list[Revision]:
    """A study trains, decodes and compares within itself, so any change to those touches it."""

    def touches(changed: str) -> bool:
        is_inside_studies = not changed.startswith(("study_", "metrics", "report"))
        return changed == kind or (is_inside_studies and kind.startswith("study_"))

    return [revision for revision in REVISIONS if touches(revision.kind)]
