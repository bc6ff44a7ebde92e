"""Training each GMM system into an experiment folder that Kaldi's own scripts can use."""

import logging
import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from pyvot import __version__
from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.files import write_bytes, write_lines
from pyvot.core.parallel import Runner
from pyvot.core.settings import SlurmConfig
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.settings import SECTIONS
from pyvot.experiment.step import Step
from pyvot.features.pipeline import FeatureOptions, FeaturePipeline
from pyvot.io.kaldi.archives import save_matrix, write_alignments, write_matrices
from pyvot.models.gmm.formats import write_model
from pyvot.models.gmm.mixtures import GmmHmm
from pyvot.models.gmm.model import GmmModel
from pyvot.models.gmm.settings import FmllrConfig, GmmConfig, LdaMlltConfig, SatConfig
from pyvot.models.gmm.training.shares import deal
from pyvot.models.gmm.training.system import PhoneSet, TrainedSystem, Training
from pyvot.search.formats.lang_dir import LangDir
from pyvot.search.formats.trees import write_tree

log = logging.getLogger(__name__)

MIN_TRAINING_FRAMES = 1000
SYSTEMS = {
    "mono": "monophones",
    "tri1": "triphones on deltas",
    "tri2": "triphones on LDA+MLLT features",
    "tri3": "speaker-adapted triphones",
}


def train_gmm(
    system: str,
    data_dir: Path,
    lang_dir: Path,
    ali_dir: Path | None,
    out: Path,
    config_file: Path | None,
    nj: int,
    fmllr_file: Path | None = None,
    slurm: SlurmConfig | None = None,
) -> None:
    """Monophones start flat. The other `SYSTEMS` start from the alignments in `ali_dir`."""
    data, lang = DataDir(data_dir), LangDir(lang_dir)
    source = GmmModel(ali_dir) if ali_dir and system != "mono" else None
    inputs = [*data.feature_files, data.path / "text", *lang.files, config_file, fmllr_file]
    step = Step("gmm", out, [*inputs, *(source_files(source, out) if source else ())], name="train")
    if step.is_current():
        return
    with step.running(f"training {SYSTEMS[system]}"):
        config, fmllr = (
            conf.load(SECTIONS[system], config_file),
            conf.load(FmllrConfig(), fmllr_file),
        )
        if source and source.transitions.topology != lang.topology:
            raise PyvotError(
                f"{source.path / 'final.mdl'}: does not match {lang.path / 'topo'} in its phones "
                "or HMMs. Use the lang dir that it was trained with."
            )
        folder, pipeline = _scratch(step), _pipeline(config, source)
        shares = deal(data, lang, source, pipeline, folder / "starts")
        with Runner(nj, slurm, logs=out / "log") as runner:
            given = (shares, _phone_set(lang), pipeline, config, folder, runner)
            start = source.unadapted if source else None
            _save(step, lang, Training(*given, start, fmllr, partial(_check, data)).run())
    shutil.rmtree(folder)


def _scratch(step: Step) -> Path:
    """A killed run's is taken up only if it was for the same work."""
    folder = step.folder / "log" / f"training-{__version__}-{step.key[:16]}"
    for other in set(folder.parent.glob("training-*")) - {folder}:
        shutil.rmtree(other)
    return folder


def _pipeline(config: GmmConfig, source: GmmModel | None) -> FeaturePipeline:
    if isinstance(config, LdaMlltConfig):
        return FeaturePipeline(
            FeatureOptions(left_context=config.splice, right_context=config.splice)
        )
    if source and isinstance(config, SatConfig):
        return source.pipeline
    return FeaturePipeline(source.pipeline.options if source else FeatureOptions())


def source_files(source: GmmModel, out: Path) -> list[Path]:
    """Those of the model and alignments that training into `out` starts from."""
    if out.resolve() == source.path.resolve():
        raise PyvotError(f"{out}: is the folder being trained from. Name a new one for the result.")
    return [*source.files, *source.alignment_files]


def _phone_set(lang: LangDir) -> PhoneSet:
    silence = lang.phone_list("silence")
    return PhoneSet(lang.topology, silence, lang.phone_classes, lang.phone_sets, lang.unsplit)


def _check(data: DataDir, names: set[str], frames: int) -> None:
    if left_out := sorted(data.speaker_of.keys() - names):
        log.warning(
            "%d utterance(s) are too short for their transcripts or have no alignment, and are "
            "not trained on: %s",
            *(len(left_out), " ".join(left_out[:10])),
        )
    if frames < MIN_TRAINING_FRAMES:
        raise PyvotError(f"{data.path}: has under 10 s of usable speech. Training needs more.")


def _save(step: Step, lang: LangDir, system: TrainedSystem) -> None:
    model, pipeline = system.model, system.pipeline
    options = conf.as_strings(pipeline.options)
    write_model(step.output("final.mdl"), model)
    write_tree(step.output("tree"), system.tree)
    write_bytes(step.output("phones.txt"), (lang.path / "phones.txt").read_bytes())
    write_alignments(step.output("ali.1.gz"), system.alignments())
    write_lines(step.output("num_jobs"), ["1"])
    _write_options(step, "cmvn_opts", options, "norm-means", "norm-vars")
    if pipeline.lda is None:
        _write_options(step, "delta_opts", options, "delta-order", "delta-window")
    else:
        _write_options(step, "splice_opts", options, "left-context", "right-context")
        save_matrix(step.output("final.mat"), pipeline.lda)
    if system.unadapted:
        write_model(step.output("final.alimdl"), GmmHmm(model.transitions, system.unadapted))
        write_matrices(step.output("trans.1"), sorted(system.speaker_transforms().items()))
    log.info("  %d pdfs, %d Gaussians", model.mixtures.num_pdfs, len(model.mixtures.weights))


def _write_options(step: Step, name: str, options: Mapping[str, str], *keys: str) -> None:
    write_lines(step.output(name), [" ".join(f"--{key}={options[key]}" for key in keys)])
