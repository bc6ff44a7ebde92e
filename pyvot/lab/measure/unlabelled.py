"""The stops of recordings that have no labels: each clip's first, or all that can be found."""

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import noting_problems
from pyvot.core.parallel import parallel_map
from pyvot.core.time import Seconds, Segment
from pyvot.io.audio import AudioSource, audio_info, fidelity_rank, find_audio, read_audio
from pyvot.io.textgrid import TextGrid, Tier
from pyvot.lab.measure.channels import on_own_channels
from pyvot.lab.measure.first_stop import first_stop
from pyvot.lab.measure.selection import Selection
from pyvot.lab.measure.stops import Batch, Setting, Stop
from pyvot.phonetics.vot import finder

LONGEST_CLIP: Seconds = 20.0
BLOCK: Seconds = 20.0
AFTER_PAUSE: Seconds = 0.05
"""A stop this near the start of its word has no sound before its closure."""


def distinct_recordings(paths: Sequence[Path], batch: Batch) -> list[Path]:
    """Of two copies of one, the lossless one."""
    batch.inputs = find_audio(paths, batch.problems)
    best: dict[Path, Path] = {}
    for audio in sorted(batch.inputs, key=fidelity_rank):
        if (kept := best.setdefault(audio.with_suffix(""), audio)) != audio:
            batch.notes.append(f"{audio}: was left out, as a copy of {kept}.")
    return [audio for audio in batch.inputs if best[audio.with_suffix("")] == audio]


def from_clips(
    paths: Sequence[Path], selection: Selection, channel: int | None = None, workers: int = 1
) -> Batch:
    """The first stop of each recording of one word."""

    def find(audio: Path) -> Batch:
        own = Batch()
        with noting_problems(own.problems):
            length = audio_info(AudioSource(audio)).duration
            samples = read_audio(AudioSource(audio, 0, LONGEST_CLIP, channel))
            start, end, words = first_stop(samples) or (0, min(length, 1.0), 0)
            columns = {"file": str(audio), "speaker": selection.speaker(audio, "")}
            own.stops = [Stop(audio, start, end, "", columns, Setting(shows_closure=False))]
            own.grids[audio] = TextGrid(0, length, [])
            if words > 1 or length > LONGEST_CLIP:
                what = f"holds about {words} words" if words > 1 else "is long for one word"
                advice = f"Only one stop was measured, at {end:.2f} s. --all-stops finds the rest."
                own.notes.append(f"{audio}: {what}. {advice}")
        return own

    batch = Batch()
    for own in parallel_map(find, distinct_recordings(paths, batch), workers, "finding words"):
        batch.stops += on_own_channels(own.stops, batch)
        batch.grids |= own.grids
        batch.problems += own.problems
        batch.notes += own.notes
    return batch


def from_speech(
    paths: Sequence[Path], selection: Selection, channel: int | None = None, workers: int = 1
) -> Batch:
    """Every stop before a vowel or glide that the finder hears."""
    batch, lengths = Batch(), dict[Path, Seconds]()
    for audio in distinct_recordings(paths, batch):
        with noting_problems(batch.problems):
            lengths[audio] = audio_info(AudioSource(audio, channel=channel)).duration
    blocks = [(a, n * BLOCK) for a, end in lengths.items() for n in range(math.ceil(end / BLOCK))]

    def score(block: tuple[Path, Seconds]) -> Floats | str:
        (audio, start), problems = block, list[str]()
        with noting_problems(problems):
            first = max(start - finder.CONTEXT, 0)
            samples = read_audio(AudioSource(audio, first, start + BLOCK + finder.CONTEXT, channel))
            skipped, count = (round(time / finder.STEP) for time in (start - first, BLOCK))
            return finder.frame_scores(samples)[skipped : skipped + count]
        return problems[0]

    scored = zip(blocks, parallel_map(score, blocks, workers, "finding stops"), strict=True)
    for audio, run in itertools.groupby(scored, lambda pair: pair[0][0]):
        parts = [part for _, part in run]
        if faults := [part for part in parts if isinstance(part, str)]:
            batch.problems.append(faults[0])
            continue
        with noting_problems(batch.problems):
            _add_found(
                audio, finder.heard_in(np.concatenate(parts)), lengths[audio], selection, batch
            )
    return batch


def _add_found(
    audio: Path, heard: finder.Heard, length: Seconds, selection: Selection, batch: Batch
) -> None:
    columns = {"file": str(audio), "speaker": selection.speaker(audio, "")}
    starts, stops = [word.start for word in heard.words], []
    for found in heard.stops:
        word = heard.words[max(bisect.bisect(starts, found.end) - 1, 0)]
        setting = Setting(shows_closure=found.start - word.start > AFTER_PAUSE)
        stops.append(Stop(audio, round(found.start, 4), round(found.end, 4), "", columns, setting))
    batch.stops += on_own_channels(numbered(stops, heard.words, heard.vowels), batch)
    words = [replace(word, label=str(number)) for number, word in enumerate(heard.words, 1)]
    batch.grids[audio] = TextGrid(0, length, [Tier("words", words)])
    if not stops:
        batch.notes.append(f"{audio}: no stop before a vowel was found, so it gave no rows.")


def numbered(
    stops: Sequence[Stop], words: Sequence[Segment], vowels: Sequence[Seconds]
) -> list[Stop]:
    """With each one's word and syllable, from 1. `vowels` has the time at which each starts.

    The rate is of the word's vowels, in syllables a second, so a word of one syllable has none.
    """
    starts, found = [word.start for word in words], []
    for stop in stops:
        assert stop.start is not None and stop.end is not None
        middle = (stop.start + stop.end) / 2
        index = max(bisect.bisect(starts, stop.end) - 1, 0)
        first, last = (
            bisect.bisect_left(vowels, t) for t in (words[index].start, words[index].end)
        )
        rate = (last - first - 1) / (vowels[last - 1] - vowels[first]) if last - first > 1 else 0
        columns = {
            "word_number": str(index + 1),
            "syllable_number": str(max(bisect.bisect(vowels, middle) - first, 0) + 1),
            "syllable_rate": f"{rate:.2f}" * bool(rate),
        }
        columns |= {"prompt": words[index].label} if words[index].label else {}
        found.append(replace(stop, later_columns=stop.later_columns | columns))
    return found
