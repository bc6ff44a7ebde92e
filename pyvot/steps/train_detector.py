"""Training the recipe's landmark detector from phone times."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pyvot import conf
from pyvot.arrays import Floats
from pyvot.audio import read_audio
from pyvot.feat.mfcc import mfcc
from pyvot.kaldi.data_dir import DataDir
from pyvot.landmarks.rules import Landmark, landmarks_by_utterance
from pyvot.nnet.pytorch import require_torch
from pyvot.parallel import parallel_map
from pyvot.segments import read_ctm
from pyvot.settings import DetectorConfig, MfccConfig
from pyvot.workflow.stamps import Step

log = logging.getLogger(__name__)

SPEEDS = (1.0, 0.9, 1.1, 0.95, 1.05, 0.85, 1.15)
"""Copies at other speeds are added, in this order, for as long as there is room."""


def train_detector(
    train: tuple[DataDir, Path],
    dev: tuple[DataDir, Path],
    out: Path,
    config_file: Path | None,
    mfcc_file: Path | None,
    workers: int,
) -> Path:
    """`train` and `dev` are each a data dir and a CTM of its phones."""
    inputs = [path for data, ctm in (train, dev) for path in (*data.audio_files, ctm)]
    step = Step("detector", out, [*inputs, config_file, mfcc_file])
    detector_file = step.output("detector.npz")
    if step.is_current():
        return detector_file
    with step.running("training the landmark detector"):
        config, features = (
            conf.load(DetectorConfig(), config_file),
            conf.load(MfccConfig(), mfcc_file),
        )
        training = _labelled(*train, SPEEDS, config.minutes, features, workers)
        held_out = _labelled(*dev, SPEEDS[:1], config.minutes, features, workers)
        require_torch("Training the landmark detector")
        from pyvot.landmarks import training as detector_training

        detector_training.train_detector(training, held_out, config, features).save(detector_file)
    return detector_file


def _labelled(
    data: DataDir,
    ctm: Path,
    speeds: Sequence[float],
    minutes: float,
    config: MfccConfig,
    workers: int,
) -> list[tuple[Floats, list[Landmark]]]:
    landmarks = landmarks_by_utterance(read_ctm(ctm))
    names = [name for name in data.utterances if landmarks.get(name)]
    order = np.random.default_rng(0).permutation(len(names))
    copies = [(names[index], speed) for speed in speeds for index in order]
    seconds = np.cumsum([landmarks[name][-1].time for name, _ in copies])

    def example(copy: tuple[str, float]) -> tuple[Floats, list[Landmark]]:
        name, speed = copy
        features = mfcc(
            read_audio(data.audio[name], round(config.sample_frequency / speed)), config
        )
        return features, [m._replace(time=m.time / speed) for m in landmarks[name]]

    chosen = copies[: np.searchsorted(seconds, 60 * minutes) + 1]
    return [pair for pair in parallel_map(example, chosen, workers, "MFCCs") if len(pair[0])]
