"""Which labels to use, and which of their stops to measure."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from pyvot.core.errors import PyvotError, suggest
from pyvot.lab.labels.speakers import speaker_finder
from pyvot.phonetics.phones import Manner, base_phone
from pyvot.phonetics.stop_symbols import CLASSES, PhoneLabels

POSITIONS = ("initial", "medial", "final")
STRESSES = {"0": "0", "1": "1", "2": "2", "unstressed": "0", "primary": "1", "secondary": "2"}
_CLASSES = {manner.value: {manner} for manner in Manner} | {
    "pause": {Manner.SILENCE},
    "#": {Manner.SILENCE},
    "sonorant": {Manner.VOWEL, Manner.GLIDE, Manner.NASAL, Manner.FLAP},
    "consonant": set(Manner) - {Manner.VOWEL, Manner.SILENCE, Manner.UNKNOWN},
}


@dataclass(frozen=True)
class Selection:
    labels_path: Path | None = None
    """A TextGrid, `.phn` file or CTM, or a folder of them. By default they are beside the audio."""
    tier: str | None = None
    labels: Collection[str] = ()
    marks_tier: str | None = None
    alphabet: str | None = None
    position: Collection[str] = ()
    stress: Collection[str] = ()
    left: Collection[str] = ()
    right: Collection[str] = ()
    """Labels, or classes such as `vowel`."""
    speaker_from: str | None = None
    lexicon: Path | None = None
    aligner_model: str = "auto"
    first_stop: bool = False
    all_stops: bool = False
    language: str | None = None
    prompts: Path | None = None

    def __post_init__(self) -> None:
        for flag, valid in (("position", POSITIONS), ("stress", STRESSES)):
            if wrong := [value for value in getattr(self, flag) if value not in valid]:
                raise PyvotError(f"--{flag} cannot be '{wrong[0]}'. {suggest(wrong[0], valid)}")
        speaker_finder(self.speaker_from)
        if self.first_stop and (self.all_stops or self.prompts):
            raise PyvotError(
                "--first-stop is for recordings of one word, and --all-stops and --prompts are for "
                "longer ones. Use only one kind."
            )
        if self.prompts and (self.labels_path or self.tier or self.marks_tier):
            raise PyvotError(
                "--prompts is for recordings without labels. Leave out --textgrid, --tier and "
                "--marks-tier."
            )
        given = {name for name, value in vars(self).items() if value != getattr(Selection, name)}
        if self.is_unlabelled and given - {"first_stop", "all_stops", "speaker_from", "language"}:
            flag, other = (
                ("--all-stops", ", or give --prompts") if self.all_stops else ("--first-stop", "")
            )
            raise PyvotError(
                f"{flag} does not know which phone a stop is. Leave out the options that need "
                f"labels or a lexicon, such as --labels and --position{other}."
            )

    @property
    def is_unlabelled(self) -> bool:
        return self.first_stop or (self.all_stops and not self.prompts)

    @property
    def names_labels(self) -> bool:
        """Rather than only classes, such as `affricates`."""
        return any(label not in CLASSES for label in self.labels)

    def failed_option(self, facts: Mapping[str, str], labels: PhoneLabels) -> str | None:
        """The first that a stop with this position, stress and neighbours does not meet."""
        if self.position and facts["position"] not in self.position:
            return "--position"
        if self.stress and facts["stress"] not in map(STRESSES.get, self.stress):
            return "--stress"
        for side, wanted in (("left", self.left), ("right", self.right)):
            if wanted and not any(_fits(facts[side], one, labels) for one in wanted):
                return f"--{side}"
        return None

    def speaker(self, audio: Path, named: str) -> str:
        """`named` is what its tier or row calls the speaker."""
        found = find(audio) if (find := speaker_finder(self.speaker_from)) else named
        return f"{found} {named}" if named and named != found else found


def _fits(label: str, wanted: str, labels: PhoneLabels) -> bool:
    if wanted in _CLASSES:
        return labels.manner(label) in _CLASSES[wanted]
    is_bare = labels.alphabet == "ARPAbet" and base_phone(label) == wanted.lower()
    return is_bare or labels.matcher([wanted])(label)
