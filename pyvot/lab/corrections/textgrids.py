"""A folder of TextGrids, with a history of what was written in each, from which edits are told."""

import hashlib
import json
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

from pyvot.core.errors import PyvotError, noting_problems
from pyvot.core.files import content_digest, replace_file, visible_files, write_bytes
from pyvot.core.records import find_record, write_record
from pyvot.core.time import Seconds, Segment
from pyvot.io.overwrite_guard import OverwriteGuard
from pyvot.io.textgrid import TextGrid, Tier, read_textgrid, textgrid_bytes
from pyvot.lab.corrections.decisions import Decision, Kind, Place, short_digest, timestamp
from pyvot.lab.corrections.labels import by_name, changes, labelled
from pyvot.lab.corrections.recordings import sound_of
from pyvot.lab.corrections.stamps import Stamp, parse_stamp
from pyvot.lab.corrections.tiers import edits_on, has_same_marks, vot_tiers

VERSIONS_KEPT = 20
"""Of each file. Praat may hold an old one open, and save it after several more runs."""
_HISTORY, _STAGED = ".pyvot-textgrids.json", ".pyvot-staged"
_LEAST_EVIDENCE = 4
"""Marks in common, by which a file is known under another recording's name."""


def textgrid_folder(table: Path) -> Path:
    return table.with_name(f"{table.stem}_textgrids")


class View(NamedTuple):
    """What one recording's TextGrid is to show."""

    recording: str
    file: str
    labels: TextGrid
    stamps: list[Stamp]
    after: str
    """The last decision that is in the labels."""


@dataclass
class _Version:
    name: str
    digest: str
    recording: str
    file: str
    end: Seconds
    tiers: dict[str, str]
    """Each tier's key in the history's `intervals`."""
    stamps: dict[str, list[str]]
    """Of the stops on each VOT tier."""
    after: str
    staged_name: str = field(default="", compare=False)


@dataclass
class _History:
    versions: list[_Version] = field(default_factory=list)
    intervals: dict[str, str] = field(default_factory=dict)
    """As JSON, which is parsed only for a file that was edited."""


class TextGridFolder:
    def __init__(self, folder: Path, who: str):
        self.folder, self._who = folder, who
        self.guard = OverwriteGuard(folder)
        """What earlier versions of pyvot knew of the folder."""
        self._history = find_record(folder / _HISTORY, _History) or _History()
        # A version that is still staged never reached its file: the run was stopped first.
        staged = {path.name for path in (folder / _STAGED).glob("*")}
        self._history.versions = [v for v in self._history.versions if v.staged_name not in staged]
        self._by_name: dict[str, list[_Version]] = {}
        for version in self._history.versions:
            self._by_name.setdefault(version.name, []).append(version)
        self._seen: dict[str, str] = {}
        self._read: dict[str, TextGrid] = {}
        self.strangers: dict[str, TextGrid] = {}
        """Files that the history does not explain. While they are here they are not replaced."""
        self.refused: dict[str, list[str]] = {}

    def edits(self, notes: list[str]) -> Iterator[Decision]:
        """In the files that have changed since they were written, or since the last call."""
        for path in visible_files(self.folder):
            if path.suffix.lower() != ".textgrid":
                continue
            name, problems = path.relative_to(self.folder).as_posix(), list[str]()
            with noting_problems(problems):
                if self._seen.get(name) == (digest := content_digest(path)):
                    continue
                self._seen[name] = digest
                for known in (self._read, self.strangers, self.refused):
                    known.pop(name, None)
                if not self._is_as_written(name, digest):
                    yield from self._edits_in(name, path, notes)
            if problems:
                self.refused[name] = problems

    def _is_as_written(self, name: str, digest: str) -> bool:
        if own := self._by_name.get(name):
            return own[-1].digest == digest
        return self.guard.has_written(self.folder / name, digest)

    def _edits_in(self, name: str, path: Path, notes: list[str]) -> Iterator[Decision]:
        self._read[name] = grid = read_textgrid(path)
        is_older = name not in self._by_name and self.guard.knows(path)
        if is_older or not (version := self._origin(name, grid)):
            self.strangers[name] = grid
            return
        if version.name == name and version is not self._by_name[name][-1]:
            notes.append(
                f"{path}: was opened before an earlier run and saved after it. Only the changes "
                "that you made in it were used."
            )
        tiers = by_name(grid.tiers)
        require_tiers(version.stamps, tiers, path)
        made = self.decision_in(path, version.recording, version.file)
        for tier_name, tier in tiers.items():
            if tier_name not in version.stamps:
                old = self._intervals(version.tiers.get(tier_name, ""))
                yield from label_decisions(replace(made, after=version.after), tier_name, old, tier)
        for tier_name, texts in version.stamps.items():
            stamps, old = (
                list(map(parse_stamp, texts)),
                self._intervals(version.tiers.get(tier_name, "")),
            )
            like = stamps[0].place if stamps else made.place
            for place, values, after in edits_on(tiers[tier_name], old, stamps, like, path):
                yield replace(made, place=place, values=values, after=after)

    def decision_in(self, path: Path, recording: str, file: str) -> Decision:
        """What all the decisions in one file have in common."""
        when, place = timestamp(path.stat().st_mtime), Place(recording, 0.0, 0.0)
        return Decision(Kind.MARKS, place, who=self._who, when=when, source=str(path), file=file)

    def _intervals(self, key: str) -> list[Segment]:
        return [Segment(*entry) for entry in json.loads(self._history.intervals.get(key, "[]"))]

    @cached_property
    def _by_end(self) -> dict[Seconds, list[_Version]]:
        found: dict[Seconds, list[_Version]] = {}
        for version in self._history.versions:
            found.setdefault(round(version.end, 3), []).append(version)
        return found

    def _origin(self, name: str, grid: TextGrid) -> _Version | None:
        """The version that a file was made from: the latest of those that it is most like."""
        tiers = by_name(grid.tiers)

        @cache
        def edges(tier: str) -> set[tuple[bool, int]]:
            return _edges(labelled(tiers[tier])) if tier in tiers else set()

        @cache
        def in_common(tier: str, key: str) -> int:
            return len(edges(tier) & _edges(self._intervals(key)))

        def shared(version: _Version, names: Iterable[str]) -> int:
            return sum(in_common(tier, version.tiers.get(tier, "")) for tier in names)

        def is_mostly(version: _Version, least: int) -> bool:
            marks = sum(
                2 * len(self._intervals(version.tiers.get(tier, ""))) for tier in version.stamps
            )
            return shared(version, version.stamps) >= max(marks / 2, least)

        def likest(versions: Sequence[_Version]) -> _Version | None:
            # A tier that is the same in all of them does not tell them apart.
            alike = set.intersection(*({*v.tiers.items()} for v in versions)) if versions else set()
            telling = {id(v): [t for t, _ in v.tiers.items() - alike] for v in versions}
            return max(versions[::-1], key=lambda v: shared(v, telling[id(v)]), default=None)

        own = likest(self._by_name.get(name, []))
        is_as_long = own is not None and abs(own.end - grid.end) < 0.001
        if own and is_as_long and is_mostly(own, 0):
            return own
        if own and is_as_long and sum(len(edges(tier)) for tier in tiers) < _LEAST_EVIDENCE:
            return own
        # It may have been renamed with its recording, or saved under another name.
        others = [
            version
            for version in self._by_end.get(round(grid.end, 3), ())
            if not own or sound_of(version.recording) != sound_of(own.recording)
            if is_mostly(version, _LEAST_EVIDENCE if is_as_long else 1)
        ]
        others.sort(key=lambda version: not (self.folder / version.name).exists())
        return likest(others) or (own if own and (is_as_long or is_mostly(own, 1)) else None)

    def write(self, views: Mapping[str, View], notes: list[str]) -> None:
        """By name. The edits must be in the record first.

        The files are staged, then the history is saved, and then they take their places. So
        wherever a run is stopped, the history tells which version each file holds.
        """
        if (self.folder / _STAGED).exists():
            self._save_history()
            for abandoned in (self.folder / _STAGED).iterdir():
                abandoned.unlink()
        staged, count = {}, len(self._history.versions)
        for name, view in views.items():
            path, added = self.folder / name, vot_tiers(view.labels, view.stamps)
            grid = replace(view.labels, tiers=[*view.labels.tiers, *(tier for tier, _ in added)])
            is_right = name in self._read and _shows(self._read[name], grid, len(added))
            if name in self.refused or (name in self.strangers and not is_right):
                notes.append(
                    f"{path}: may have changes that could not be read, so it was not updated."
                )
                continue
            content = b"" if is_right else textgrid_bytes(grid)
            digest = self._seen[name] if is_right else hashlib.sha256(content).hexdigest()
            stamps = {tier.name: list(map(str, own)) for tier, own in added}
            version = self._version(
                name, digest, view, self._read[name] if is_right else grid, stamps
            )
            version.staged_name = secrets.token_hex(8)
            if self._by_name.get(name, [None])[-1] != version:
                self._history.versions.append(version)
            if digest != self._seen.get(name) or not path.exists():
                staged[name] = self.folder / _STAGED / version.staged_name
                write_bytes(staged[name], content)
        if len(self._history.versions) > count:
            self._save_history()
        self._put_in_place(staged, notes)

    def _version(
        self, name: str, digest: str, view: View, grid: TextGrid, stamps: dict[str, list[str]]
    ) -> _Version:
        tiers = {}
        for tier_name, tier in by_name(grid.tiers).items():
            text = json.dumps([(s.start, s.end, s.label) for s in labelled(tier)])
            tiers[tier_name] = short_digest(text, 16)
            self._history.intervals[tiers[tier_name]] = text
        return _Version(
            name, digest, view.recording, view.file, end_of(grid), tiers, stamps, view.after
        )

    def _save_history(self) -> None:
        counts, kept = dict[str, int](), []
        for version in reversed(self._history.versions):
            counts[version.name] = counts.get(version.name, 0) + 1
            kept += [version] * (counts[version.name] <= VERSIONS_KEPT)
        used = {key: self._history.intervals[key] for one in kept for key in one.tiers.values()}
        write_record(self.folder / _HISTORY, _History(kept[::-1], used), indent=None)

    def _put_in_place(self, staged: Mapping[str, Path], notes: list[str]) -> None:
        for name, source in staged.items():
            path = self.folder / name
            if path.exists() and content_digest(path) != self._seen.get(name):
                notes.append(
                    f"{path}: was saved during this run. Measure again to use its changes."
                )
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            replace_file(source, path)
        if (self.folder / _STAGED).exists() and not any((self.folder / _STAGED).iterdir()):
            (self.folder / _STAGED).rmdir()


def end_of(grid: TextGrid) -> Seconds:
    """As it is written."""
    return float(max([grid.end, *(s.end for tier in grid.tiers for s in tier.segments)]))


def require_tiers(names: Iterable[str], tiers: Mapping[str, Tier], path: Path) -> None:
    if lost := [name for name in names if name not in tiers]:
        raise PyvotError(f"{path}: has lost its tier '{lost[0]}'. Restore it, or delete the file.")


def label_decisions(
    made: Decision, name: str, old: Sequence[Segment], tier: Tier
) -> list[Decision]:
    return [
        replace(
            made,
            kind=Kind.LABEL,
            place=Place(made.place.recording, segment.start, segment.end),
            name=name,
            text=segment.label,
        )
        for segment in changes(old, labelled(tier))
    ]


def _edges(segments: Sequence[Segment]) -> set[tuple[bool, int]]:
    # The offset keeps times that are whole samples clear of the ties in rounding.
    return {(t == s.end, round(1e5 * t + 0.123)) for s in segments for t in (s.start, s.end)}


def _shows(held: TextGrid, wanted: TextGrid, num_vot_tiers: int) -> bool:
    """Whether a person's file already has all that would be written, and so can be left alone."""
    have, want = by_name(held.tiers), by_name(wanted.tiers)
    marks = list(want)[len(want) - num_vot_tiers :]
    return have.keys() >= want.keys() and all(
        has_same_marks(have[name], tier)
        if name in marks
        else not changes(labelled(tier), labelled(have[name]))
        for name, tier in want.items()
    )
