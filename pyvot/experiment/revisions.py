"""The changes to pyvot that alter what a step makes, so that an upgrade knows what to redo."""

from typing import Literal, NamedTuple

Kind = Literal[
    "data", "lang", "mfcc", "gmm", "network", "graph",
    "fmllr", "reference", "aligned", "first_pass", "detector", "vot", "consonants",
    "releases", "landmark_weight", "cues", "strided",
    "decode", "tune", "rescore", "score", "pooled", "comparison",
    "study_vot", "study_landmarks", "study_boundaries", "study_consonants", "metrics", "report",
]  # fmt: skip
"""What a step does, wherever its folder is."""


class Revision(NamedTuple):
    kind: Kind
    reason: str
    """Completes 'since then ...', for users to read."""


REVISIONS: list[Revision] = [
    Revision("tune", "a rescorer gets a weight only as far as dev supports it"),
    Revision("score", "an insertion penalty is tuned with the LM weight"),
    Revision("comparison", "the verdict and its interval come from one test over speakers"),
    Revision("report", "the report shows the change for each speaker and phone"),
    Revision("decode", "landmarks mark a segment's first and last frames, and decoding is timed"),
    Revision("rescore", "rescoring is timed"),
    Revision("detector", "a stop's release is measured where it has no symbol of its own"),
    Revision("study_consonants", "with overlapping windows the classes share one covariance"),
    Revision("reference", "phone labels are fitted to audio that is resampled or slowed"),
    Revision("releases", "the VOT network is a new one"),
    Revision("cues", "the VOT network, whose scores are among the cues, is a new one"),
    Revision("fmllr", "adaptation's first pass takes only 40 s of a speaker"),
]
"""Only ever appended to. A step's revision is 1, plus the entries here that touch it."""


def changes_to(kind: str) -> list[str]:
    """A study trains, decodes and compares within itself, so any change to those touches it."""

    def touches(changed: str) -> bool:
        is_inside_studies = not changed.startswith(("study_", "metrics", "report"))
        return changed == kind or (is_inside_studies and kind.startswith("study_"))

    return [revision.reason for revision in REVISIONS if touches(revision.kind)]
