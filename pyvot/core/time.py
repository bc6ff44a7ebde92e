"""Seconds, labelled stretches of time, and the grid of frames."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from pyvot.core.arrays import Floats, Ints


Seconds: TypeAlias = float


SAMPLE_RATE = 16000
FRAME_SHIFT: Seconds = 0.01


# Frame t's 25 ms window is centred 12.5 ms after t * 10 ms, so the 10 ms that it stands for
# begin 7.5 ms after t * 10 ms. Kaldi's own CTMs leave this out; at the scale of a VOT it matters.
FRAME_OFFSET: Seconds = 0.0075


FRAME_CENTRE: Seconds = FRAME_OFFSET + FRAME_SHIFT / 2


def frame_starts(frames: "Ints", shift: Seconds = FRAME_SHIFT) -> "Floats":
    """A longer frame, such as a chain model's, is centred on the 10 ms one that it stands for."""
    return (frames * shift + (FRAME_OFFSET + (FRAME_SHIFT - shift) / 2)).clip(0)


@dataclass(frozen=True)
class Segment:
    start: Seconds
    end: Seconds
    label: str

    @property
    def duration(self) -> Seconds:
        return self.end - self.start

    @property
    def middle(self) -> Seconds:
        return (self.start + self.end) / 2
