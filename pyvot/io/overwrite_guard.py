"""Remembering what was written into a folder, so that a person's changes are never overwritten."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyvot.core.errors import PyvotError
from pyvot.core.files import content_digest, write_bytes, write_text
from pyvot.core.system import stored_name

FORMAT = 1
_NAME = ".pyvot-written.json"


class OverwriteGuard:
    """A file that is not as it was written, or was never written here, is a person's."""

    def __init__(self, folder: Path):
        self.folder, self._digests = folder, dict[str, str]()
        self._replaced: dict[str, str] = {}
        """What files held before a write that may not have finished."""
        self.details: dict[str, Any] = {}
        """What the writer will need in order to understand the changes."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            record = json.loads((folder / _NAME).read_bytes())
            if record["format"] > FORMAT:
                raise PyvotError(
                    f"{folder / _NAME}: was written by a newer pyvot. Upgrade, or use another "
                    "folder."
                )
            self._digests, self.details = dict(record["files"]), dict(record["details"])
            self._replaced = dict(record.get("replaced", {}))

    def knows(self, path: Path) -> bool:
        return self.name_of(path) in self._digests

    def has_written(self, path: Path, digest: str) -> bool:
        name = self.name_of(path)
        return digest in (self._digests.get(name), self._replaced.get(name))

    def was_edited_by_hand(self, path: Path) -> bool:
        return path.is_file() and not self.has_written(path, content_digest(path))

    def write(self, contents: Mapping[Path, bytes], replacing: bool = False) -> list[Path]:
        """Gives the files that are a person's, and so were left, unless `replacing`.

        The list is saved first, so that a run that is stopped leaves no file looking edited.
        """
        left = []
        for path, content in contents.items():
            name, digest = self.name_of(path), hashlib.sha256(content).hexdigest()
            held = content_digest(path) if path.is_file() else digest
            if held != digest and self.has_written(path, held):
                self._replaced[name] = held
            elif held != digest and not replacing:
                left.append(path)
                continue
            self._digests[name] = digest
        if contents:
            self._save()
        for path in sorted(contents.keys() - left):
            write_bytes(path, contents[path])
        if self._replaced and contents:
            for path in contents:
                self._replaced.pop(self.name_of(path), None)
            self._save()
        return left

    def name_of(self, path: Path) -> str:
        return stored_name(path, self.folder)

    def _save(self) -> None:
        record = {"format": FORMAT, "files": self._digests, "details": self.details}
        write_text(self.folder / _NAME, json.dumps(record | {"replaced": self._replaced}))
