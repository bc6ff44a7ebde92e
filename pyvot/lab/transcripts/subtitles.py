"""Subtitles, as SRT or WebVTT, and the lines that Whisper prints."""

import html
import re
from collections.abc import Iterator
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.lab.transcripts.cues import CLOCK, Cue, seconds

TIMES = re.compile(rf"^[ \t]*(\[)?({CLOCK})\s*-+>\s*({CLOCK})(?(1)\]|.*)", re.MULTILINE)
_VOICE = re.compile(r"<v(?:\.[\w.-]+)?\s+([^>]+)>")
_STYLE = re.compile(
    rf"</?(?:[biucv]|font|lang|ruby|span)\b[^>]*>|<{CLOCK}>|\{{\\[^}}]*\}}", re.IGNORECASE
)


def subtitle_cues(text: str, path: Path) -> Iterator[Cue]:
    """A cue's number, its styles, and VTT's comments are left out."""
    for number, line in enumerate(text.split("\n"), 1):
        if "-->" in line and not TIMES.match(line):
            raise PyvotError(f"{path}:{number}: write times as 00:01:02,500 --> 00:01:04,000.")
    found = list(TIMES.finditer(text))
    for match, following in zip(found, [*found[1:], None], strict=False):
        body = text[match.end() : following.start() if following else None]
        if not match[1]:
            body = re.split(r"\n[ \t]*\n", body)[0]
            body = re.sub(r"\n\d+\s*\n$", "", body) if following else body
        first, *rest = _VOICE.split(body)
        for speaker, words in zip(["", *rest[::2]], [first, *rest[1::2]], strict=True):
            if words := html.unescape(_STYLE.sub("", words)).strip():
                yield Cue(speaker.strip(), words, seconds(match[2]), seconds(match[3]))
