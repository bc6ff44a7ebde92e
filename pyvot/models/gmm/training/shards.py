"""The training set in shards on disk, and each round's work on one of them.

A task reads only files that are never changed, and writes only new ones. So any worker can do it,
or do it again, and no worker holds more than a block of frames.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of
from pyvot.core.files import atomic_write
from pyvot.io.kaldi.fst import Fst, as_words

BLOCK_FRAMES = 10_000
SMALLEST_SHARD, LARGEST_SHARD = 20_000, 60_000
"""In frames, while there are between the least and the most shards."""
LEAST_SHARDS, MOST_SHARDS = 4, 512


class Spoken(NamedTuple):
    name: str
    speaker: str
    mfccs: Floats
    """Less the speaker's mean."""
    start: Ints
    """An earlier system's transition ids; or, for a flat start, one way to say it in phones."""


class Speech(Protocol):
    """One shard's share of a corpus: whole speakers, each one's utterances together."""

    def utterances(self) -> Iterator[Spoken]:
        """Those that can be trained on."""

    def transcripts(self, names: Sequence[str]) -> Iterator[Any]:
        """The ways to say each, as from `transcript_phones`."""


def shard_numbers(frames: Sequence[int]) -> list[int]:
    """For each speaker, given their frames. It owes nothing to the number of workers."""
    total = max(sum(frames), 1)
    count = min(LEAST_SHARDS * math.ceil(total / LARGEST_SHARD / LEAST_SHARDS), MOST_SHARDS)
    count = max(min(count, total // SMALLEST_SHARD), 1)
    middles = np.cumsum(frames) - np.array(frames) / 2
    return (middles * count // total).clip(max=count - 1).astype(int).tolist()


class Block(NamedTuple):
    """Some utterances of one speaker."""

    speaker: int
    utterances: range
    frames: slice


@dataclass(frozen=True)
class Shard:
    folder: Path

    def write_features(self, utterances: Iterable[tuple[Spoken, Floats]]) -> None:
        names, speakers, lengths, dim = [], [], [], 0
        starts: list[Ints] = [np.zeros(0, np.int32)]
        with atomic_write(self.folder / "features") as stream:
            for spoken, features in utterances:
                stream.write(features.astype(np.float32, copy=False).tobytes())
                names.append(spoken.name)
                speakers.append(spoken.speaker)
                starts.append(spoken.start)
                lengths.append((len(features), len(spoken.start)))
                dim = features.shape[1]
        table = np.array(lengths, np.int64).reshape(-1, 2)
        self.save("index", names=names, speakers=speakers, lengths=table, dim=dim)
        self.save("start", ids=np.concatenate(starts))

    def write_graphs(self, graphs: Iterable[Fst]) -> None:
        with atomic_write(self.folder / "graphs") as stream:
            for graph in graphs:
                head = np.array([graph.start, graph.num_states, len(graph.cost)], np.int32)
                arcs = (graph.source, graph.target, graph.ilabel, as_words(graph.cost))
                stream.write(np.concatenate([head, as_words(graph.final_cost), *arcs]).tobytes())

    def graphs(self) -> Iterator[Fst]:
        with (self.folder / "graphs").open("rb") as stream:
            while head := stream.read(12):
                start, states, count = np.frombuffer(head, np.int32).tolist()
                final_cost = np.fromfile(stream, np.float32, states)
                source, target, labels, cost = np.fromfile(stream, np.int32, 4 * count).reshape(
                    4, -1
                )
                yield Fst(
                    start, final_cost, source, target, labels, 0 * labels, cost.view(np.float32)
                )

    def save(self, name: str, **arrays: Any) -> None:
        with atomic_write(self.folder / f"{name}.npz") as stream:
            np.savez(stream, **arrays)

    def load(self, name: str) -> dict[str, Any]:
        with np.load(self.folder / f"{name}.npz") as arrays:
            return dict(arrays)

    @cached_property
    def _index(self) -> dict[str, Any]:
        status = (self.folder / "index.npz").stat()
        return _read_index(self.folder.absolute(), status.st_ino, status.st_mtime_ns)

    @property
    def names(self) -> list[str]:
        return self._index["names"].tolist()

    @cached_property
    def speakers(self) -> list[str]:
        return list(dict.fromkeys(self._index["speakers"].tolist()))

    @cached_property
    def offsets(self) -> list[int]:
        """Each utterance's first frame, and the end."""
        return offsets_of(self._index["lengths"][:, 0]).tolist()

    def starts(self) -> list[Ints]:
        edges, ids = offsets_of(self._index["lengths"][:, 1]), self.load("start")["ids"]
        return [ids[first:last] for first, last in itertools.pairwise(edges)]

    @cached_property
    def blocks(self) -> list[Block]:
        blocks, first, speakers = [], 0, self._index["speakers"].tolist()
        for last in range(1, len(speakers) + 1):
            frames = slice(self.offsets[first], self.offsets[last])
            is_full = frames.stop - frames.start >= BLOCK_FRAMES
            if is_full or speakers[last : last + 1] != [speakers[first]]:
                blocks.append(
                    Block(self.speakers.index(speakers[first]), range(first, last), frames)
                )
                first = last
        return blocks

    def features(self, frames: slice) -> Floats:
        return self._features[frames]

    @cached_property
    def _features(self) -> Floats:
        """Mapped, since each round reads them all again."""
        shape = (self.offsets[-1], int(self._index["dim"]))
        return np.asarray(np.memmap(self.folder / "features", np.float32, "c", shape=shape))


@lru_cache(16)
def _read_index(folder: Path, *_version: int) -> dict[str, Any]:
    return Shard(folder).load("index")
