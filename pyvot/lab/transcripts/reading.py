"""Any transcript as a list of cues. The form is told from the content, whatever the suffix."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.time import Seconds
from pyvot.lab.align.text import read_transcript
from pyvot.lab.transcripts.chat import MAIN_LINE, chat_cues
from pyvot.lab.transcripts.columns import column_cues
from pyvot.lab.transcripts.cues import Cue
from pyvot.lab.transcripts.elan import elan_cues
from pyvot.lab.transcripts.subtitles import TIMES, subtitle_cues
from pyvot.lab.transcripts.typed import spoken_text

SUBTITLE_GAP: Seconds = 0.3
"""Subtitles are cut for the eye, so those nearer than this are aligned together."""
LONGEST_JOINED: Seconds = 25.0


def read_cues(
    path: Path,
    duration: Seconds,
    is_known: Callable[[str], bool],
    is_listed: Callable[[str], bool],
    left_out: Counter[str],
) -> list[Cue]:
    """`duration` is the recording's. What is not speech is counted in `left_out`.

    `is_known` says whether a word has a pronunciation, and `is_listed` whether the lexicon has it.
    """
    if path.suffix.lower() == ".eaf":
        return list(elan_cues(path, left_out))
    text = read_transcript(path, is_known)
    if MAIN_LINE.search(text) and (
        path.suffix.lower() == ".cha" or re.search(r"^[@%]|^\*\w+:\t", text, re.M)
    ):
        return list(chat_cues(text))
    if TIMES.search(text) or path.suffix.lower() in (".srt", ".vtt"):
        return _joined(_with_names(list(subtitle_cues(text, path)), is_listed, left_out))
    if (cues := column_cues(text, path, duration, left_out)) is not None:
        return _with_names(cues, is_listed, left_out)
    if re.match(r"(?:\s*[\d.]+ +[\d.]+ +\S+ *(?:\n|$)){2}", text):
        raise PyvotError(f"{path}: has timed labels. Save just the words, or use a TextGrid.")
    spaced, count = re.subn(r"^ *(\d+\.\d+) +(\d+\.\d+) +", r"\1\t\2\t", text, flags=re.MULTILINE)
    if count and (cues := column_cues(spaced, path, duration, left_out)) is not None:
        return _with_names(cues, is_listed, left_out)
    if path.suffix.lower() in (".csv", ".tsv"):
        raise PyvotError(
            f"{path}: is not a table of start times, end times and words. Save plain text as .txt."
        )
    text = re.sub(r"^\s*\d+ \d{4,} (?=\D)", "", text)  # TIMIT's first and last sample.
    return spoken_text(text, is_listed, left_out)


def _with_names(
    cues: Sequence[Cue], is_listed: Callable[[str], bool], left_out: Counter[str]
) -> list[Cue]:
    """A name in a cue's text holds until the next one."""
    named, last = list[Cue](), ""
    for cue in cues:
        for part in spoken_text(cue.text, is_listed, left_out, cue.speaker or last):
            last = part.speaker * (not cue.speaker)
            named.append(part._replace(start=cue.start, end=cue.end))
    return named


def _joined(cues: Sequence[Cue]) -> list[Cue]:
    joined: list[Cue] = []
    for cue in cues:
        last = joined[-1] if joined else None
        start, end = cue.start or 0, cue.end or 0
        is_near = last and start - (last.start or 0) >= 0 and start - (last.end or 0) < SUBTITLE_GAP
        if (
            last
            and is_near
            and last.speaker == cue.speaker
            and end - (last.start or 0) < LONGEST_JOINED
        ):
            joined[-1] = last._replace(text=f"{last.text} {cue.text}", end=max(end, last.end or 0))
        else:
            joined.append(cue)
    return joined
