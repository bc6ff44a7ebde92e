"""What each recording's transcript says, who says it, and when."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pyvot.core.errors import PyvotError
from pyvot.core.time import Seconds, Segment
from pyvot.io.audio import AudioSource, audio_info, open_audio
from pyvot.io.textgrid import TextGrid, Tier, read_textgrid
from pyvot.lab.labels import tiers
from pyvot.lab.labels.clocks import audio_start
from pyvot.lab.labels.pairing import TEXT_SUFFIXES, TIMED_SUFFIXES
from pyvot.lab.transcripts.cues import Cue
from pyvot.lab.transcripts.reading import read_cues
from pyvot.lab.transcripts.typed import without_stamps

PADDING: Seconds = 0.1
OWN_CHANNEL_DB = 3.0


@dataclass(frozen=True)
class Turn:
    """A stretch that is aligned as one."""

    source: AudioSource
    cues: Sequence[Cue]
    """Several where the speaker changes at a time that is not given."""

    @property
    def voice(self) -> str:
        voices = {cue.speaker for cue in self.cues}
        return voices.pop() if len(voices) == 1 else ""


@dataclass(frozen=True)
class Transcript:
    path: Path
    grid: TextGrid
    """The span of the recording, and the user's own tiers."""
    audio_start: Seconds
    turns: list[Turn]
    only_speaker: str = ""
    """If it names just one. The tiers are then not named after them."""
    left_out: Counter[str] = field(default_factory=Counter)
    """What it has that is not speech."""


def read_turns(
    audio: Path,
    path: Path,
    channel: int | None,
    is_known: Callable[[str], bool],
    is_listed: Callable[[str], bool] = lambda _: False,
) -> Transcript:
    """`is_known` says whether a word can be pronounced, and `is_listed` if the lexicon has it."""
    info, left_out, only = audio_info(AudioSource(audio, channel=channel)), Counter[str](), ""
    if path.suffix.lower() in (*TEXT_SUFFIXES, *TIMED_SUFFIXES):
        cues = [
            c
            for c in read_cues(path, info.duration, is_known, is_listed, left_out)
            if c.text.strip()
        ]
        if len(speakers := {cue.speaker for cue in cues}) == 1:
            only, cues = speakers.pop(), [cue._replace(speaker="") for cue in cues]
        grid, shift = TextGrid(0, info.duration, _tiers_of(cues, info.duration, path)), 0.0
        is_by_tier = path.suffix.lower() == ".eaf"
        runs = [[cue] for cue in cues] if is_by_tier and grid.tiers else _runs(cues, info.duration)
    else:
        grid = read_textgrid(path)
        shift, spoken = audio_start(grid, info)[0], tiers.utterance_tiers(grid)
        runs = [
            [Cue(tiers.speaker_of_utterances(tier, len(spoken) == 1), text, s.start, s.end)]
            for tier in spoken
            for s in tier.segments
            if (text := without_stamps(s.label, is_listed, left_out)).strip()
        ]
        if not runs:
            raise PyvotError(
                f"{path}: has no tier of words or utterances. Type the words into one."
            )
    turns = _padded(runs, AudioSource(audio, channel=channel), shift, grid.end)
    if info.channels > 1 and len({turn.voice for turn in turns}) > 1 and not channel:
        turns = _on_own_channels(turns)
    return Transcript(path, grid, shift, turns, only, left_out)


def timed_transcript(
    path: Path, audio: AudioSource, length: Seconds, cues: Sequence[Cue]
) -> Transcript:
    """Of cues that all have times."""
    turns = _padded([[cue] for cue in cues], audio, 0, length)
    return Transcript(path, TextGrid(0, length, _tiers_of(cues, length, path)), 0, turns)


def _tiers_of(cues: Sequence[Cue], duration: Seconds, path: Path) -> list[Tier]:
    """Of the cues that have times."""
    found: dict[str, list[Segment]] = {}
    for speaker, text, start, end in cues:
        if start is None or end is None:
            continue
        if not start <= end or start >= duration:
            raise PyvotError(
                f"{path}: '{text[:30]}' is timed from {start:g} to {end:g} s, and the recording "
                f"lasts {duration:.1f} s. Check that they belong together."
            )
        found.setdefault(speaker, []).append(Segment(start, min(end, duration), text))
    return [Tier(tiers.tier_name(speaker, "utterances"), own) for speaker, own in found.items()]


def _runs(cues: Sequence[Cue], duration: Seconds) -> list[list[Cue]]:
    """Neighbours with the same times. Those with none share the gap between the others."""
    runs = [list(run) for _, run in itertools.groupby(cues, lambda cue: cue[2:])]
    for index, run in enumerate(runs):
        if run[0].start is None:
            start = runs[index - 1][0].end if index else 0.0
            end = runs[index + 1][0].start if runs[index + 1 :] else duration
            run[:] = [cue._replace(start=start, end=end) for cue in run]
    return runs


def _padded(
    runs: Sequence[Sequence[Cue]], audio: AudioSource, shift: Seconds, last: Seconds
) -> list[Turn]:
    """People cut utterances close, so each may use some of the gaps around it."""
    by_voice: dict[str, list[tuple[Seconds, Seconds, Sequence[Cue]]]] = {}
    for run in runs:
        span = (run[0].start or 0, last if run[0].end is None else run[0].end, run)
        by_voice.setdefault(run[0].speaker, []).append(span)
    turns = []
    for said in by_voice.values():
        said.sort(key=lambda span: span[0])
        for index, (first, final, run) in enumerate(said):
            before = (said[index - 1][1] + first) / 2 if index else shift
            after = (final + said[index + 1][0]) / 2 if index + 1 < len(said) else last
            start = max(first - PADDING, before, shift) - shift
            end = max(min(final + PADDING, after) - shift, start)
            turns.append(Turn(replace(audio, start=start, end=end), run))
    return turns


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
