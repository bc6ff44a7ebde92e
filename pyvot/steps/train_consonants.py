"""Consonant models from a model's own alignments, whose segments are like its lattices'."""

from pathlib import Path

from pyvot.audio import read_audio
from pyvot.consonants.model import TrainingData
from pyvot.errors import PyvotError
from pyvot.kaldi.data_dir import DataDir
from pyvot.parallel import progress
from pyvot.segments import read_ctm
from pyvot.steps.align import aligned_times
from pyvot.steps.experiment import Experiment
from pyvot.workflow.jobs import Runner
from pyvot.workflow.stamps import Step


def train_consonants(experiment: Experiment, data: DataDir, runner: Runner) -> Path:
    ctm = aligned_times(experiment, data, runner.workers)
    step = Step("consonants", experiment.cue_folder(), [ctm, *data.audio_files])
    model = step.output("consonants.npz")
    if not step.is_current():
        with step.running("training the consonant models"):
            training, phones = TrainingData(), read_ctm(ctm)
            for name in progress(phones, "consonants", len(phones)):
                training.add(read_audio(data.audio[name]), phones[name])
            if len(training.vectors) < 2:
                raise PyvotError(
                    f"{ctm}: has too few obstruents. These models need ARPAbet phones."
                )
            training.fit().save(model)
    return model
