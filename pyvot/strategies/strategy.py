"""A strategy: the keys of its conf file, from every part, and reading that file."""

import dataclasses
import logging
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pyvot.core.conf import apply_entries, read_entries
from pyvot.core.imports import plugin_files
from pyvot.core.plugins import InMemory, with_files_found
from pyvot.strategies.consonants import ConsonantKeys
from pyvot.strategies.cues import CueKeys
from pyvot.strategies.drop_and_weight import DropKeys
from pyvot.strategies.fast import FastKeys
from pyvot.strategies.own import OwnFrameKeys, OwnRescorerKeys
from pyvot.strategies.part import TUNE, FramePart, Part, RescoringPart, Weight
from pyvot.strategies.vot import VotKeys

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Strategy(FastKeys, OwnRescorerKeys, CueKeys, ConsonantKeys, VotKeys, OwnFrameKeys, DropKeys):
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
        return self.chooses_frames or any(learner.for_kind for learner in self.learners)

    @property
    def rescoring_only(self) -> "Strategy":
        shared = ["phone_classes", *(("shuffle", "seed") if self.shuffle else ())]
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
        return dataclasses.replace(self, control=False, shuffle=True)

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
            return "control", "--shuffle makes this a control itself. Remove one of them."
        if (self.control or self.shuffle) and not (self.chooses_frames or self.rescorer_weights):
            key = "control" if self.control else "shuffle"
            return key, f"--{key} needs something to shuffle: dropping, weighting or a rescorer."
        return super().conflict()


@cache
def _keys_of(kind: type[Part]) -> set[str]:
    parts = (part for part in Strategy.__bases__ if issubclass(part, kind))
    return {field.name for part in parts for field in dataclasses.fields(part)}


def load_strategy(path: Path) -> Strategy:
    """Parse and check a strategy. Files that it names are relative to the conf file."""
    is_code = {"frame-strategy": True, "lattice-rescorer": True, "phone-classes": False}
    entries = [
        with_files_found(entry, path, is_code[entry.key]) if entry.key in is_code else entry
        for entry in read_entries(path)
    ]
    return apply_entries(Strategy(), entries)


def load_one_strategy(path: Path | None) -> Strategy:
    """For a step that has one output, and so no place for a control's."""
    strategy = load_strategy(path) if path else Strategy()
    if strategy.control:
        log.warning("%s: only run.sh adds a control. Here, make it with --shuffle=true.", path)
    return strategy.alone
