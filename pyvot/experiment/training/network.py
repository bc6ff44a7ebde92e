"""Training the hybrid network on a GMM system's features and alignments."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pyvot.core import conf
from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.core.files import write_bytes, write_lines
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.step import Step
from pyvot.experiment.training.gmm import source_files
from pyvot.models.dnn.settings import DnnConfig
from pyvot.models.dnn.store import FeatureStore
from pyvot.models.model_dir import NETWORK_FILE, ModelDir, read_transforms, transform_files
from pyvot.neural.pytorch import require_torch
from pyvot.search.formats.transitions import write_transitions


def train_dnn(data_dir: Path, ali_dir: Path, out: Path, config_file: Path | None) -> None:
    data, source = DataDir(data_dir), ModelDir(ali_dir)
    inputs = [*source_files(source, out), *frame_files(data, source), config_file]
    step = Step("network", out, inputs, name="train")
    if step.is_current():
        return
    require_torch("Training a network")
    from pyvot.models.dnn.training import train_network

    with step.running("training the network"):
        store, pdfs = aligned_frames(data, source, out)
        config, lengths = conf.load(DnnConfig(), config_file), np.array(store.lengths)
        network = train_network(store, lengths, pdfs, source.transitions.num_pdfs, config)
        network.save(step.output(NETWORK_FILE))
        # As beside Kaldi's own nnet1 models, for the programs that read lattices.
        write_transitions(step.output("final.mdl"), source.transitions)
        write_lines(step.output("gmm_dir"), [os.path.relpath(source.path, out)])
        for name in ("tree", "phones.txt"):
            write_bytes(step.output(name), (source.path / name).read_bytes())


def frame_files(data: DataDir, source: ModelDir) -> list[Path]:
    """What `aligned_frames` reads."""
    adaptation = transform_files(source.path) if source.is_adapted else []
    return [*data.feature_files, *source.files, *source.alignment_files, *adaptation]


def aligned_frames(data: DataDir, source: ModelDir, scratch: Path) -> tuple[FeatureStore, Ints]:
    """A GMM system's training features, with the pdf that it aligned to each."""
    transforms = read_transforms(source.path) if source.is_adapted else None
    alignments, aligned = source.alignments(), list[str]()

    def features() -> Iterator[Floats]:
        for speaker, names in data.by_speaker.items():
            if any(name in alignments for name in names):
                for name, frames in source.features(data, speaker, transforms):
                    if len(alignments.get(name, ())) == len(frames):
                        aligned.append(name)
                        yield frames

    store = FeatureStore(features(), scratch)
    if not aligned:
        raise PyvotError(
            f"{source.path}: has no alignments of {data.path}. Give its training data."
        )
    return store, source.transitions.pdf[np.concatenate([alignments[name] for name in aligned])]
