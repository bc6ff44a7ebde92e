"""Giving a user's `fit` method the training speech, and nothing else."""

from functools import partial
from pathlib import Path

from pyvot.core.plugins import InMemory
from pyvot.core.time import Segment
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.jobs import batch_for
from pyvot.experiment.preparing.learning import aligned_training_data
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.io.audio import read_audio
from pyvot.io.ctm import read_ctm
from pyvot.phonetics.alphabets import Alphabet, read_phone_classes
from pyvot.strategies.functions import save_fitted
from pyvot.strategies.interfaces import TrainingUtterance
from pyvot.strategies.strategy import Strategy


def fitted_files(experiment: Experiment, strategy: Strategy, workers: int) -> dict[str, Path]:
    """Each of the user's objects that has `fit`, fitted once and saved for the jobs."""
    files = {}
    for key, function in strategy.functions.items():
        if isinstance(function.spec, InMemory) or not function.has_fit:
            continue
        data, ctm = aligned_training_data(experiment, workers)
        name = f"fit_{batch_for(function.spec, function.for_constructor, strategy.phone_classes)}"
        code = Strategy(frame_strategy=function.spec, phone_classes=strategy.phone_classes)
        inputs = [ctm, *data.audio_files, *code.plugin_files]
        step = Step("fit", experiment.prepared_folder(), inputs, name=name)
        files[key] = step.output(f"{name}.pickle")
        if not step.is_current():
            with step.running(f"fitting {function.name}"):
                training = training_utterances(experiment, data, ctm, strategy.classes_file)
                save_fitted(function.fitted(training), files[key])
    return files


def training_utterances(
    experiment: Experiment, data: DataDir, ctm: Path, classes: Path | None
) -> list[TrainingUtterance]:
    """Their phones are spelt as a rescorer's arcs are."""
    plain = Alphabet(experiment.gmm.phones.values(), read_phone_classes(classes)).plain
    return [
        TrainingUtterance(
            name,
            data.speaker_of[name],
            [Segment(phone.start, phone.end, plain(phone.label)) for phone in phones],
            partial(read_audio, data.audio[name]),
        )
        for name, phones in read_ctm(ctm).items()
    ]
