"""A data dir dealt into shares for training, each of which a worker can read by itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyvot.core.arrays import Ints
from pyvot.core.files import atomic_write
from pyvot.corpora.data_dir import DataDir
from pyvot.features.pipeline import FeaturePipeline
from pyvot.io.kaldi.archives import MatrixLocation
from pyvot.io.kaldi.fst import read_fst
from pyvot.models.gmm.model import GmmModel, checked_features
from pyvot.models.gmm.training.shards import Spoken, shard_numbers
from pyvot.search.formats.lang_dir import LangDir
from pyvot.search.graph import sorted_by_output, transcript_phones

FRAMES_PER_PHONE = 9
"""Near enough to share out the work before any features are read."""


class _Entry(NamedTuple):
    speaker: str
    features: MatrixLocation
    words: list[int]
    start: tuple[int, int]
    """Where its ids are in the file of starts, and how many."""
    least_frames: int


@dataclass(frozen=True)
class Share:
    data_path: Path
    lexicon: Path
    starts: Path
    is_aligned: bool
    pipeline: FeaturePipeline
    entries: dict[str, _Entry]
    cmvn: dict[str, MatrixLocation]

    def utterances(self) -> Iterator[Spoken]:
        statistics = lru_cache(1)(lambda speaker: self.cmvn[speaker].load())
        for name, (speaker, location, _, (first, count), least) in self.entries.items():
            raw = checked_features(location, cmvn := statistics(speaker), self.data_path, speaker)
            if len(raw) == count if self.is_aligned else len(raw) >= least:
                start = np.fromfile(self.starts, np.int32, count, offset=4 * first)
                yield Spoken(name, speaker, self.pipeline.normalised(raw, cmvn), start)

    def transcripts(self, names: Sequence[str]) -> Iterator[Any]:
        lexicon = _lexicon(self.lexicon.absolute(), self.lexicon.stat().st_mtime_ns)
        return (transcript_phones(lexicon, self.entries[name].words) for name in names)


@lru_cache(1)
def _lexicon(path: Path, _version: int) -> Any:
    return sorted_by_output(read_fst(path))


def deal(
    data: DataDir, lang: LangDir, source: GmmModel | None, pipeline: FeaturePipeline, starts: Path
) -> list[Share]:
    """`source` has the alignments to start from. They, or first guesses, go into `starts`."""
    words = {name: lang.word_ids(text, data.path / "text") for name, text in data.text.items()}
    guesses = ((name, _first_guess(lang, ids)) for name, ids in words.items())
    states = np.zeros(max(lang.topology.phones) + 1, int)
    states[lang.topology.phones] = [len(lang.topology.hmm(p)) - 1 for p in lang.topology.phones]
    entries, position = {}, 0
    with atomic_write(starts) as stream:
        for name, ids in source.each_alignment() if source else guesses:
            if name in data.feature_index and name in data.speaker_of and len(ids):
                stream.write(ids.astype(np.int32).tobytes())
                place, least = (position, len(ids)), 0 if source else int(states[ids].sum())
                known = (data.speaker_of[name], data.feature_index[name], words[name])
                entries[name], position = _Entry(*known, place, least), position + len(ids)
    by_speaker = {
        speaker: own
        for speaker, names in data.by_speaker.items()
        if (own := {name: entries[name] for name in names if name in entries})
    }
    scale = 1 if source else FRAMES_PER_PHONE
    frames = [scale * sum(entry.start[1] for entry in own.values()) for own in by_speaker.values()]
    shares: dict[int, Share] = {}
    for number, (speaker, own) in zip(shard_numbers(frames), by_speaker.items(), strict=True):
        empty = Share(data.path, lang.path / "L.fst", starts, bool(source), pipeline, {}, {})
        share = shares.setdefault(number, empty)
        share.entries.update(own)
        share.cmvn[speaker] = data.cmvn_location(speaker)
    return list(shares.values())


def _first_guess(lang: LangDir, words: list[int]) -> Ints:
    """First pronunciations, with a pause at each end."""
    (pause,) = lang.optional_silence
    phones = [phone for word in words for phone in lang.first_pronunciation[word]]
    phones = phones if phones[:1] == [pause] else [pause, *phones]
    return np.array(phones if phones[-1] == pause else [*phones, pause])
