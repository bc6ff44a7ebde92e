"""Finding and reading each recording's labels: a TextGrid, a `.phn` file or part of a CTM."""

import unicodedata
from functools import cached_property
from pathlib import Path

from pyvot.annotations.textgrid import TextGrid, Tier, read_textgrid
from pyvot.audio import AudioSource, audio_info
from pyvot.errors import PyvotError
from pyvot.files import require_file, visible_files
from pyvot.segments import Segment, read_ctm, read_phn

LABEL_SUFFIXES = (".textgrid", ".phn", ".ctm")


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


class LabelFinder:
    """Pairs recordings with label files, whose names may differ from theirs in case."""

    def __init__(self, given: Path | None, num_recordings: int):
        self._given = given
        self._listings: dict[Path, dict[str, Path]] = {}
        self._ctms: dict[Path, dict[str, list[Segment]]] = {}
        self._is_only_recording = num_recordings == 1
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
        for suffix in LABEL_SUFFIXES:
            if not self._given and (path := self.beside(audio, suffix)):
                return path
            candidates = self._by_name.get(_key(audio.stem + suffix), [])
            # Speakers' folders often reuse file names, so the folder names must agree too.
            for depth in range(2, len(audio.absolute().parts) + 1):
                if len(candidates) > 1:
                    folder = audio.absolute().parts[-depth]
                    candidates = [c for c in candidates if c.absolute().parts[-depth:][0] == folder]
            if candidates:
                return candidates[0]
        return None

    def path_for(self, audio: Path) -> Path:
        if path := self.find(audio):
            return path
        raise PyvotError(
            f"{audio}: has no single TextGrid, .phn or .ctm file of the same name "
            f"{f'in {self._given}' if self._given else 'beside it'}. Give its labels with "
            "--textgrid."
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
        if found := next(filter(None, (ctm.get(_key(name)) for name in names)), None):
            return found
        if len(ctm) == 1 and (self._is_only_recording or not self._given):
            return next(iter(ctm.values()))
        raise PyvotError(
            f"{path}: has no lines for {audio}. Their first field must be '{audio.stem}'."
        )
