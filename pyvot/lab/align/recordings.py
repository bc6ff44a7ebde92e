"""From recordings and their transcripts to TextGrids of words and phones."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError, noting_problems
from pyvot.core.parallel import parallel_map
from pyvot.core.time import FRAME_OFFSET, FRAME_SHIFT, SAMPLE_RATE, Seconds, Segment
from pyvot.features.mfcc import mfcc
from pyvot.io.audio import AudioSource, audio_info, read_audio
from pyvot.io.kaldi.dict_dir import Pronunciation
from pyvot.io.textgrid import TextGrid, Tier
from pyvot.lab.align.aligning import Aligned, Piece, align_pieces
from pyvot.lab.align.choosing import check_model_name, chosen_model, edges_for, first_model
from pyvot.lab.align.cutting import WINDOW_FRAMES, cuts
from pyvot.lab.align.fit import doubtful_frames
from pyvot.lab.align.graphs import PhoneIds, Word
from pyvot.lab.align.model import MFCC, AcousticModel, load_model
from pyvot.lab.align.prompts import read_prompts, said_prompts
from pyvot.lab.align.pronouncing import Pronouncer
from pyvot.lab.align.text import is_note
from pyvot.lab.align.turns import Transcript, Turn, read_turns, timed_transcript
from pyvot.lab.labels.tiers import MISMATCH_TIER, tier_name
from pyvot.lab.measure.stops import Amend, unamended

FRAMES_TO_STAND_ALONE = 2000
"""A recording this long is adapted to by itself, since its folder may hold other people too."""
FRAMES_ADAPTED_TOGETHER = 12000
FOREIGN_ALLOWANCE = 0.05
"""Added to the limits of misfit, where another language's phones are taken for English ones."""
MOST_NAMED = 25
_BLOCK: Seconds = 60.0


@dataclass(frozen=True)
class Aligning:
    lexicon: Path | None = None
    model: str = "auto"
    """Or `english`, `own`, or the folder of a model that was kept."""
    channel: int | None = None
    workers: int = 1
    amend: Amend = unamended
    language: str | None = None
    prompts: Path | None = None
    """A list that each recording follows, with repeats and skips, in place of a transcript."""

    def __post_init__(self) -> None:
        check_model_name(self.model)


@dataclass
class Alignments:
    grids: dict[Path, TextGrid] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    speakers: dict[Path, str] = field(default_factory=dict)
    """For each recording whose transcript names just one."""
    lexicon: Path | None = None
    pronunciations: Mapping[str, Sequence[Pronunciation]] = field(default_factory=dict)
    """Of the words that were aligned."""
    trained: AcousticModel | None = None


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
    result, pronouncer = (
        Alignments(lexicon=options.lexicon),
        Pronouncer(options.lexicon, options.language),
    )
    transcripts: dict[Path, Transcript] = {}
    if options.prompts:
        transcripts = _prompted(list(paths), options, pronouncer, result.problems)
    for audio, path in () if options.prompts else paths.items():
        with noting_problems(result.problems):
            known = (pronouncer.is_known, pronouncer.is_listed)
            transcripts[audio] = read_turns(audio, path, options.channel, *known)
    turns = [turn for transcript in transcripts.values() for turn in transcript.turns]
    texts = iter(pronouncer.words([cue.text for turn in turns for cue in turn.cues]))
    said = [
        (turn, [word._replace(voice=cue.speaker) for cue in turn.cues for word in next(texts)])
        for turn in turns
    ]
    model, ids, *_ = choice = first_model(options.model, pronouncer)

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
    groups = _groups(parts)
    if parts:
        pieces = [[part.piece for part in group] for group in groups]
        model, ids, *_ = choice = chosen_model(
            options.model, choice, pieces, pronouncer, options.workers
        )
        words = {word.text: word.forms for _, own in said for word in own}
        result.notes += [choice.remark, *_word_notes(pronouncer), *_unspoken(transcripts, words)]
        if not (options.lexicon or options.language):
            result.notes += _not_english(pronouncer, words)
        result.pronunciations = {
            w: own for w, own in words.items() if " " not in w and not is_note(w)
        }
        result.trained = model if choice.is_new else None
    edges = edges_for(pronouncer)  # So that spawned workers need no copy of the lexicon.
    aligned = parallel_map(
        lambda group: align_pieces(model, ids, [part.piece for part in group], edges),
        *(groups, options.workers, "aligning"),
    )
    allowance = FOREIGN_ALLOWANCE * (model is load_model() and not pronouncer.is_english)
    by_audio: dict[Path, list[tuple[_Part, Aligned | None]]] = {}
    for part, found in zip(itertools.chain(*groups), itertools.chain(*aligned), strict=True):
        by_audio.setdefault(part.turn.source.path, []).append((part, found))
    has_words = {turn.source.path for turn, words in said if words}
    for audio, transcript in transcripts.items():
        if audio in by_audio:
            grid = options.amend(audio, _grid(transcript, by_audio[audio], allowance))
            result.grids[audio], result.speakers[audio] = grid, transcript.only_speaker
            result.problems += _misfits(audio, transcript.path, grid)
        elif audio not in has_words:
            result.problems.append(f"{transcript.path}: has no words. Type in what is said.")
    result.problems = list(dict.fromkeys(result.problems))
    return result


def _prompted(
    recordings: Sequence[Path], options: Aligning, pronouncer: Pronouncer, problems: list[str]
) -> dict[Path, Transcript]:
    path = options.prompts
    assert path
    texts = read_prompts(path)
    prompts = [pair for pair in zip(texts, pronouncer.words(texts), strict=True) if pair[1]]
    if 2 * pronouncer.unknown.total() >= sum(len(words) for _, words in prompts):
        raise PyvotError(f"{path}: its words have no pronunciations. Give --language or --lexicon.")
    model, ids, *_ = first_model(options.model, pronouncer)

    def follow(audio: Path) -> tuple[Transcript | None, list[str]]:
        faults: list[str] = []
        with noting_problems(faults):
            length = audio_info(source := AudioSource(audio, channel=options.channel)).duration
            if cues := said_prompts(model, ids, _mfccs(replace(source, end=length)), prompts):
                return timed_transcript(path, source, length, cues), []
            faults.append(
                f"{audio}: none of the prompts in {path} was found in it. Check that they "
                "belong together."
            )
        return None, faults

    found = dict(
        zip(recordings, parallel_map(follow, recordings, options.workers, "listening"), strict=True)
    )
    problems += [fault for _, faults in found.values() for fault in faults]
    return {audio: transcript for audio, (transcript, _) in found.items() if transcript}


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
        edges = [0, *(np.flatnonzero(np.diff(numbers)) + 1), len(own)]
        groups += [own[first:last] for first, last in itertools.pairwise(edges)]
    return groups


def _word_notes(pronouncer: Pronouncer) -> list[str]:
    lists = {
        "Pronunciations were guessed for": sorted(pronouncer.guessed),
        "These words have no pronunciation, and were aligned as the phone spn": [
            *dict(pronouncer.unknown.most_common())
        ],
    }
    return [
        f"{say}: {_some(words)}. You can give their phones with --lexicon."
        for say, words in lists.items()
        if words
    ]


def _not_english(pronouncer: Pronouncer, words: Iterable[str]) -> list[str]:
    known = [pronouncer.is_known(word) for word in words if any(map(str.isalpha, word))]
    note = (
        "Most of the words are not in the English dictionary. If the speech is not English, add "
        "an option such as --language es, or --language ipa for transcripts in IPA."
    )
    return [note] * (2 * sum(known) < len(known))


def _unspoken(transcripts: Mapping[Path, Transcript], words: Iterable[str]) -> list[str]:
    left_out = (item for transcript in transcripts.values() for item in transcript.left_out)
    items = list(dict.fromkeys([*left_out, *(word[:30] for word in words if is_note(word))]))
    return [f"These were read as notes and not as speech: {_some(items, ', ')}"] * bool(items)


def _some(items: Sequence[str], mark: str = " ") -> str:
    return mark.join(items[:MOST_NAMED]) + f" and {len(items) - MOST_NAMED} more" * (
        len(items) > MOST_NAMED
    )


def _grid(
    transcript: Transcript, parts: Sequence[tuple[_Part, Aligned | None]], allowance: float
) -> TextGrid:
    found: dict[tuple[str, str], list[Segment]] = {
        (cue.speaker, kind): []
        for turn in transcript.turns
        for cue in turn.cues
        for kind in ("words", "phones")
    }
    for part, aligned in sorted(parts, key=lambda p: (p[0].turn.source.start, p[0].first_frame)):
        words, count = part.piece.words, len(part.piece.mfccs)
        span = partial(_segment, transcript.audio_start, part)
        for word, run in itertools.groupby(aligned.phones if aligned else (), lambda p: p.word):
            own, voice = list(run), words[word].voice
            found[voice, "words"].append(span(own[0].first, own[-1].last, words[word].text))
            found[voice, "phones"] += [span(*phone[:3]) for phone in own]
        for first, last in doubtful_frames(aligned, count, allowance):
            for voice in dict.fromkeys(
                word.voice for word in words or [Word("", voice=part.turn.voice)]
            ):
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
    spans = [span for span in spans if span.label.strip()]
    places = ", ".join(f"{span.start:.1f} to {span.end:.1f} s" for span in spans[:8])
    problem = (
        f"{transcript}: does not fit {audio.name} at {places}{' and more' * (len(spans) > 8)}. "
        "Correct the transcript. If it is right, empty the labels of those intervals on the tier "
        f"'{MISMATCH_TIER}' of the TextGrid that was written."
    )
    return [problem] * bool(spans)
