"""The training speech as a GMM has aligned it: what networks and strategies learn from."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import Item, Result, parallel_map
from pyvot.core.time import SAMPLE_RATE, FrameGrid, Seconds, Segment
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.data.mfcc import how_made
from pyvot.io.audio import read_audio
from pyvot.io.ctm import read_ctm
from pyvot.models.gmm.model import GmmModel, read_transforms, transform_files
from pyvot.models.store import FeatureStore
from pyvot.phonetics.alphabets import in_arpabet, read_phone_classes


@dataclass(frozen=True)
class AlignedSpeech:
    """Implements `TrainingSpeech`. Without a `ctm`, the phones are those of the GMM's folder."""

    data: DataDir
    source: GmmModel
    scratch: Path
    ctm: Path | None = None
    classes: Path | None = None
    workers: int = 1

    @cached_property
    def phones(self) -> dict[str, list[Segment]]:
        if self.ctm:
            return read_ctm(self.ctm)
        return phones_of(self.source, self.data, self.source.alignments())

    @cached_property
    def arpabet(self) -> dict[str, list[Segment]]:
        return in_arpabet(self.phones, read_phone_classes(self.classes), self.origin)

    @property
    def origin(self) -> Path:
        return self.ctm or self.source.path

    @property
    def num_pdfs(self) -> int:
        return self.source.transitions.num_pdfs

    @property
    def utterances(self) -> Collection[str]:
        return self.data.speaker_of

    @cached_property
    def window(self) -> Seconds:
        return how_made(self.data)[1]

    def audio(self, name: str, rate: int = SAMPLE_RATE) -> Floats:
        return read_audio(self.data.audio[name], rate)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return parallel_map(function, items, self.workers, "measuring")

    def frames(self) -> tuple[FeatureStore, Ints]:
        data, source = self.data, self.source
        transforms = read_transforms(source.path) if source.is_adapted else None
        alignments, aligned = source.alignments(), list[str]()

        def features() -> Iterator[Floats]:
            for speaker, names in data.by_speaker.items():
                if any(name in alignments for name in names):
                    for name, frames in source.features(data, speaker, transforms):
                        if len(alignments.get(name, ())) == len(frames):
                            aligned.append(name)
                            yield frames

        store = FeatureStore(features(), self.scratch)
        if not aligned:
            raise PyvotError(
                f"{source.path}: has no alignments of {data.path}. Give its training data."
            )
        return store, source.transitions.pdf[np.concatenate([alignments[name] for name in aligned])]


def frame_files(data: DataDir, source: GmmModel) -> list[Path]:
    """What `AlignedSpeech.frames` reads."""
    adaptation = transform_files(source.path) if source.is_adapted else []
    return [*data.feature_files, *source.files, *source.alignment_files, *adaptation]


def phones_of(
    model: GmmModel, data: DataDir, alignments: Mapping[str, Ints]
) -> dict[str, list[Segment]]:
    grid = FrameGrid.of_window(how_made(data)[1], model.lattice_shift)
    return {
        n: model.transitions.phone_times(ids, model.phones, grid) for n, ids in alignments.items()
    }
