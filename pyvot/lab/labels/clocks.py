"""Telling when a recording starts by its TextGrid's clock, from their lengths."""

from pyvot.core.time import Seconds
from pyvot.io.audio import AudioInfo
from pyvot.io.textgrid import TextGrid

SAME_LENGTH: Seconds = 0.003
NEAR_LENGTH: Seconds = 0.06
"""Codecs pad a recording, and aligners round its length."""
SUSPICIOUS: Seconds = 0.25


def audio_start(grid: TextGrid, audio: AudioInfo) -> tuple[Seconds, str]:
    """The time of the first sample, and what the user should be told."""
    as_extract = abs(grid.end - grid.start - audio.duration)
    as_is = abs(grid.end - audio.duration)
    starts_after_audio = grid.start >= audio.duration
    if as_extract < as_is and (as_extract < NEAR_LENGTH or starts_after_audio):
        return grid.start, (
            f"starts at {grid.start:g} s, like an extract made with Praat's 'preserve times', so "
            "the recording was taken to start at that time."
        )
    gapless = audio.duration - audio.praat_delay
    if audio.praat_delay > 0 and abs(grid.end - gapless) < min(SAME_LENGTH, as_is):
        return -audio.praat_delay, (
            "seems to have been made from the MP3 outside Praat. Its times are kept, so in Praat "
            f"each sound appears {1000 * audio.praat_delay:.0f} ms later than its label."
        )
    if as_is > SUSPICIOUS:
        return 0.0, (
            f"starts at {grid.start:g} and ends at {grid.end:g} s, but its audio lasts "
            f"{audio.duration:.3f} s. Check that they belong together."
        )
    return 0.0, ""
