"""Training the recipe's landmark detector from phone times."""

from collections.abc import Sequence
from pathlib import Path

from pyvot.core.arrays import Floats
from pyvot.core.parallel import parallel_map
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.preparing.phone_times import LandmarkTimes, landmark_times, named_for
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.features.mfcc import mfcc
from pyvot.features.settings import MfccConfig
from pyvot.io.audio import read_audio
from pyvot.models.sizes import copies_at_speeds
from pyvot.neural.pytorch import require_torch
from pyvot.phonetics.landmarks.detector import SHIPPED_DETECTOR
from pyvot.phonetics.landmarks.rules import Landmark, landmarks_by_utterance
from pyvot.phonetics.settings import DetectorConfig
from pyvot.recogniser.landmarks import read_arpabet

SPEEDS = (1.0, 0.9, 1.1, 0.95, 1.05, 0.85, 1.15)
"""Copies at other speeds are added, in this order, for as long as there is room."""


def detector_file(experiment: Experiment, workers: int, classes: Path | None = None) -> Path:
    """The recipe trains one for all its models. Elsewhere it is the one given or shipped."""
    if not experiment.in_recipe:
        return experiment.detector or SHIPPED_DETECTOR
    mono = experiment.first_pass
    data_dirs = map(mono.data, (mono.train_path, mono.dev_path))
    train, dev = (
        (data, landmark_times("reference", mono, data, workers, classes)) for data in data_dirs
    )
    inputs = [path for data, times in (train, dev) for path in (*data.audio_files, times.ctm)]
    conf_files = map(mono.conf_file, (DetectorConfig, MfccConfig))
    step = Step(
        "detector",
        Path("exp/landmarks"),
        [*inputs, *conf_files, classes],
        name=named_for(classes, "detector"),
    )
    detector = step.output(named_for(classes, "detector.npz"))
    if step.is_current():
        return detector
    with step.running("training the landmark detector"):
        config, features = mono.config(DetectorConfig), mono.config(MfccConfig)
        training = _labelled(*train, SPEEDS, config.minutes, features, workers)
        held_out = _labelled(*dev, SPEEDS[:1], config.minutes, features, workers)
        require_torch("Training the landmark detector")
        from pyvot.phonetics.landmarks.training import train_detector

        train_detector(training, held_out, config, features).save(detector)
    return detector


def _labelled(
    data: DataDir,
    times: LandmarkTimes,
    speeds: Sequence[float],
    minutes: float,
    config: MfccConfig,
    workers: int,
) -> list[tuple[Floats, list[Landmark]]]:
    landmarks = landmarks_by_utterance(read_arpabet(times.ctm, times.classes))
    seconds = {name: landmarks[name][-1].time for name in data.utterances if landmarks.get(name)}

    def example(copy: tuple[str, float]) -> tuple[Floats, list[Landmark]]:
        name, speed = copy
        samples = read_audio(data.audio[name], round(config.sample_frequency / speed))
        return mfcc(samples, config), [m._replace(time=m.time / speed) for m in landmarks[name]]

    chosen = copies_at_speeds(seconds, speeds, minutes)
    return [pair for pair in parallel_map(example, chosen, workers, "MFCCs") if len(pair[0])]
