"""From recordings and their transcripts to TextGrids of words and phones."""

import itertools
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError, noting_problems, suggest
from pyvot.core.parallel import parallel_map
from pyvot.core.time import FRAME_OFFSET, FRAME_SHIFT, SAMPLE_RATE, Seconds, Segment
from pyvot.features.mfcc import mfcc
from pyvot.io.audio import AudioSource, read_audio
from pyvot.io.textgrid import TextGrid, Tier
from pyvot.lab.align.aligning import Aligned, Piece, align_pieces
from pyvot.lab.align.cutting import WINDOW_FRAMES, cuts
from pyvot.lab.align.fit import doubtful_frames
from pyvot.lab.align.graphs import PhoneIds, Word
from pyvot.lab.align.model import MFCC, NOISE, AcousticModel, load_model
from pyvot.lab.align.pronouncing import Pronouncer
from pyvot.lab.align.turns import Transcript, Turn, read_turns
from pyvot.lab.labels.tiers import MISMATCH_TIER, tier_name

log = logging.getLogger(__name__)

MODELS = ("auto", "english", "own")
MINUTES_TO_TRAIN, MOST_MINUTES_TO_TRAIN = 20, 240
FRAMES_TO_STAND_ALONE = 2000
"""A recording this long is adapted to by itself, since its folder may hold other people too."""
FRAMES_ADAPTED_TOGETHER = 12000
FOREIGN_ALLOWANCE = 0.05
"""Added to the limits of misfit, where another language's phones are taken for English ones."""
_BLOCK: Seconds = 60.0


@dataclass(frozen=True)
class Aligning:
    lexicon: Path | None = None
    model: str = "auto"
    channel: int | None = None
    workers: int = 1

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise PyvotError(f"Unknown aligner model '{self.model}'. {suggest(self.model, MODELS)}")


@dataclass
class Alignments:
    grids: dict[Path, TextGrid] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Part(NamedTuple):
    turn: Turn
    first_frame: int
    is_last: bool
    piece: Piece
    speaker: tuple[str, ...] = ()


def align_recordings(
    paths: Mapping[Path, Path], options: Aligning, speaker_of: Callable[[Path], str] | None = None
) -> Alignments:
    """`paths` has each recording's transcript. By default a folder is a speaker."""
    result, pronouncer = Alignments(), Pronouncer(options.lexicon)
    transcripts: dict[Path, Transcript] = {}
    for audio, path in paths.items():
        with noting_problems(result.problems):
            transcripts[audio] = read_turns(audio, path, options.channel, pronouncer.is_known)
    turns = [turn for transcript in transcripts.values() for turn in transcript.turns]
    said = list(zip(turns, pronouncer.words([turn.text for turn in turns]), strict=True))
    model = load_model()
    number_of = {phone: number for number, phone in enumerate(model.phones)}
    nearest = {p: [number_of.get(n) for n in pronouncer.nearest(p)] for p in pronouncer.phones}
    ids: PhoneIds = {phone: [*filter(None, own)] for phone, own in nearest.items() if any(own)}

    def cut(item: tuple[Turn, list[Word]]) -> tuple[list[_Part], list[str]]:
        problems: list[str] = []
        with noting_problems(problems):
            return _parts(*item, model, ids, speaker_of), []
        return [], problems

    parts = []
    for own, problems in parallel_map(cut, [x for x in said if x[1]], options.workers, "reading"):
        parts += own
        result.problems += problems
    parts.sort(key=lambda part: part.speaker)
    model, ids, remark = _chosen_model(model, ids, parts, pronouncer, options)
    result.notes += [remark, *_word_notes(pronouncer)] if parts else []

    groups = _groups(parts)
    aligned = parallel_map(
        lambda group: align_pieces(model, ids, [part.piece for part in group]),
        *(groups, options.workers, "aligning"),
    )
    allowance = FOREIGN_ALLOWANCE * (model is load_model() and not pronouncer.is_english)
    by_audio: dict[Path, list[tuple[_Part, Aligned | None]]] = {}
    for part, found in zip(itertools.chain(*groups), itertools.chain(*aligned), strict=True):
        by_audio.setdefault(part.turn.source.path, []).append((part, found))
    has_words = {turn.source.path for turn, words in said if words}
    for audio, transcript in transcripts.items():
        if audio in by_audio:
            result.grids[audio] = grid = _grid(transcript, by_audio[audio], allowance)
            result.problems += _misfits(audio, transcript.path, grid)
        elif audio not in has_words:
            result.problems.append(f"{transcript.path}: has no words. Type in what is said.")
    result.problems = list(dict.fromkeys(result.problems))
    return result


def _parts(
    turn: Turn,
    words: Sequence[Word],
    model: AcousticModel,
    ids: PhoneIds,
    speaker_of: Callable[[Path], str] | None,
) -> list[_Part]:
    mfccs, audio = _mfccs(turn.source), turn.source.path
    speaker = (speaker_of(audio) if speaker_of else str(audio.parent), turn.voice)
    alone = (str(audio),) * (len(mfccs) >= FRAMES_TO_STAND_ALONE and not speaker_of)
    edges = [(0, 0), (len(mfccs), len(words))]
    if len(mfccs) > WINDOW_FRAMES:
        edges = cuts(model, ids, mfccs, words)
    return [
        _Part(turn, a, b == len(mfccs), Piece(mfccs[a:b], words[i:j]), (*speaker, *alone))
        for (a, i), (b, j) in itertools.pairwise(edges)
    ]


def _mfccs(source: AudioSource) -> Floats:
    """A block at a time, since an hour's samples are far larger than its features."""
    assert source.end is not None
    overlap, blocks = MFCC.frame_length / 1000 - FRAME_SHIFT, []
    for number in range(max(math.ceil((source.end - source.start) / _BLOCK), 1)):
        start = source.start + number * _BLOCK
        block = replace(source, start=start, end=min(start + _BLOCK + overlap + 0.002, source.end))
        blocks.append(mfcc(read_audio(block, SAMPLE_RATE), MFCC)[: round(_BLOCK / FRAME_SHIFT)])
    return np.concatenate(blocks)


def _groups(parts: Sequence[_Part]) -> list[list[_Part]]:
    """A speaker's pieces, in runs that are long enough to adapt to."""
    groups = []
    for _, run in itertools.groupby(parts, lambda part: part.speaker):
        own = list(run)
        ends = np.cumsum([len(part.piece.mfccs) for part in own])
        numbers = (
            (ends - 1).clip(0) * math.ceil(ends[-1] / FRAMES_ADAPTED_TOGETHER) // max(ends[-1], 1)
        )
        groups += [
            [p for p, n in zip(own, numbers, strict=True) if n == k] for k in np.unique(numbers)
        ]
    return groups


def _chosen_model(
    english: AcousticModel,
    ids: PhoneIds,
    parts: Sequence[_Part],
    pronouncer: Pronouncer,
    options: Aligning,
) -> tuple[AcousticModel, PhoneIds, str]:
    """With the sentence that says which it is."""
    frames = np.cumsum([0, *(len(part.piece.mfccs) for part in parts)])
    minutes = frames[-1] * FRAME_SHIFT / 60
    used = {p for part in parts for word in part.piece.words for f in word.forms for p in f}
    used -= {NOISE}
    has_enough = minutes >= MINUTES_TO_TRAIN and not pronouncer.is_english
    if parts and (options.model == "own" or (options.model == "auto" and has_enough)):
        from pyvot.lab.align.training import Transcribed, train_model

        log.info("Training a model on %.0f minutes of these recordings.", minutes)
        every = math.ceil(minutes / MOST_MINUTES_TO_TRAIN)
        usable = [part for part in parts[::every] if len(part.piece.mfccs) <= 2 * WINDOW_FRAMES]
        speech = [Transcribed(repr(part.speaker), *part.piece) for part in usable]
        model = train_model(speech, options.workers)
        own_ids = {phone: (number,) for number, phone in enumerate(model.phones)}
        return model, own_ids, f"Aligned with a model trained on these {minutes:.0f} minutes."
    if pronouncer.is_english:
        return english, ids, "Aligned with the English model, adapted to each speaker."
    strange = sorted(used - ids.keys())
    if 2 * len(strange) > len(used):
        raise PyvotError(
            f"{options.lexicon}: its phones, such as {' '.join(strange[:8])}, are not IPA, SAMPA "
            "or ARPAbet. Use one of those, or train on the recordings with --aligner-model own."
        )
    remark = (
        "Aligned with the English model: the lexicon's phones were mapped to the nearest of its "
        f"own. These last {minutes:.1f} minutes; with {MINUTES_TO_TRAIN}, a model is trained."
    )
    return english, ids, remark + f" Taken as any sound: {' '.join(strange)}" * bool(strange)


def _word_notes(pronouncer: Pronouncer) -> list[str]:
    lists = {
        "Pronunciations were guessed for": sorted(pronouncer.guessed),
        "These have no pronunciation, and so no phones (spn)": [
            *dict(pronouncer.unknown.most_common())
        ],
    }
    return [
        f"{heading}: {' '.join(words[:50])}{f' and {len(words) - 50} more' * (len(words) > 50)}. "
        "Give them with --lexicon."
        for heading, words in lists.items()
        if words
    ]


def _grid(
    transcript: Transcript, parts: Sequence[tuple[_Part, Aligned | None]], allowance: float
) -> TextGrid:
    found: dict[tuple[str, str], list[Segment]] = {
        (turn.voice, kind): [] for turn in transcript.turns for kind in ("words", "phones")
    }
    for part, aligned in sorted(parts, key=lambda p: (p[0].turn.source.start, p[0].first_frame)):
        voice, count = part.turn.voice, len(part.piece.mfccs)
        span = partial(_segment, transcript.audio_start, part)
        for word, run in itertools.groupby(aligned.phones if aligned else (), lambda p: p.word):
            own = list(run)
            found[voice, "words"].append(
                span(own[0].first, own[-1].last, part.piece.words[word].text)
            )
            found[voice, "phones"] += [span(*phone[:3]) for phone in own]
        for first, last in doubtful_frames(aligned, count, allowance):
            found.setdefault((voice, MISMATCH_TIER), []).append(span(first, last, "check"))
    made = [Tier(tier_name(*key), own) for key, own in found.items()]
    names = {tier.name.lower() for tier in made}
    kept = [
        replace(tier, name=f"{tier.name} as typed") if tier.name.strip().lower() in names else tier
        for tier in transcript.grid.tiers
    ]
    return TextGrid(transcript.grid.start, transcript.grid.end, [*made, *kept])


def _segment(shift: Seconds, part: _Part, first: int, last: int, label: str) -> Segment:
    source = part.turn.source

    def time(frame: int) -> Seconds:
        if part.is_last and frame == len(part.piece.mfccs):
            return source.end or 0
        frame += part.first_frame
        return source.start + (frame * FRAME_SHIFT + FRAME_OFFSET if frame else 0)

    return Segment(round(shift + time(first), 7), round(shift + time(last), 7), label)


def _misfits(audio: Path, transcript: Path, grid: TextGrid) -> list[str]:
    spans = [s for tier in grid.tiers if tier.name.endswith(MISMATCH_TIER) for s in tier.segments]
    places = ", ".join(f"{span.start:.1f} to {span.end:.1f} s" for span in spans[:8])
    problem = (
        f"{transcript}: does not fit {audio.name} at {places}{' and more' * (len(spans) > 8)}. "
        f"Mend the transcript; or, if it is right, empty those intervals of tier '{MISMATCH_TIER}'."
    )
    return [problem] * bool(spans)
