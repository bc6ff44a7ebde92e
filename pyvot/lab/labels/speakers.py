"""Taking a recording's speaker from its folder or its name."""

import re
from collections.abc import Callable
from pathlib import Path

from pyvot.core.errors import PyvotError


def speaker_finder(rule: str | None) -> Callable[[Path], str] | None:
    """`rule` is `folder`, `file`, or a regular expression whose last group is the speaker."""
    if not rule:
        return None
    if rule == "folder":
        return lambda audio: audio.absolute().parent.name
    try:
        pattern = re.compile(r"^[^-_. ]+" if rule == "file" else rule)
    except re.error as error:
        raise PyvotError(
            f"--speaker-from is not folder, file or a regular expression: {error}."
        ) from None

    def find(audio: Path) -> str:
        if match := pattern.search(audio.stem) or pattern.search(audio.as_posix()):
            return match[match.lastindex or 0]
        raise PyvotError(
            f"{audio}: its name does not match --speaker-from. Change the name or the pattern."
        )

    return find
