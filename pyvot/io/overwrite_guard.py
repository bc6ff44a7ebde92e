"""Remembering what was written into a folder, so that a person's changes are never overwritten."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyvot.core.errors import PyvotError
from pyvot.core.files import content_digest, write_bytes, write_text

FORMAT = 1
_NAME = ".pyvot-written.json"


class OverwriteGuard:
    """A file that is not as it was written, or was never written here, is a person's."""

    def __init__(self, folder: Path):
        self.folder, self._digests = folder, dict[str, str]()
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
        self._as_read = self._text

    def __enter__(self) -> "OverwriteGuard":
        return self

    def __exit__(self, *_: object) -> None:
        if self._text != self._as_read:
            write_text(self.folder / _NAME, self._text)

    @property
    def _text(self) -> str:
        return json.dumps({"format": FORMAT, "files": self._digests, "details": self.details})

    @property
    def paths(self) -> list[Path]:
        return [self.folder / name for name in self._digests]

    def knows(self, path: Path) -> bool:
        return self._key(path) in self._digests

    def was_edited_by_hand(self, path: Path) -> bool:
        return path.is_file() and self._digests.get(self._key(path)) != content_digest(path)

    def write(self, path: Path, content: bytes, replacing: bool = False) -> bool:
        """False if the file is a person's, and so was left."""
        if not replacing and self.was_edited_by_hand(path) and path.read_bytes() != content:
            return False
        write_bytes(path, content)
        self._digests[self._key(path)] = hashlib.sha256(content).hexdigest()
        return True

    def _key(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.folder)).as_posix()
