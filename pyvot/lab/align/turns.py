"""What each recording's transcript says, who says it, and when."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pyvot.core.errors import PyvotError
from pyvot.core.time import Seconds
from pyvot.io.audio import AudioSource, audio_info, open_audio
from pyvot.io.textgrid import TextGrid, read_textgrid
from pyvot.lab.align.text import read_transcript
from pyvot.lab.labels import tiers
from pyvot.lab.labels.clocks import audio_start
from pyvot.lab.labels.pairing import TEXT_SUFFIXES

PADDING: Seconds = 0.1
OWN_CHANNEL_DB = 3.0


@dataclass(frozen=True)
class Turn:
    source: AudioSource
    text: str
    voice: str = ""


@dataclass(frozen=True)
class Transcript:
    path: Path
    grid: TextGrid
    """The span of the recording, and the user's own tiers."""
    audio_start: Seconds
    turns: list[Turn]


def read_turns(
    audio: Path, path: Path, channel: int | None, is_known: Callable[[str], bool]
) -> Transcript:
    info = audio_info(AudioSource(audio, channel=channel))
    if path.suffix.lower() in TEXT_SUFFIXES:
        text = read_transcript(path, is_known)
        if re.match(r"(?:\s*[\d.]+\s+[\d.]+\s+\S+[ \t]*\n){2}", text):
            raise PyvotError(f"{path}: has timed labels. Save just the words, or use a TextGrid.")
        text = re.sub(r"^\s*\d+ \d{4,} (?=\D)", "", text)  # TIMIT's first and last sample.
        turn = Turn(AudioSource(audio, 0, info.duration, channel), text)
        return Transcript(path, TextGrid(0, info.duration, []), 0, [turn])
    grid = read_textgrid(path)
    shift, spoken, turns = audio_start(grid, info)[0], tiers.utterance_tiers(grid), []
    for tier in spoken:
        said = [segment for segment in tier.segments if segment.label.strip()]
        voice = tiers.speaker_of_utterances(tier, is_alone=len(spoken) == 1)
        for index, segment in enumerate(said):
            # People cut utterances close, so each may use some of the gaps around it.
            before = (said[index - 1].end + segment.start) / 2 if index else shift
            after = (segment.end + said[index + 1].start) / 2 if said[index + 1 :] else grid.end
            start = max(segment.start - PADDING, before, shift) - shift
            end = max(min(segment.end + PADDING, after) - shift, start)
            turns.append(Turn(AudioSource(audio, start, end, channel), segment.label, voice))
    if not turns:
        raise PyvotError(f"{path}: has no tier of words or utterances. Type the words into one.")
    if info.channels > 1 and len(spoken) > 1 and not channel:
        turns = _on_own_channels(turns)
    return Transcript(path, grid, shift, turns)


def _on_own_channels(turns: list[Turn]) -> list[Turn]:
    """A speaker's channel is the one that gains most when they talk."""
    levels: dict[str, list[np.ndarray]] = {}
    with open_audio(AudioSource(turns[0].source.path)) as sound:
        for turn in turns:
            span = (turn.source.start, min(turn.source.end or 0, turn.source.start + 5))
            first, last = (min(round(time * sound.samplerate), sound.frames) for time in span)
            if last > first:
                power = np.square(sound.read(first, last - first)).mean(axis=0)
                levels.setdefault(turn.voice, []).append(10 * np.log10(power + 1e-12))
    means = {voice: np.mean(own, axis=0) for voice, own in levels.items()}
    gains = {voice: own - np.mean(list(means.values()), axis=0) for voice, own in means.items()}
    chosen = {
        v: int(gain.argmax()) + 1 for v, gain in gains.items() if np.ptp(gain) > OWN_CHANNEL_DB
    }
    return [replace(t, source=replace(t.source, channel=chosen.get(t.voice))) for t in turns]
