"""Seconds, labelled stretches of time, and the grid of frames."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from pyvot.core.arrays import Floats, Ints


Seconds: TypeAlias = float

SAMPLE_RATE = 16000
FRAME_SHIFT: Seconds = 0.01
WINDOW: Seconds = 0.025


@dataclass(frozen=True)
class FrameGrid:
    """Frame t stands for the `shift` seconds that begin at `offset + t * shift`."""

    shift: Seconds
    offset: Seconds

    @classmethod
    def of_window(cls, window: Seconds = WINDOW, shift: Seconds = FRAME_SHIFT) -> "FrameGrid":
        """For windows that begin at `t * shift`: a frame's stretch is the middle of its window.

        Kaldi's own CTMs leave this offset out. At the scale of a VOT it matters.
        """
        return cls(shift, round((window - shift) / 2, 9))

    def starts(self, frames: "Ints") -> "Floats":
        return (frames * self.shift + self.offset).clip(0)

    def frames_at(self, times: "Floats") -> "Ints":
        return (((times - self.offset) / self.shift + 1e-6) // 1).astype("int64")


USUAL_GRID = FrameGrid.of_window()
FRAME_OFFSET: Seconds = USUAL_GRID.offset
FRAME_CENTRE: Seconds = FRAME_OFFSET + FRAME_SHIFT / 2


@dataclass(frozen=True)
class Segment:
    """A phone or word: its `label`, and its `start` and `end` in seconds.

    >>> Segment(0.25, 0.5, "aa").duration
    0.25
    """

    start: Seconds
    end: Seconds
    label: str

    @property
    def duration(self) -> Seconds:
        return self.end - self.start

    @property
    def middle(self) -> Seconds:
        return (self.start + self.end) / 2
