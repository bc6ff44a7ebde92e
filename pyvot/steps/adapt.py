"""fMLLR transforms for speech without transcripts, as Kaldi's `decode_fmllr.sh` finds them."""

from collections.abc import Sequence
from pathlib import Path

from pyvot.arrays import Floats, Ints
from pyvot.decoder.search import Search
from pyvot.gmm.adaptation import adapt_to_speaker
from pyvot.gmm.mixtures import Mixtures
from pyvot.kaldi.archives import read_matrices, write_matrices
from pyvot.kaldi.data_dir import DataDir
from pyvot.kaldi.model_dir import ModelDir
from pyvot.settings import FmllrConfig, SearchConfig
from pyvot.steps.experiment import Experiment
from pyvot.workflow.jobs import Job, Runner
from pyvot.workflow.stamps import Step


def transform_dir(experiment: Experiment, data: DataDir, runner: Runner) -> Path | None:
    """Where the data's transforms are, if the model needs any. Every strategy shares them."""
    model = ModelDir(experiment.model.gmm_path)
    if not model.is_adapted:
        return experiment.transform_dir
    if experiment.transform_dir and data.path != experiment.dev_path:
        return experiment.transform_dir
    inputs = [
        *model.files,
        *experiment.graph.files,
        *data.feature_files,
        experiment.conf_file("fmllr"),
    ]
    step = Step("fmllr", experiment.cue_folder(data.path), inputs)
    if step.is_current():
        return step.folder
    with step.running("adapting to each speaker"):
        jobs = []
        for number, speakers in enumerate(data.split(runner.workers), 1):
            part = step.folder / "log" / f"trans.{number}.ark"
            jobs.append(Job.of(step, number, _adapt, (experiment, data, speakers, part), part))
        runner.run(jobs, "adapting")
        transforms = dict(item for job in jobs for item in read_matrices(job.outputs[0]))
        write_matrices(step.output("trans.1"), sorted(transforms.items()))
    return step.folder


def _adapt(experiment: Experiment, data: DataDir, speakers: Sequence[str], ark: Path) -> None:
    model = ModelDir(experiment.model.gmm_path)
    config: FmllrConfig = experiment.config("fmllr")
    search = Search(experiment.graph.graph_for(model), model.transitions.pdf)

    def decode(_: str, mixtures: Mixtures, features: Floats) -> Ints | None:
        loglikes = mixtures.loglikes(features)
        return search.best_alignment(loglikes, config.lmwt, config.beam, SearchConfig.max_active)

    def adapt(speaker: str) -> Floats:
        features = dict(model.features(data, speaker))
        return adapt_to_speaker(
            model.gmm, model.unadapted.mixtures, features, decode, model.silence, config
        )

    write_matrices(ark, ((speaker, adapt(speaker)) for speaker in speakers))
