"""Finding the reference's utterances in a file from another toolkit, which names them its way."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import TypeVar

Value = TypeVar("Value")
Key = Callable[[str], str]
DEEPEST = 4
"""Folders of a recording's path that may be needed to tell it from the others."""
_AUDIO_SUFFIX = re.compile(r"\.(wav|flac|sph|mp3|ogg|opus|m4a|webm)(?=@|$)")


def matched(
    wanted: Collection[str], given: Mapping[str, Value]
) -> tuple[dict[str, Value], list[str]]:
    """The values under the `wanted` names, and the given names that match none.

    Names match exactly if they can. Otherwise one rule holds for the whole file: the one that
    matches most, and that leaves every name on both sides distinct.
    """
    best: dict[str, str] = {}
    for ours, theirs in _rules():
        own, other = {ours(name): name for name in wanted}, {theirs(name): name for name in given}
        if len(own) == len(wanted) and len(other) == len(given):
            found = {name: other[key] for key, name in own.items() if key in other}
            best = max(best, found, key=len)
        if len(best) == min(len(wanted), len(given)):
            break
    unused = given.keys() - best.values()
    return {name: given[own] for name, own in best.items()}, [n for n in given if n in unused]


def _rules() -> Iterator[tuple[Key, Key]]:
    yield str, str
    for depth in range(DEEPEST, 0, -1):
        yield partial(_end_of_path, depth), partial(_end_of_path, depth)
    yield _without_speaker, partial(_end_of_path, 1)
    yield partial(_end_of_path, 1), _without_speaker
    # Kaldi's `faem0_si1392` for NeMo's `timit/faem0/si1392.wav`.
    yield _joined, _joined


def _end_of_path(depth: int, name: str) -> str:
    """In lower case, as sclite has it, and without the kind of audio file."""
    return "/".join(re.split(r"[/\\]", _AUDIO_SUFFIX.sub("", name.lower()))[-depth:])


def _without_speaker(name: str) -> str:
    """ESPnet's trn files and our own put `SPEAKER-` before an id. A speaker may have hyphens."""
    name = name.lower()
    repeated = re.fullmatch(r"(.+)-(\1.+)", name)
    return repeated[2] if repeated else name.partition("-")[2] or name


def _joined(name: str) -> str:
    return re.sub("[/-]", "_", _end_of_path(2, name))
