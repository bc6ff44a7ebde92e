"""What every corpus reader gives, and the checks made before any training starts."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pyvot.core.errors import PyvotError, list_problems, noting_problems, suggest
from pyvot.core.time import Seconds, Segment
from pyvot.io.audio import MAX_OVERSHOOT, AudioSource, audio_info
from pyvot.io.tables import read_rows

SPLITS = ("train", "dev", "test")
MAX_UTTERANCE: Seconds = 300
END_TOLERANCE: Seconds = 0.1
"""Labels may run this far past the end of the audio."""


@dataclass(frozen=True)
class Utterance:
    name: str
    speaker: str
    audio: AudioSource
    words: tuple[str, ...]
    """Phones, in a corpus that is transcribed in phones."""
    phone_times: tuple[Segment, ...] = ()


@dataclass
class Corpus:
    name: str
    utterances: list[Utterance]
    split_of: dict[str, str]
    """The corpus's own split, by speaker. Speakers without one are not used."""
    genders: dict[str, str] = field(default_factory=dict)
    phones: frozenset[str] | None = None
    """The phone set, if the transcripts are phones with pauses marked; None if they are words."""
    score_map: dict[str, str] = field(default_factory=dict)
    """Phones that are scored as others, or as nothing."""
    split_note: str = ""
    """What a reader of the results should know about the corpus's own split."""
    spare: set[str] = field(default_factory=set)
    """Speakers that its own split has no place for, and folds do."""
    synthetic: bool = False
    problems: list[str] = field(default_factory=list)


def read_split(path: Path, speakers: Iterable[str]) -> dict[str, str]:
    # Spreadsheets drop the leading zeros of a number, and people vary the case.
    known = {speaker.lower().lstrip("0"): speaker for speaker in speakers}
    known |= {speaker: speaker for speaker in speakers}
    split_of: dict[str, str] = {}
    for row in read_rows(path, ["speaker", "split"]):
        name, split = row["speaker"], row["split"].lower()
        if split not in SPLITS:
            raise PyvotError(
                f"{row.where}: unknown split '{row['split']}'. {suggest(split, SPLITS)}"
            )
        speaker = known.get(name) or known.get(name.lower().lstrip("0"))
        if speaker is None:
            raise PyvotError(
                f"{row.where}: the corpus has no speaker '{name}'. Correct or remove the row."
            )
        if split_of.setdefault(speaker, split) != split:
            raise PyvotError(f"{row.where}: speaker {speaker} is in two splits. Keep one.")
    return split_of


def check_audio(
    utterances: Iterable[Utterance], problems: list[str]
) -> Mapping[Utterance, Seconds]:
    """Each utterance's duration. Every fault joins `problems`, not just the first."""
    durations: dict[Utterance, Seconds] = {}
    recordings: dict[AudioSource, Seconds | None] = {}
    for utterance in utterances:
        audio = utterance.audio
        whole = dataclasses.replace(audio, start=0.0, end=None)
        if whole not in recordings:
            recordings[whole] = None
            with noting_problems(problems):
                recordings[whole] = audio_info(whole).duration
        if (length := recordings[whole]) is None:
            continue
        labelled = audio.start + max((phone.end for phone in utterance.phone_times), default=0)
        if (audio.end or 0) > length + MAX_OVERSHOOT or audio.start >= length:
            problems.append(
                f"{audio.path}: lasts {length:.2f} s, and the segment {utterance.name} runs to "
                f"{audio.end or audio.start:.2f} s. Correct the segments file, or copy the "
                "recording again."
            )
        elif labelled > max(length, audio.end or 0) + END_TOLERANCE:
            problems.append(
                f"{audio.path}: is cut off: it lasts {length:.2f} s, and the times of "
                f"{utterance.name} run to {labelled:.2f} s. Copy it again."
            )
        durations[utterance] = min(audio.end or length, length) - audio.start
        if durations[utterance] > MAX_UTTERANCE:
            problems.append(
                f"{audio.path}: {utterance.name} is over the limit of {MAX_UTTERANCE:g} s for one "
                "utterance. Cut it up with a segments file."
            )
    return durations


def raise_problems(folder: Path, problems: list[str]) -> None:
    if problems:
        headline = f"{folder}: {len(problems)} problem(s) must be fixed before training:"
        raise PyvotError(list_problems(headline, problems))
