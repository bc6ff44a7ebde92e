"""Training the networks of the strategies `cues` and `fast`, from a model's own alignments."""

from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import parallel_map
from pyvot.core.time import FRAME_SHIFT, SAMPLE_RATE
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.preparing.detector import copies_at_speeds
from pyvot.experiment.preparing.learning import aligned_training_data
from pyvot.experiment.runner import Runner
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.experiment.training.network import aligned_frames, frame_files
from pyvot.io.audio import read_audio
from pyvot.io.ctm import read_ctm
from pyvot.models import sizes
from pyvot.models.dnn.settings import FastConfig
from pyvot.neural.pytorch import require_torch
from pyvot.phonetics.cues.features import frame_cues
from pyvot.phonetics.cues.network import Aligned, in_frames
from pyvot.phonetics.phones import without_position
from pyvot.phonetics.settings import CuesConfig

SPEEDS = (1.0, 0.9, 1.1, 0.83, 1.19, 0.95, 1.05, 0.78, 1.26)


def train_cues(experiment: Experiment, runner: Runner, _classes: Path | None = None) -> Path:
    """It learns the phone set as it is, so it needs no table of classes."""
    data, ctm = aligned_training_data(experiment, runner)
    inputs = [ctm, *data.audio_files, experiment.conf_file(CuesConfig)]
    step = Step("cues", experiment.cue_folder(), inputs)
    path = step.output("cues.npz")
    if step.is_current():
        return path
    require_torch("Training the cue network")
    with step.running("training the cue network"):
        config = experiment.config(CuesConfig)
        phones, examples, frames = cue_examples(data, ctm, config, runner.workers)
        from pyvot.phonetics.cues.training import train_cue_network

        train_cue_network(examples, phones, config, config.steps or sizes.cue_steps(frames)).save(
            path
        )
    return path


def cue_examples(
    data: DataDir, ctm: Path, config: CuesConfig, workers: int
) -> tuple[list[str], list[Aligned], int]:
    """The phone set, the utterances at several speeds, and their frames at their own speed."""
    if not (times := read_ctm(ctm)):
        raise PyvotError(f"{ctm}: is empty, as nothing could be aligned. Check {data.path}.")
    phones = sorted({without_position(phone.label) for own in times.values() for phone in own})

    def example(copy: tuple[str, float]) -> Aligned:
        (name, speed), own = copy, times[copy[0]]
        cues = frame_cues(read_audio(data.audio[name], round(SAMPLE_RATE / speed)), config.families)
        classes = np.array([phones.index(without_position(phone.label)) for phone in own])
        starts = in_frames(np.array([phone.start for phone in own]) / speed)
        return Aligned(cues.astype(np.float16), classes, starts.clip(0, len(cues)))

    seconds = {name: own[-1].end for name, own in times.items()}
    copies = copies_at_speeds(seconds, SPEEDS, config.minutes)
    examples = parallel_map(example, copies, workers, "measuring cues")
    return phones, examples, round(sum(seconds.values()) / FRAME_SHIFT)


def train_strided_network(experiment: Experiment) -> Path:
    data, source = experiment.data(experiment.train_path), experiment.gmm
    inputs = [*frame_files(data, source), experiment.conf_file(FastConfig)]
    step = Step("strided", experiment.model_path / "cues", inputs)
    path = step.output("strided.npz")
    if step.is_current():
        return path
    require_torch("Training the strided network")
    from pyvot.models.dnn.strided_training import train_strided

    with step.running("training the strided network"):
        config = experiment.config(FastConfig)
        store, pdfs = aligned_frames(data, source, step.folder)
        # Blocks spread over all the speakers, if they are too many to hold.
        every = int(np.ceil(len(pdfs) * FRAME_SHIFT / 60 / config.minutes))
        blocks: list[tuple[slice, Floats]] = [
            (span, frames.astype(np.float16))
            for n, (span, frames) in enumerate(store.blocks())
            if not n % every
        ]
        features = np.concatenate([frames for _, frames in blocks])
        pdfs = np.concatenate([pdfs[span] for span, _ in blocks])
        steps = config.steps or sizes.strided_steps(len(pdfs))
        train_strided(features, pdfs, source.transitions.num_pdfs, config, steps).save(path)
    return path
