"""What strategies learn, from a model's own alignments, whose segments are like its lattices'."""

import logging
from pathlib import Path
from typing import cast

from pyvot.core.errors import PyvotError
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.preparing.aligning import aligned_times
from pyvot.experiment.preparing.phone_times import named_for
from pyvot.experiment.revisions import Kind
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.experiment.training.aligned import AlignedSpeech, frame_files
from pyvot.neural.pytorch import require_torch
from pyvot.strategies.part import Learner

log = logging.getLogger(__name__)


def learn(learner: Learner, experiment: Experiment, workers: int, classes: Path | None) -> Path:
    """The learner's file, which is made unless it is current."""
    classes, source = classes if learner.uses_classes else None, experiment.gmm
    if learner.for_kind:
        data, ctm = experiment.data(experiment.train_path), None
        folder, inputs = experiment.model_path / "cues", frame_files(data, source)
        inputs += experiment.model.files if learner.reads_model else []
    else:
        data, ctm = aligned_training_data(experiment, workers)
        folder, inputs = experiment.prepared_folder(), [ctm, *data.audio_files]
    settings = experiment.conf_file(learner.config) if learner.config else None
    name = named_for(classes, learner.name)
    step = Step(cast(Kind, learner.name), folder, [*inputs, classes, settings], name=name)
    path = step.output(named_for(classes, learner.file))
    if not step.is_current():
        if learner.needs_torch:
            require_torch(learner.doing[0].upper() + learner.doing[1:])
        with step.running(learner.doing):
            speech = AlignedSpeech(data, source, folder, ctm, classes, workers)
            learner.learn(
                speech, experiment.config(learner.config) if learner.config else None, path
            )
    return path


def aligned_training_data(experiment: Experiment, workers: int) -> tuple[DataDir, Path]:
    path = experiment.train_path
    if not path.is_dir():
        if not experiment.dev_path.is_dir():
            raise PyvotError(
                f"{path}: no such data dir. Rescoring learns its statistics from transcribed "
                "speech. Name a data dir with --train-dir."
            )
        log.warning(
            "There is no %s, so the rescorer is learning from %s.", path, experiment.dev_path
        )
        path = experiment.dev_path
    data = experiment.data(path)
    return data, aligned_times(experiment, data, workers)
