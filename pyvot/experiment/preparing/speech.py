"""A data dir as a model hears it: its features, adapted to each speaker if the model needs it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.data.mfcc import stored_config
from pyvot.experiment.jobs import jobs_for
from pyvot.experiment.runner import Runner
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.features.settings import MfccConfig
from pyvot.io.audio import read_audio
from pyvot.io.kaldi.archives import read_matrices, write_matrices
from pyvot.models.gmm.settings import FmllrConfig
from pyvot.models.model_dir import read_transforms, transform_files
from pyvot.recogniser.utterance import Utterance


@dataclass(frozen=True)
class Speech:
    experiment: Experiment
    data: DataDir
    transform_dir: Path | None

    @property
    def files(self) -> list[Path]:
        adaptation = transform_files(self.transform_dir) if self.transform_dir else []
        return [*self.data.feature_files, *adaptation]

    def utterances(self, speakers: Iterable[str] = ()) -> Iterator[Utterance]:
        """Those with any frames, of these speakers or else of all."""
        model, data, config = self.experiment.model, self.data, stored_config(self.data)
        transforms = read_transforms(self.transform_dir) if self.transform_dir else None
        for speaker in speakers or data.by_speaker:
            for name, features in model.features(data, speaker, transforms):
                yield utterance_in(data, name, features, config)


def utterance_in(
    data: DataDir | None,
    name: str,
    features: Floats | None = None,
    stored: MfccConfig | None = None,
) -> Utterance:
    """Rescoring needs no `features`. `stored` is how the data dir's MFCCs were made, if known."""

    def audio(rate: int) -> Floats:
        if not data or name not in data.audio:
            raise PyvotError(f"Landmarks need the audio of {name}. Give a data dir that has it.")
        return read_audio(data.audio[name], rate)

    place = data.feature_index.get(name) if data and stored else None
    mfccs = {stored: place.load()} if stored and place else {}
    features = np.zeros((0, 0), np.float32) if features is None else features
    return Utterance(name, features, audio, str(data and data.path), mfccs)


def adapted_speech(experiment: Experiment, data: DataDir, runner: Runner) -> Speech:
    """With fMLLR transforms, unless they are given or not needed. Every strategy shares them."""
    model = experiment.gmm
    if (given := experiment.transform_dir) and (
        data.path == experiment.transformed
        or not model.is_adapted
        or data.by_speaker.keys() <= read_transforms(given).keys()
    ):
        return Speech(experiment, data, given)
    if not model.is_adapted:
        return Speech(experiment, data, None)
    inputs = [*model.files, *experiment.on_phones.graph.files, *data.feature_files]
    step = Step("fmllr", experiment.cue_folder(data), [*inputs, experiment.conf_file(FmllrConfig)])
    if not step.is_current():
        with step.running("adapting to each speaker"):
            shares, parts = data.split(runner.workers), [(step, "log/trans.JOB.ark")]
            jobs = jobs_for(step, _adapt, shares, experiment.on_phones, data, writes=parts)
            runner.finish(jobs, "adapting")
            transforms = dict(item for job in jobs for item in read_matrices(job.outputs[0]))
            write_matrices(step.output("trans.1"), sorted(transforms.items()))
    return Speech(experiment, data, step.folder)


def _adapt(speakers: Sequence[str], experiment: Experiment, data: DataDir, ark: Path) -> None:
    recogniser, config = experiment.recogniser(), experiment.config(FmllrConfig)
    features = (dict(recogniser.model.features(data, speaker)) for speaker in speakers)
    write_matrices(ark, zip(speakers, (recogniser.adapt(x, config) for x in features), strict=True))
