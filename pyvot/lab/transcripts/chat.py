"""CHAT, the format of CHILDES and TalkBank."""

import re
from collections.abc import Iterator

from pyvot.lab.transcripts.cues import Cue

MAIN_LINE = re.compile(r"^\*([^\s:]+):[ \t]+(.*(?:\n[ \t].*)*)", re.MULTILINE)
_BULLET = re.compile(r"[\x15•·](?:%\w+:\"[^\"]*\"_)?(\d+)_(\d+)-?[\x15•·]")
_UNCLEAR = "[unclear]"
_REWRITES = (
    (r"\[[^\]]*\]|\([\d:.]+\)|[<>]", " "),  # Codes and pauses. What is retraced was said.
    (r"(?<!\S)(?:[+0]|&\*|&[{}])\S*", " "),  # Terminators, omitted words and others' interjections.
    (r"&=(\S+)", r"[\1]"),
    (r"&-", ""),
    (r"(?<!\S)(?:&\S+|(?:xxx?|yyy?|www)\b)", _UNCLEAR),
    (r"@\S+|\(\w+\)|(?<=\w)[:^]|[ˈˌ↑↓⌈⌉⌊⌋°∆∇≠‡„]", ""),
    (r"(?<=\w)[+_](?=\w)", " "),
)


def chat_cues(text: str) -> Iterator[Cue]:
    """The main lines, as they were said. Headers and dependent tiers are left out."""
    for speaker, line in MAIN_LINE.findall(text):
        times = [int(time) / 1000 for bullet in _BULLET.findall(line) for time in bullet]
        line = _BULLET.sub(" ", line)
        for pattern, replacement in _REWRITES:
            line = re.sub(pattern, replacement, line)
        yield Cue(speaker, " ".join(line.split()), *times[:1], *times[-1:])
