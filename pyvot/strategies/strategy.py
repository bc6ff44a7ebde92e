"""A strategy's conf file."""

import dataclasses
import logging
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from pyvot.core.conf import Entry, apply_entries, parse_number, read_entries, setting
from pyvot.core.errors import suggest
from pyvot.core.imports import plugin_files

log = logging.getLogger(__name__)

TUNE = "tune"
PAPER_LANDMARK_WEIGHT = 4.0
"""Used where 'tune' has no dev set."""
Weight = float | Literal["tune"]
LandmarkSource = Literal["reference", "aligned", "first-pass", "detected", "stm"]
Replacement = Literal["copy", "fill_0", "fill_const", "upsample"]

LABELLED_SOURCES = ("reference", "aligned")
"""The sources that read the labels or the transcript of the speech being decoded."""
SCORED_SOURCES: tuple[LandmarkSource, ...] = ("detected", "stm")
"""The sources that give every frame a score."""
_DROP_FORMS = {
    "none": "none",
    "regular": "regular:K/N",
    "random": "random:RATE",
    "landmark": "landmark",
    "non-landmark": "non-landmark",
    "budget": "budget:RATE",
}


@dataclass(frozen=True)
class Drop:
    kind: str = "none"
    rate: float = 0.0
    dropped: int = 0
    """With `period`, the K of N frames that a regular pattern drops."""
    period: int = 1

    @classmethod
    def parse(cls, text: str) -> "Drop":
        kind, _, argument = re.sub(r"\s", "", text.lower()).replace("_", "-").partition(":")
        if kind not in _DROP_FORMS or bool(argument) != (":" in _DROP_FORMS[kind]):
            raise ValueError(suggest(_DROP_FORMS.get(kind, kind), _DROP_FORMS.values()))
        if kind == "regular":
            match = re.fullmatch(r"(\d{1,4})/(\d{1,4})", argument)
            if not match or int(match[1]) >= int(match[2]):
                raise ValueError(
                    "Write regular:K/N, with K less than N, to drop K of every N frames."
                )
            return cls(kind, int(match[1]) / int(match[2]), int(match[1]), int(match[2]))
        rate = parse_number(argument) if argument else 0.0
        if not 0 <= rate < 1:
            raise ValueError(f"The rate is a fraction from 0 to below 1, as in {kind}:0.5.")
        return cls(kind, rate)

    def __str__(self) -> str:
        form = _DROP_FORMS[self.kind].replace("RATE", repr(self.rate))
        return form.replace("K/N", f"{self.dropped}/{self.period}")


def _parse_weight(text: str, most: float = 1e6) -> Weight:
    if text.lower() == TUNE:
        return "tune"
    try:
        weight = parse_number(text)
    except ValueError as error:
        raise ValueError(f"{error} Or write 'tune'. {suggest(text.lower(), [TUNE])}") from None
    if not 0 <= weight <= most:
        raise ValueError(f"The least allowed is 0, and the most {most:.0f}.")
    return weight


def _parse_plugin(text: str) -> str:
    if text and not re.fullmatch(r".+:[^\W\d]\w*", text):
        raise ValueError("Write FILE.py:NAME or MODULE:NAME, where NAME is your function.")
    return text


@dataclass(frozen=True)
class Strategy:
    """The defaults change nothing."""

    landmarks: LandmarkSource = setting("reference", "Where landmarks come from.")
    landmark_width: float = setting(1.0, "Frames around each landmark.", minimum=1, maximum=99)
    landmark_weight: Weight = setting(
        1.0, "Factor on their frames.", parse=partial(_parse_weight, most=1000)
    )
    landmark_control: bool = setting(False, "Use as many random frames in their place.")
    drop: Drop = setting(Drop(), "The frames not to score.", parse=Drop.parse)
    keep_landmarks: bool = setting(False, "Never drop a landmark's frame.")
    replace: Replacement = setting("copy", "What stands in for a dropped frame.")
    stride: int = setting(1, "Score and search once in so many frames.", minimum=1, maximum=4)
    strided_network: bool = setting(False, "In a DNN's place, use the network of conf/fast.conf.")
    seed: int = setting(0, "For the random choices.", minimum=0)
    phone_classes: str = setting("", "A table of the phones that are not ARPAbet, IPA or SAMPA.")
    control: bool = setting(False, "Run its shuffled twin too, and test it against that.")
    shuffle: bool = setting(False, "Be that twin: make the same changes in random places.")
    frame_strategy: str = setting("", "Your own, as FILE.py:NAME.", parse=_parse_plugin)

    vot_weight: Weight = setting(0.0, "Weight of VOT rescoring.", parse=_parse_weight)
    vot_rivals: bool = setting(False, "Insert the opposite-voicing stop where it was pruned.")
    vot_rival_cost: float = setting(2.0, "Graph cost added to an inserted stop.", minimum=0.001)
    consonant_weight: Weight = setting(0.0, "Weight of consonant models.", parse=_parse_weight)
    cues_weight: Weight = setting(0.0, "Weight of the cue network.", parse=_parse_weight)
    lattice_rescorer: str = setting("", "Your own, as FILE.py:NAME.", parse=_parse_plugin)
    rescorer_weight: Weight = setting("tune", "Its weight.", parse=_parse_weight)

    @property
    def needs_landmarks(self) -> bool:
        by_pattern = self.drop.kind in ("landmark", "non-landmark", "budget")
        kept = self.keep_landmarks and self.drop.rate > 0
        return by_pattern or kept or self.landmark_weight != 1 or bool(self.frame_strategy)

    @property
    def rescorer_weights(self) -> dict[str, Weight]:
        """The rescorers in use. One with weight 0 is not run."""
        own = self.rescorer_weight if self.lattice_rescorer else 0.0
        weights = {"vot": self.vot_weight, "consonant": self.consonant_weight}
        weights |= {"cues": self.cues_weight, "own": own}
        return {name: weight for name, weight in weights.items() if weight != 0}

    @property
    def is_tuned(self) -> bool:
        return TUNE in self.rescorer_weights.values()

    @property
    def changes_frames(self) -> bool:
        return self._chooses_frames or self.stride > 1 or self.strided_network

    @property
    def _chooses_frames(self) -> bool:
        return self.drop.kind != "none" or self.landmark_weight != 1 or bool(self.frame_strategy)

    @property
    def search_stride(self) -> int:
        """Frames picked at random, as by a control, can be searched only one at a time."""
        return 1 if self.shuffle else self.stride

    @property
    def rescoring_only(self) -> "Strategy":
        keys = [*_RESCORING_KEYS, "phone_classes", *(("shuffle", "seed") if self.shuffle else ())]
        return Strategy(**{name: getattr(self, name) for name in keys})

    @property
    def frames_only(self) -> "Strategy":
        """This strategy without its rescoring."""
        keys = _KEYS[: -len(_RESCORING_KEYS)] if self.changes_frames else []
        return Strategy(**{name: getattr(self, name) for name in keys})

    @property
    def alone(self) -> "Strategy":
        return dataclasses.replace(self, control=False)

    @property
    def as_control(self) -> "Strategy":
        return dataclasses.replace(self, control=False, shuffle=True)

    @property
    def classes_file(self) -> Path | None:
        return Path(self.phone_classes) if self.phone_classes else None

    @property
    def plugin_files(self) -> list[Path]:
        """The user's own files that it draws on."""
        code = [*plugin_files(self.frame_strategy), *plugin_files(self.lattice_rescorer)]
        return [*code, *filter(None, [self.classes_file])]

    def conflict(self) -> tuple[str, str] | None:
        drop = self.drop
        irregular = drop.kind != "regular" or self.keep_landmarks
        if self.replace == "upsample" and drop.kind != "none" and irregular:
            return "replace", (
                "--replace=upsample works only with a regular pattern: --drop=regular:K/N, without "
                "--keep-landmarks. Use copy, fill_0 or fill_const here."
            )
        if drop.kind == "landmark" and self.keep_landmarks:
            return "keep-landmarks", "--keep-landmarks undoes --drop=landmark. Remove one of them."
        if drop.kind == "budget" and self.landmarks not in SCORED_SOURCES:
            return "drop", "--drop=budget ranks frames by score. Set --landmarks=detected or stm."
        if self.frame_strategy and (drop.kind != "none" or self.landmark_weight != 1):
            return "frame-strategy", (
                "--frame-strategy takes the place of --drop and --landmark-weight. Remove those."
            )
        if self.stride > 1 and self._chooses_frames:
            return "stride", (
                "--stride chooses the frames itself. Remove --drop, --landmark-weight and "
                "--frame-strategy."
            )
        if self.control and self.shuffle:
            return "control", "--shuffle makes this a control itself. Remove one of them."
        if (self.control or self.shuffle) and not (
            self._chooses_frames or self.stride > 1 or self.rescorer_weights
        ):
            key = "control" if self.control else "shuffle"
            return key, f"--{key} needs something to shuffle: dropping, weighting or a rescorer."
        return None


_KEYS = [field.name for field in dataclasses.fields(Strategy)]
_RESCORING_KEYS = _KEYS[_KEYS.index("vot_weight") :]


def load_strategy(path: Path) -> Strategy:
    """Parse and check a strategy. Files that it names are relative to the conf file."""
    entries = []
    for entry in read_entries(path):
        file, _, name = entry.value.rpartition(":")
        if entry.key in ("frame-strategy", "lattice-rescorer") and file.endswith(".py"):
            entry = dataclasses.replace(entry, value=f"{_located(file, path, entry)}:{name}")
        elif entry.key == "phone-classes" and entry.value:
            entry = dataclasses.replace(entry, value=str(_located(entry.value, path, entry)))
        entries.append(entry)
    return apply_entries(Strategy(), entries)


def _located(file: str, conf_file: Path, entry: Entry) -> Path:
    found = [path for path in (conf_file.parent / file, Path(file).expanduser()) if path.is_file()]
    if not found:
        raise entry.error(f"there is no file {conf_file.parent / file}. Check the path.")
    return found[0].resolve()


def load_one_strategy(path: Path | None) -> Strategy:
    """For a step that has one output, and so no place for a control's."""
    strategy = load_strategy(path) if path else Strategy()
    if strategy.control:
        log.warning("%s: only run.sh adds a control. Here, make it with --shuffle=true.", path)
    return strategy.alone
