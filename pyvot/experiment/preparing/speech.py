"""A data dir as a model hears it: its features, adapted to each speaker if the model needs it."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import Runner
from pyvot.core.time import WINDOW
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.data.mfcc import how_made
from pyvot.experiment.jobs import jobs_for
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.io.audio import read_audio
from pyvot.io.kaldi.archives import read_matrices, write_matrices
from pyvot.models.gmm.model import raw_features, read_transforms, transform_files
from pyvot.models.gmm.settings import FmllrConfig
from pyvot.models.kaldi.inputs import IvectorDir
from pyvot.models.kaldi.neighbours import (
    extractors_differ,
    ivectors_for,
    same_system,
    transforms_for,
)
from pyvot.models.utterance import Speaker, Utterance

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Speech:
    experiment: Experiment
    data: DataDir
    transform_dir: Path | None

    @property
    def files(self) -> list[Path]:
        adaptation = transform_files(self.transform_dir) if self.transform_dir else []
        ivectors = self._ivectors.files if self._ivectors else []
        return [*self.data.feature_files, *adaptation, *ivectors]

    def utterances(self, speakers: Iterable[str] = ()) -> Iterator[Utterance]:
        """Those with any frames, of these speakers or else of all."""
        folder = self.transform_dir
        known = {self.experiment.gmm.identity: read_transforms(folder)} if folder else {}
        for name in speakers or self.data.by_speaker:
            speaker = speaker_in(self.data, name)
            speaker.transforms.update(known)
            for utterance in speaker.utterances():
                rows = self._ivectors and partial(self._ivectors.by_frame, utterance.name)
                yield replace(utterance, read_ivectors=rows) if rows else utterance

    @cached_property
    def _ivectors(self) -> IvectorDir | None:
        experiment, data, network = self.experiment, self.data, self.experiment.network
        if not (network and network.takes_ivectors):
            return None
        folder = experiment.ivector_dir if data.path == experiment.transformed else None
        folder = folder or (data.path if data.files("ivector_online.scp") else None)
        if not (folder := folder or ivectors_for(data, network.path)):
            raise PyvotError(
                f"{network.path}: takes i-vectors, and none were found for {data.path}. Extract "
                "them with Kaldi into exp/, or name their folder with --online-ivector-dir."
            )
        if extractors_differ(folder, network.path):
            raise PyvotError(
                f"{folder}: is from another extractor than {network.path} was trained with, as "
                "their final.ie.id files show. Give the i-vectors of that extractor."
            )
        return IvectorDir(folder)


def speaker_in(data: DataDir, name: str) -> Speaker:
    def stored() -> Iterator[tuple[str, Floats]]:
        if data.files("cmvn.scp"):
            return ((utterance, raw) for utterance, raw, _ in raw_features(data, name))
        index = data.feature_index
        loaded = ((n, index[n].load()) for n in data.by_speaker[name] if n in index)
        return ((utterance, raw) for utterance, raw in loaded if len(raw))

    def utterances() -> Iterator[Utterance]:
        for utterance, raw in stored():
            yield replace(utterance_in(data, utterance), speaker=speaker, read_mfccs=raw.view)

    speaker = Speaker(name, utterances, cache(partial(data.cmvn, name)))
    return speaker


def utterance_in(data: DataDir | None, name: str) -> Utterance:
    """Rescoring needs no features, and a pipe may have no data dir."""

    def checked() -> DataDir:
        if not data or name not in data.speaker_of:
            raise PyvotError(f"Landmarks need the audio of {name}. Give a data dir that has it.")
        return data

    def audio(rate: int) -> Floats:
        return read_audio(checked().audio[name], rate)

    def mfccs() -> Floats:
        return checked().feature_index[name].load()

    known = data and data.speaker_of.get(name)
    speaker = speaker_in(data, known) if data and known else Speaker(name, list, mfccs)
    made = how_made(data) if data else (None, WINDOW)
    return Utterance(name, speaker, audio, mfccs, str(data and data.path), *made)


def adapted_speech(experiment: Experiment, data: DataDir, runner: Runner) -> Speech:
    """With fMLLR transforms, unless they are given or not needed. Every strategy shares them."""
    model = experiment.gmm
    if (given := experiment.transform_dir) and (
        data.path == experiment.transformed
        or not model.is_adapted
        or data.by_speaker.keys() <= read_transforms(given).keys()
    ):
        return Speech(experiment, data, given)
    if kaldis := _kaldi_transforms(experiment, data):
        return Speech(experiment, data, kaldis)
    if not model.is_adapted:
        return Speech(experiment, data, None)
    of_gmm = replace(experiment.on_phones, model_path=model.path, own_model=None)
    inputs = [*model.files, *of_gmm.graph.files, *data.feature_files]
    step = Step(
        "fmllr", experiment.prepared_folder(data), [*inputs, experiment.conf_file(FmllrConfig)]
    )
    if not step.is_current():
        with step.running("adapting to each speaker"):
            shares, parts = data.split(runner.workers), [(step, "log/trans.JOB.ark")]
            jobs = jobs_for(step, _adapt, shares, of_gmm, data, writes=parts)
            runner.finish(jobs, "adapting")
            transforms = dict(item for job in jobs for item in read_matrices(job.outputs[0]))
            write_matrices(step.output("trans.1"), sorted(transforms.items()))
    return Speech(experiment, data, step.folder)


def _kaldi_transforms(experiment: Experiment, data: DataDir) -> Path | None:
    """Those linked into a data dir, or those with which Kaldi decodes it for a network."""
    if data.files("trans.1"):
        return data.path
    if not (network := experiment.network):
        return None
    if not network.takes_transforms:
        if network.path / "final.mat" in network.files and len(same_system(network.path)) == 1:
            log.warning(
                "%s: its GMM is not in exp/, so this network is taken to need no fMLLR "
                "transforms. If it was trained with transforms, name their folder.",
                network.path,
            )
        return None
    if not (found := transforms_for(data, network.path)) and network.gmm_path == network.path:
        raise PyvotError(
            f"{network.path}: takes fMLLR transforms, and none were found for {data.path}. Name "
            "their folder with --transform-dir."
        )
    return found


def _adapt(speakers: Sequence[str], experiment: Experiment, data: DataDir, ark: Path) -> None:
    model, config = experiment.gmm, experiment.config(FmllrConfig)
    search = model.search_of(experiment.graph_path)
    found = (model.adapt(dict(model.features(data, name)), search, config) for name in speakers)
    write_matrices(ark, zip(speakers, found, strict=True))
