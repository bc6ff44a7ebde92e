"""The stops to be measured, and what is known of each before it is."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.time import Seconds, Segment
from pyvot.io.audio import AudioSource
from pyvot.io.textgrid import TextGrid

MARK_COLUMNS = ("ref_burst", "ref_voicing")

Amend = Callable[[Path, TextGrid], TextGrid]
"""Gives a recording's labels with the changes that people have made to their copy."""


def unamended(_audio: Path, grid: TextGrid) -> TextGrid:
    return grid


@dataclass(frozen=True)
class Setting:
    """What the labels around a stop say."""

    voice: str = ""
    """The speaker that its tier is named after."""
    is_plosive: bool = True
    """False for another kind of phone that the user chose."""
    shows_closure: bool = True
    voicing_limit: Seconds = math.inf
    """Voicing that starts later belongs to another consonant."""
    vowel_end: Seconds | None = None
    is_mistranscribed: bool = False
    other_speech: tuple[Segment, ...] = ()
    """Nearby, labelled with its speaker."""
    follows_voice: bool = False
    """Whether a vowel or nasal ends where it starts."""


@dataclass(frozen=True)
class Stop:
    audio: Path
    start: Seconds | None
    end: Seconds | None
    """Either is None if a table's cell is no time."""
    phone: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    """What else is known: `file` as the user wrote it, word, context, speaker, a table's cells."""
    setting: Setting = field(default_factory=Setting)
    audio_start: Seconds = 0.0
    """When the audio's first sample is, by the labels' clock. All times are by that clock."""
    channel: int | None = None
    """Its speaker's own, where the channels differ."""
    later_columns: dict[str, str] = field(default_factory=dict)
    """As `columns`, for those that follow the results: its category, and its word's number."""

    @property
    def marks(self) -> tuple[Seconds, Seconds] | None:
        """A person's burst and voicing onset."""
        return marks_in(self.columns)

    def source(
        self, start: Seconds, end: Seconds, channel: int | None = None
    ) -> tuple[AudioSource, Seconds]:
        """As much of that stretch as there is, and when it starts."""
        # On a whole millisecond, so that the frames do not depend on the interval's last digits.
        first = max(math.floor((start - self.audio_start) * 1000 + 1e-6) / 1000, 0)
        last = max(end - self.audio_start, first)
        source = AudioSource(self.audio, first, last, channel or self.channel)
        return source, first + self.audio_start


def marks_in(columns: dict[str, str]) -> tuple[Seconds, Seconds] | None:
    cells = [columns.get(name, "") for name in MARK_COLUMNS]
    if any(cell.upper() in ("", "NA", "N/A", "NAN") for cell in cells):
        return None
    try:
        burst, voicing = (float(cell.replace(",", ".")) for cell in cells)
    except ValueError:
        raise PyvotError(
            f"{columns.get('file')}: the marks {cells} are not times in seconds."
        ) from None
    return burst, voicing


@dataclass
class Batch:
    stops: list[Stop] = field(default_factory=list)
    grids: dict[Path, TextGrid] = field(default_factory=dict)
    """Each recording's labels, whatever form they came in."""
    inputs: list[Path] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    rivals: list[Stop] = field(default_factory=list)
    """Stops that were not chosen, but could own a release that one of the chosen finds."""
    notes: list[str] = field(default_factory=list)
    """What was decided for the user, or left out, without being a fault."""
    alphabet: str = ""
    passed_over: Counter[str] = field(default_factory=Counter)
    """The labels that were not measured."""
    left_out: Counter[str] = field(default_factory=Counter)
    """Stops, by the option that they failed."""
    keep_for_reuse: Callable[[Path, str], list[str]] | None = None
    """If transcripts were aligned: writes their pronunciations and model, and gives notes."""
    voice_channels: dict[tuple[Path, str], int | None] = field(default_factory=dict)
    audio_folder: Path = Path()
    """What the paths in the column `file` are relative to."""
