"""Landmarks from phone times: Table I of He et al."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Mask, ranges
from pyvot.core.time import FRAME_SHIFT, USUAL_GRID, FrameGrid, Seconds, Segment
from pyvot.phonetics.phones import Manner, has_closures, manner_of

KINDS = ("V", "G", "Fc", "Fr", "Nc", "Nr", "Sc", "Sr")
"""Vowel and glide pivots, then the closure and release of fricatives, nasals and stops."""

MANNER_CHANGE = "MC"
"""Figure 1 has it and Table I does not. It is neither detected nor scored in detection."""

# The landmarks at a segment's start, middle and end.
_RULES: dict[Manner, tuple[str, str, str]] = {
    Manner.VOWEL: ("", "V", ""),
    Manner.GLIDE: ("", "G", ""),
    Manner.FLAP: ("", "G", ""),
    Manner.FRICATIVE: ("Fc", "", "Fr"),
    Manner.AFFRICATE: ("Sr Fc", "", "Fr"),
    Manner.NASAL: ("Nc", "", "Nr"),
    Manner.STOP: ("Sc", "", "Sr"),
    Manner.CLOSURE: ("Sc", "", "Sr"),
    Manner.GLOTTAL: ("Sc", "", "Sr"),
}
_RELEASE = ("Sr", "", MANNER_CHANGE)
_CONSTRICTED = {m for m, rule in _RULES.items() if rule[0]}


class Landmark(NamedTuple):
    time: Seconds
    kind: str
    score: float = 1.0
    """A detector's confidence."""
    side: int = 0
    """1 if it marks a segment's first frame, just after `time`, and -1 if its last, just before."""


def landmarks_from_phones(phones: Sequence[Segment], separate_closures: bool) -> list[Landmark]:
    """With `separate_closures`, as in TIMIT, a stop's own symbol covers only its release."""
    found, before = set(), Manner.SILENCE
    for phone in phones:
        manner = manner_of(phone.label)
        is_release = separate_closures and manner is Manner.STOP
        rule = _RELEASE if is_release else _RULES.get(manner, ("", "", ""))
        places = ((phone.start, 1), (phone.middle, 0), (phone.end, -1))
        for (time, side), kinds in zip(places, rule, strict=True):
            found |= {Landmark(round(time, 6), kind, side=side) for kind in kinds.split()}
        is_released = before is Manner.CLOSURE and manner in (Manner.STOP, Manner.AFFRICATE)
        if before is not manner and {before, manner} <= _CONSTRICTED and not is_released:
            found.add(Landmark(round(phone.start, 6), MANNER_CHANGE, side=-1))
        before = manner
    return sorted(found)


def landmark_frames(
    landmarks: Iterable[Landmark], num_frames: int, width: float = 1.0, grid: FrameGrid = USUAL_GRID
) -> Mask:
    """The frames touched by a window of `width` times 10 ms around each landmark.

    A width of 1 marks the nearest frame; 1.5 marks the second nearest too, half of the time.
    """
    mask = np.zeros(num_frames, bool)
    times, reach = (
        np.array([mark.time + mark.side * FRAME_SHIFT / 2 for mark in landmarks]),
        (width - 1) * FRAME_SHIFT / 2,
    )
    first, last = (grid.frames_at(times + side * reach).clip(0, num_frames - 1) for side in (-1, 1))
    mask[ranges(first, last - first + 1)] = True
    return mask


def distinct_times(landmarks: Iterable[Landmark]) -> list[Seconds]:
    """Of Table I's landmarks, or a detector's. Those that coincide count once."""
    return sorted({mark.time for mark in landmarks if mark.kind != MANNER_CHANGE})


def separates_closures(phones: Mapping[str, Sequence[Segment]]) -> bool:
    """Whether closures have their own symbols, judged from all the utterances together."""
    return has_closures({phone.label for segments in phones.values() for phone in segments})


def landmarks_by_utterance(phones: Mapping[str, Sequence[Segment]]) -> dict[str, list[Landmark]]:
    separate = separates_closures(phones)
    return {name: landmarks_from_phones(segments, separate) for name, segments in phones.items()}
