"""Phone times for a data dir, by forced alignment."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyvot.arrays import Floats, Ints
from pyvot.decoder.alignment import align
from pyvot.decoder.graph import GraphCompiler, sorted_by_output, transcript_phones
from pyvot.errors import PyvotError
from pyvot.feat.pipeline import apply_transform
from pyvot.gmm.adaptation import adapt_to_speaker
from pyvot.gmm.mixtures import Mixtures
from pyvot.kaldi.binary import numbered_files
from pyvot.kaldi.data_dir import DataDir
from pyvot.kaldi.fst import read_fst
from pyvot.kaldi.lang_dir import LangDir
from pyvot.kaldi.model_dir import ModelDir
from pyvot.kaldi.trees import read_tree
from pyvot.parallel import parallel_map
from pyvot.segments import write_ctm
from pyvot.settings import GmmConfig
from pyvot.steps.experiment import Experiment
from pyvot.workflow.stamps import Step

log = logging.getLogger(__name__)


@contextmanager
def compiling(model: ModelDir, lang: LangDir) -> Iterator[GraphCompiler]:
    """A graph compiler, whose failures are put down to files that do not belong together."""
    try:
        if lang.topology != model.transitions.topology:
            raise ValueError("their phones or HMMs differ")
        yield GraphCompiler(read_tree(model.path / "tree"), model.transitions)
    except (ValueError, KeyError) as error:
        raise PyvotError(
            f"{model.path}: final.mdl, tree and {lang.path} do not match ({error}). "
            "Use the ones that were trained together."
        ) from None


def aligned_times(experiment: Experiment, data: DataDir, workers: int) -> Path:
    """A CTM of the data's phones. The model's own alignments are used if they are of this data."""
    model = ModelDir(experiment.model.gmm_path)
    stored = numbered_files(model.path, "ali.JOB.gz")
    lang_files = experiment.lang.files if experiment.lang_path.exists() else []
    inputs = [*model.files, *stored, *data.feature_files, *data.files("text"), *lang_files]
    step = Step(
        "aligned", experiment.cue_folder(data.path), [*inputs, experiment.conf_file("fmllr")]
    )
    ctm = step.output("aligned.ctm")
    if step.is_current():
        return ctm
    with step.running("aligning"):
        alignments = model.alignments() if stored else {}
        alignments = {name: ids for name, ids in alignments.items() if name in data.speaker_of}
        if len(alignments) < len(data.speaker_of) / 2:
            alignments = _force_align(experiment, model, data, workers)
        if failed := [name for name in data.utterances if name not in alignments]:
            log.warning(
                "%d utterance(s) could not be aligned: %s", len(failed), " ".join(failed[:10])
            )
        times = model.transitions.phone_times
        write_ctm(ctm, {name: times(ids, model.phones) for name, ids in alignments.items()})
    return ctm


def _force_align(
    experiment: Experiment, model: ModelDir, data: DataDir, workers: int
) -> dict[str, Ints]:
    lang = experiment.lang
    lexicon = sorted_by_output(read_fst(lang.path / "L.fst"))
    with compiling(model, lang) as compiler:
        words = {name: lang.word_ids(text, data.path / "text") for name, text in data.text.items()}
        graphs = {
            n: compiler.training_graph(transcript_phones(lexicon, w)) for n, w in words.items()
        }

    def aligner(name: str, mixtures: Mixtures, features: Floats) -> Ints | None:
        return align(
            compiler, graphs[name], lambda p: mixtures.loglikes(features, p), GmmConfig.beam
        )

    def align_speaker(speaker: str) -> dict[str, Ints | None]:
        features = dict(model.features(data, speaker))
        if model.is_adapted:
            systems = (model.gmm, model.unadapted.mixtures)
            config = experiment.config("fmllr")
            transform = adapt_to_speaker(*systems, features, aligner, model.silence, config)
            features = {name: apply_transform(x, transform) for name, x in features.items()}
        return {name: aligner(name, model.gmm.mixtures, x) for name, x in features.items()}

    found = parallel_map(align_speaker, list(data.by_speaker), workers, "aligning")
    return {name: ids for speaker in found for name, ids in speaker.items() if ids is not None}
