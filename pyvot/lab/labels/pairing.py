"""Finding and reading each recording's labels: a TextGrid, a `.phn` file or part of a CTM."""

import itertools
import unicodedata
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import require_file, visible_files
from pyvot.core.time import Segment
from pyvot.io.audio import AudioSource, audio_info, fidelity_rank
from pyvot.io.ctm import read_ctm, read_phn
from pyvot.io.textgrid import TextGrid, Tier, read_textgrid

LABEL_SUFFIXES = (".textgrid", ".phn", ".ctm")
TEXT_SUFFIXES = (".lab", ".txt")
TIMED_SUFFIXES = (".eaf", ".cha", ".srt", ".vtt", ".tsv", ".csv")
"""Transcripts that are used when a recording has none of the others."""
_FEW = 16


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _nearest(path: Path, others: Sequence[Path]) -> list[Path]:
    """Those whose folders' names agree with this one's furthest up."""

    def agreement(other: Path) -> tuple[int, int]:
        names = [[_key(folder.name) for folder in p.absolute().parents] for p in (path, other)]
        alike = itertools.takewhile(bool, map(str.__eq__, *names))
        return sum(alike), len(set(names[0]) & set(names[1]))

    if len(others) < 2:
        return list(others)
    most = max(map(agreement, others), default=None)
    return [other for other in others if agreement(other) == most]


class LabelFinder:
    """Pairs recordings with label files, whose names may differ from theirs in case."""

    def __init__(
        self, given: Path | None, num_recordings: int, suffixes: Sequence[str] = LABEL_SUFFIXES
    ):
        self._given, self._suffixes = given, suffixes
        self._listings: dict[Path, dict[str, Path]] = {}
        self._by_folder: dict[str, dict[str, list[Path]]] = {}
        self._ctms: dict[Path, dict[str, list[Segment]]] = {}
        self._is_only_recording = num_recordings == 1
        self._ctm_users: dict[tuple[Path, str], Path] = {}
        is_one_file = given and not given.is_dir() and require_file(given).suffix.lower() != ".ctm"
        if is_one_file and num_recordings > 1:
            raise PyvotError(
                f"{given}: is one file, for {num_recordings} recordings. Give a folder."
            )

    @cached_property
    def _by_name(self) -> dict[str, list[Path]]:
        found: dict[str, list[Path]] = {}
        for path in visible_files(self._given) if self._given else ():
            found.setdefault(_key(path.name), []).append(path)
        return found

    def _candidates(self, audio: Path, name: str) -> list[Path]:
        """Those of this name; or of many, those that share a rare folder's name with `audio`."""
        if len(everyone := self._by_name.get(name, [])) <= _FEW:
            return everyone
        if name not in self._by_folder:
            index = self._by_folder[name] = {}
            for path in everyone:
                for folder in {_key(part) for part in path.absolute().parent.parts}:
                    index.setdefault(folder, []).append(path)
        shared = (self._by_folder[name].get(_key(part)) for part in audio.absolute().parent.parts)
        groups = [group for group in shared if group and len(group) < len(everyone)]
        most = max(min(map(len, groups), default=0), _FEW)
        return list(dict.fromkeys(path for group in groups if len(group) <= most for path in group))

    def beside(self, path: Path, suffix: str) -> Path | None:
        if path.parent not in self._listings:
            self._listings[path.parent] = {_key(p.name): p for p in sorted(path.parent.iterdir())}
        stems = (
            path.stem,
            path.name,
            Path(path.stem).stem if path.stem.lower().endswith(".wav") else "",
        )
        names = [_key(stem + suffix) for stem in stems if stem]
        return next(filter(None, map(self._listings[path.parent].get, names)), None)

    def find(self, audio: Path) -> Path | None:
        if self._given and not self._given.is_dir():
            return self._given
        for suffix in self._suffixes:
            if not self._given and (path := self.beside(audio, suffix)):
                return path
            candidates = self._candidates(audio, _key(audio.stem + suffix))
            # Speakers' folders often reuse file names, so the folder names must agree too.
            candidates = [path for path in candidates if not self._is_anothers(path, audio)]
            if best := _nearest(audio, candidates):
                return best[0] if len(best) == 1 else None
        return None

    def _is_anothers(self, labels: Path, audio: Path) -> bool:
        """Whether they lie in parallel folders, such as `aligned/s1/day1` and `audio/s2/day1`."""
        assert self._given
        depth = len(labels.relative_to(self._given).parts) - 1
        pairs = zip(labels.absolute().parents[:depth], audio.absolute().parents, strict=False)
        for theirs, own in pairs:
            if _key(theirs.name) != _key(own.name):
                twins = ((own.parent / theirs.name, theirs), (theirs.parent / own.name, own))
                return any(twin.is_dir() and not twin.samefile(itself) for twin, itself in twins)
        return False

    def pair(self, recordings: Sequence[Path], notes: list[str]) -> dict[Path, Path | None]:
        """Each recording's own labels, if it has any. A second copy of one is left out."""
        found = {audio: self.find(audio) for audio in recordings}
        claims: dict[Path, list[Path]] = {}
        for audio, labels in found.items():
            if labels and (labels.suffix.lower() != ".ctm" or not self._given):
                claims.setdefault(labels.resolve(), []).append(audio)
        for rivals in claims.values():
            labels = found[rivals[0]]
            assert labels
            nearest = _nearest(labels, rivals)
            is_clear = len({audio.parent for audio in nearest}) == 1
            kept = min(nearest, key=fidelity_rank) if is_clear else None
            for audio in rivals:
                if kept and audio != kept and audio.parent == kept.parent:
                    notes.append(f"{audio}: was left out, as it seems to be a copy of {kept}.")
                    del found[audio]
                elif audio != kept:
                    found[audio] = None
        return found

    def path_for(self, audio: Path) -> Path:
        if path := self.find(audio):
            return path
        raise self.unlabelled(audio)

    def unlabelled(self, audio: Path, hint: str = "") -> PyvotError:
        kinds = [suffix.replace(".textgrid", "TextGrid") for suffix in self._suffixes]
        kinds = [kind for kind in kinds if kind not in (".tsv", ".csv")]
        fix = "of its own beside it. Add one with the same name."
        if self._given:
            fix = (
                f"in {self._given} that is clearly its own. Add one with the same name, in a "
                "subfolder named like the recording's folder."
            )
        return PyvotError(
            f"{audio}: has no {', '.join(kinds[:-1])} or {kinds[-1]} file {fix} {hint}".strip()
        )

    def read(self, path: Path, audio: Path) -> TextGrid:
        if path.suffix.lower() not in (".phn", ".ctm"):
            return read_textgrid(path)
        info = audio_info(AudioSource(audio))
        if path.suffix.lower() == ".ctm":
            return TextGrid(0, info.duration, [Tier("phones", self._from_ctm(path, audio))])
        files = {"phones": path, "words": self.beside(path, ".wrd")}
        found = [
            Tier(name, read_phn(file, info.sample_rate)) for name, file in files.items() if file
        ]
        return TextGrid(0, info.duration, found)

    def _from_ctm(self, path: Path, audio: Path) -> list[Segment]:
        if path not in self._ctms:
            self._ctms[path] = {_key(name): phones for name, phones in read_ctm(path).items()}
        ctm, folder = self._ctms[path], audio.absolute().parent.name
        names = (
            f"{folder}_{audio.stem}",
            f"{folder.rpartition('-')[2]}_{audio.stem}",
            audio.stem,
            audio.name,
        )
        if name := next((_key(name) for name in names if _key(name) in ctm), None):
            if (first := self._ctm_users.setdefault((path, name), audio)) != audio:
                raise PyvotError(
                    f"{audio}: the lines for '{name}' in {path} were taken for {first}. Name each "
                    "recording's lines FOLDER_NAME, or keep one copy of it."
                )
            return ctm[name]
        if len(ctm) == 1 and (self._is_only_recording or not self._given):
            return next(iter(ctm.values()))
        raise PyvotError(
            f"{path}: has no lines for {audio}. Their first field must be '{audio.stem}'."
        )
