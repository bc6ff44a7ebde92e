"""A strategy: the keys of its conf file, from every part, and reading that file."""

import dataclasses
import logging
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pyvot.core.imports import plugin_files
from pyvot.core.plugins import InMemory
from pyvot.strategies.beams import BeamKeys
from pyvot.strategies.blanks import BlankKeys
from pyvot.strategies.consonants import ConsonantKeys
from pyvot.strategies.cues import CueKeys
from pyvot.strategies.drop_and_weight import DropKeys
from pyvot.strategies.fast import FastKeys
from pyvot.strategies.functions import OwnFunction
from pyvot.strategies.own import OWN_FRAMES, OWN_RESCORER, OwnFrameKeys, OwnRescorerKeys
from pyvot.strategies.part import TUNE, FramePart, Part, RescoringPart, Weight, parse_placing
from pyvot.strategies.reading import read_points, with_entries
from pyvot.strategies.skip import SkipKeys
from pyvot.strategies.vot import VotKeys

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Strategy(
    BeamKeys,
    BlankKeys,
    SkipKeys,
    FastKeys,
    OwnRescorerKeys,
    CueKeys,
    ConsonantKeys,
    VotKeys,
    OwnFrameKeys,
    DropKeys,
):
    """A new strategy is a file with a `Part`, named among these bases."""

    @property
    def rescorer_weights(self) -> dict[str, Weight]:
        """The rescorers in use. One with weight 0 is not run."""
        return {one.name: one.weight for one in self.rescorers if one.weight != 0}

    @property
    def is_tuned(self) -> bool:
        return TUNE in self.rescorer_weights.values()

    @property
    def changes_frames(self) -> bool:
        has_network = any(learner.for_kind for learner in self.learners)
        return self.chooses_frames or has_network or self.changes_search

    @property
    def rescoring_only(self) -> "Strategy":
        shared = ["phone_classes", *(("shuffle", "seed") if self.shuffle is True else ())]
        return self._only(*(_keys_of(RescoringPart) - _keys_of(FramePart)), *shared)

    @property
    def frames_only(self) -> "Strategy":
        """This strategy without its rescoring."""
        return self._only(*_keys_of(FramePart)) if self.changes_frames else Strategy()

    def _only(self, *keys: str) -> "Strategy":
        return Strategy(**{name: getattr(self, name) for name in keys})

    @property
    def alone(self) -> "Strategy":
        return dataclasses.replace(self, control=False)

    @property
    def as_control(self) -> "Strategy":
        return self.make_control("random")

    def make_control(self, kind: str) -> "Strategy":
        """Its `random` or `regular` control. The regular one moves only frames, and not scores."""
        return dataclasses.replace(self, control=False, shuffle=parse_placing(kind))

    @property
    def controls(self) -> dict[str, "Strategy"]:
        """Those that `--control` asks for. Any even spacing beats chance, so both are run."""
        kinds = ["regular"] * (bool(self.control) and self.chooses_frames)
        return {
            kind: self.make_control(kind) for kind in kinds + ["random"] * (self.control is True)
        }

    @property
    def functions(self) -> dict[str, OwnFunction]:
        """The user's own that it runs."""
        found = {OWN_FRAMES: OwnFunction(self.frame_strategy, self.frame_keywords)}
        if self.rescorer_weight != 0:
            found[OWN_RESCORER] = OwnFunction(self.lattice_rescorer, self.rescorer_keywords)
        return {name: function for name, function in found.items() if function.spec}

    @property
    def classes_file(self) -> Path | None:
        return Path(self.phone_classes) if self.phone_classes else None

    @property
    def plugins(self) -> list[str]:
        """The user's own functions that it names."""
        return list(filter(None, (self.frame_strategy, self.lattice_rescorer)))

    @property
    def plugin_files(self) -> list[Path]:
        """The user's own files that it draws on."""
        in_files = (spec for spec in self.plugins if not isinstance(spec, InMemory))
        code = [path for spec in in_files for path in plugin_files(spec)]
        return [*code, *filter(None, [self.classes_file])]

    def conflict(self) -> tuple[str, str] | None:
        if self.control and self.shuffle:
            return "control", (
                "--shuffle makes this strategy a control itself, so it takes no --control. "
                "Remove one of them."
            )
        if (self.control or self.shuffle) and not (self.chooses_frames or self.rescorer_weights):
            key = "control" if self.control else "shuffle"
            return key, f"--{key} needs something to shuffle: dropping, weighting or a rescorer."
        if "regular" in (self.control, self.shuffle) and not self.chooses_frames:
            key = "control" if self.control else "shuffle"
            return key, f"--{key}=regular spaces frames evenly. For a rescorer, use random."
        return super().conflict()


@cache
def _keys_of(kind: type[Part]) -> set[str]:
    parts = (part for part in Strategy.__bases__ if issubclass(part, kind))
    return {field.name for part in parts for field in dataclasses.fields(part)}


def load_strategy(path: Path) -> Strategy:
    """Parse and check a strategy. Files that it names are relative to the conf file."""
    (marks, entries), *_ = read_points(path)
    if marks:
        raise marks[0].error(
            "a sweep is many strategies, and only one can be used here. Run it with run.sh, or "
            "with work.sweep."
        )
    return with_entries(Strategy(), entries)


def load_one_strategy(path: Path | None) -> Strategy:
    """For a step that has one output, and so no place for a control's."""
    strategy = load_strategy(path) if path else Strategy()
    if strategy.control:
        log.warning(
            "%s: only run.sh adds a control. To make one here, run the strategy again with "
            "--shuffle.",
            path,
        )
    return strategy.alone
