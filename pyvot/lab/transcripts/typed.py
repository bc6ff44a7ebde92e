"""Running text, with speakers' names and time stamps that nobody said."""

import re
from collections import Counter
from collections.abc import Callable

from pyvot.lab.transcripts.cues import CLOCK, Cue

_RANGE = rf"{CLOCK}(?:\s*(?:-+>?|–|—)\s*{CLOCK})?"
_STAMP = re.compile(
    rf"[\[({{<]\s*{_RANGE}\s*[\])}}>]|#\d[\d:]+-\d#|(?<![\w:])\d{{1,2}}:\d\d:\d\d(?:[.,:]\d+)?(?![\w:])"
)
_MARK = "\x1f"
"""Stands where a stamp was."""
_OPENING_STAMP = re.compile(rf"^[ \t]*{_RANGE}(?=\s|$)", re.MULTILINE)
_NAME = r"[^\W\d_][\w.'’#-]*(?: [\w.'’#-]+){0,3}"
_LABEL = re.compile(
    rf"[\s{_MARK}>*•-]*(?:\d+[.)]?\s+\**)?(?:\[(?P<bracketed>{_NAME}):?\]:|\[(?P<inside>{_NAME}):\]"
    rf"|(?P<name>{_NAME})(?: ?\([^()]*\))?[ {_MARK}]*(?:：|:(?=[\s*]|$|[^\W\d_]{{2}})))[\s*]*"
)
_HEADING = re.compile(rf"[\s{_MARK}]*(?P<name>{_NAME}?)[\s-]+(?:{_MARK}|{CLOCK})\s*")
_ROLE = re.compile(
    r"(interview(er|ee)|speaker|participant|subject|experimenter|researcher|respondent|informant|"
    r"consultant|child|mother|father|teacher|student|moderator|narrator|[^\W\d_]\w{0,3}\d+|[a-z])\b.*",
    re.IGNORECASE,
)


def spoken_text(
    text: str, is_listed: Callable[[str], bool], left_out: Counter[str], speaker: str = ""
) -> list[Cue]:
    """A cue for each change of speaker. Names and stamps are counted in `left_out`.

    A word that `is_listed` with its colon is no name: the colon marks a long vowel.
    """
    text, stamps = _STAMP.subn(_MARK, text)
    opening = _OPENING_STAMP.findall(text)
    # A single "10:05" may be a time that was said.
    if len(opening) > 1 or any(re.match(r"\s*00?:|.*[-–—.]", stamp) for stamp in opening):
        text, stamps = _OPENING_STAMP.sub(_MARK, text), stamps + len(opening)
    left_out.update({"time stamps": stamps} if stamps else {})
    lines = text.split("\n")
    labels = [_label(line, is_listed) for line in lines]
    counts = Counter(label[0] for label in labels if label)
    names = {name for name, count in counts.items() if _is_name(name, count, len(counts))}
    capitals = r"(?<=[.?!] )[A-Z]{2,}[A-Z\d]*"
    inline = re.compile(rf"(?<!\S)({'|'.join([*map(re.escape, names), capitals])}):(?=\s)")
    said: list[tuple[str, list[str]]] = [(speaker, [])]
    for line, label in zip(lines, labels, strict=True):
        if label and label[0] in names:
            name, line = label
            left_out[f"{name}:"] += 1
            # "Tom:" and "Remember:" look alike, so a name that is used once may be any sound.
            is_sure = counts[name] > 1 or name.isupper() or _ROLE.fullmatch(name) or not line
            said.append((name, [] if is_sure else [f"({name}:)"]))
        first, *rest = inline.split(line)
        said[-1][1].append(first)
        for name, words in zip(rest[::2], rest[1::2], strict=True):
            left_out[f"{name}:"] += 1
            said.append((name, [words]))
    cues = [Cue(name, "\n".join(own).replace(_MARK, " ").strip()) for name, own in said]
    return [cue for cue in cues if cue.text]


def without_stamps(text: str, is_listed: Callable[[str], bool], left_out: Counter[str]) -> str:
    """And without names, for an utterance whose speaker is known."""
    return " ".join(cue.text for cue in spoken_text(text, is_listed, left_out))


def _label(line: str, is_listed: Callable[[str], bool]) -> tuple[str, str] | None:
    """What may be a name at the line's start, and the rest of the line."""
    if (heading := _HEADING.fullmatch(line)) and _is_capitalised(heading["name"]):
        # "Around 10:05" is speech. Transcription services put two spaces, or start from 0:00.
        name, stamp = heading["name"], line[heading.end("name") :]
        is_stamped = re.match(rf"\s\s|\s*0?0:|\s*{_MARK}", stamp) and (
            _MARK not in stamp or " " in name
        )
        return (name, "") if (is_stamped or _ROLE.fullmatch(name)) and name[-1] != "." else None
    if not (match := _LABEL.match(line)):
        return None
    name = match["name"] or match["bracketed"] or match["inside"]
    is_word = is_listed(f"{name.split()[-1]}:") or is_listed(line.split()[0])
    return None if is_word else (name, line[match.end() :])


def _is_capitalised(name: str) -> bool:
    return not any(word[0].islower() and word not in ("de", "van", "von") for word in name.split())


def _is_name(name: str, count: int, names: int) -> bool:
    is_short = len(name.split()) <= 2
    is_role = is_short and bool(_ROLE.fullmatch(name)) and len(name.split()[0]) > 1
    return _is_capitalised(name) or is_role or (" " not in name and count > 1 and names < 10)
