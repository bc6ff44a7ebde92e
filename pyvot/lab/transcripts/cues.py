"""An utterance of a transcript, and the clock times that transcripts write."""

import re
from typing import NamedTuple

from pyvot.core.time import Seconds

CLOCK = r"(?:\d{1,2}:)?\d{1,3}:[0-5]\d(?:[.,]\d{1,3})?"
"""As in `1:02:03.5` or `02:03`."""


class Cue(NamedTuple):
    speaker: str
    text: str
    start: Seconds | None = None
    end: Seconds | None = None


def seconds(clock: str) -> Seconds:
    """From a `CLOCK` or a plain number, with a decimal point or comma."""
    parts = re.split(":", clock.replace(",", "."))
    return sum(float(part) * 60**place for place, part in enumerate(reversed(parts)))
