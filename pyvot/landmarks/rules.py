"""Landmarks from phone times: Table I of He et al."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pyvot.arrays import Floats, Ints, Mask, ranges
from pyvot.phones import Manner, has_closures, manner_of
from pyvot.segments import FRAME_OFFSET, FRAME_SHIFT, Seconds, Segment

KINDS = ("V", "G", "Fc", "Fr", "Nc", "Nr", "Sc", "Sr")
"""Vowel and glide pivots, then the closure and release of fricatives, nasals and stops."""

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
_RELEASE_ONLY = ("Sr", "", "")


class Landmark(NamedTuple):
    time: Seconds
    kind: str
    score: float = 1.0
    """A detector's confidence."""


def landmarks_from_phones(phones: Sequence[Segment], separate_closures: bool) -> list[Landmark]:
    """With `separate_closures`, as in TIMIT, a stop's own symbol covers only its release."""
    found = set()
    for phone in phones:
        manner = manner_of(phone.label)
        is_release = separate_closures and manner is Manner.STOP
        rule = _RELEASE_ONLY if is_release else _RULES.get(manner, ("", "", ""))
        for time, kinds in zip((phone.start, phone.middle, phone.end), rule, strict=True):
            found |= {Landmark(round(time, 6), kind) for kind in kinds.split()}
    return sorted(found)


def landmark_frames(landmarks: Iterable[Landmark], num_frames: int, width: float = 1.0) -> Mask:
    """The frames touched by a window of `width` frames around each landmark.

    A width of 1 marks the nearest frame; 1.5 marks the second nearest too, half of the time.
    """
    mask = np.zeros(num_frames, bool)
    times, reach = (
        np.array([landmark.time for landmark in landmarks]),
        (width - 1) * FRAME_SHIFT / 2,
    )
    first, last = (frames_at(times + side * reach).clip(0, num_frames - 1) for side in (-1, 1))
    mask[ranges(first, last - first + 1)] = True
    return mask


def frames_at(times: Floats) -> Ints:
    """The frames whose centres are nearest."""
    return np.floor((times - FRAME_OFFSET) / FRAME_SHIFT + 1e-6).astype(np.int64)


def distinct_times(landmarks: Iterable[Landmark]) -> list[Seconds]:
    """Landmarks that coincide count once."""
    return sorted({landmark.time for landmark in landmarks})


def separates_closures(phones: Mapping[str, Sequence[Segment]]) -> bool:
    """Whether closures have their own symbols, judged from all the utterances together."""
    return has_closures({phone.label for segments in phones.values() for phone in segments})


def landmarks_by_utterance(phones: Mapping[str, Sequence[Segment]]) -> dict[str, list[Landmark]]:
    separate = separates_closures(phones)
    return {name: landmarks_from_phones(segments, separate) for name, segments in phones.items()}
