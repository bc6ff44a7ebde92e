"""Training each GMM system into an experiment folder that Kaldi's own scripts can use."""

import logging
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from pyvot import conf
from pyvot.arrays import Floats
from pyvot.decoder.graph import sorted_by_output, transcript_phones
from pyvot.errors import PyvotError
from pyvot.feat.pipeline import FeatureOptions, FeaturePipeline
from pyvot.files import write_bytes, write_lines
from pyvot.gmm.mixtures import GmmHmm
from pyvot.kaldi.archives import save_matrix, write_alignments, write_matrices
from pyvot.kaldi.data_dir import DataDir
from pyvot.kaldi.fst import read_fst
from pyvot.kaldi.lang_dir import LangDir
from pyvot.kaldi.model_dir import ModelDir, raw_features
from pyvot.kaldi.models import write_model
from pyvot.kaldi.trees import write_tree
from pyvot.settings import (
    SECTIONS,
    FmllrConfig,
    LdaMlltConfig,
    MonoConfig,
    SatConfig,
    TriphoneConfig,
)
from pyvot.train import gmm_ladder
from pyvot.train.gmm_ladder import Bootstrap, PhoneSet, TrainedSystem
from pyvot.train.store import FeatureStore
from pyvot.train.viterbi import TrainingSet
from pyvot.workflow.step import Step

log = logging.getLogger(__name__)

MIN_TRAINING_FRAMES = 1000
SYSTEMS = {
    "mono": "monophones",
    "tri1": "triphones on deltas",
    "tri2": "triphones on LDA+MLLT features",
    "tri3": "speaker-adapted triphones",
}
Trained = tuple[TrainedSystem, TrainingSet, FeaturePipeline]


def train_gmm(
    system: str,
    data_dir: Path,
    lang_dir: Path,
    ali_dir: Path | None,
    out: Path,
    config_file: Path | None,
    nj: int,
    fmllr_file: Path | None = None,
) -> None:
    """Monophones start flat. The other `SYSTEMS` start from the alignments in `ali_dir`."""
    data, lang = DataDir(data_dir), LangDir(lang_dir)
    source = ModelDir(ali_dir) if ali_dir and system != "mono" else None
    inputs = [*data.feature_files, data.path / "text", *lang.files, config_file, fmllr_file]
    step = Step("gmm", out, [*inputs, *(source_files(source, out) if source else ())], name="train")
    if not step.is_current():
        with step.running(f"training {SYSTEMS[system]}"):
            config = conf.load(SECTIONS[system], config_file)
            if source:
                fmllr = conf.load(FmllrConfig(), fmllr_file)
                _save(step, lang, *_triphones(data, lang, source, out, config, fmllr, nj))
            else:
                _save(step, lang, *_monophones(data, lang, out, config, nj))


def _monophones(data: DataDir, lang: LangDir, out: Path, config: MonoConfig, nj: int) -> Trained:
    pipeline = FeaturePipeline(FeatureOptions())
    words = {name: lang.word_ids(text, data.path / "text") for name, text in data.text.items()}
    guesses = {name: _first_guess(lang, ids) for name, ids in words.items()}

    def fits(name: str, frames: int) -> bool:
        return sum(len(lang.topology.hmm(phone)) - 1 for phone in guesses[name]) <= frames

    training = _training_set(data, lang, pipeline, fits, out)
    phones = [guesses[name] for name in training.names]
    return gmm_ladder.train_mono(training, _phone_set(lang), phones, config, nj), training, pipeline


def _triphones(
    data: DataDir,
    lang: LangDir,
    source: ModelDir,
    out: Path,
    config: TriphoneConfig,
    fmllr: FmllrConfig,
    nj: int,
) -> Trained:
    if source.transitions.topology != lang.topology:
        raise PyvotError(
            f"{source.path / 'final.mdl'}: does not match {lang.path / 'topo'} in its phones or "
            "HMMs. Use the lang dir that it was trained with."
        )
    options, alignments = source.pipeline.options, source.alignments()
    if isinstance(config, LdaMlltConfig):
        options = FeatureOptions(left_context=config.splice, right_context=config.splice)
    pipeline = source.pipeline if isinstance(config, SatConfig) else FeaturePipeline(options)
    lengths = {name: len(ids) for name, ids in alignments.items()}
    training = _training_set(data, lang, pipeline, lambda name, n: lengths.get(name) == n, out)
    start = Bootstrap(source.unadapted, [alignments[name] for name in training.names])
    given, used = (training, _phone_set(lang), start), set(training.names)

    def spliced() -> Iterator[Floats]:
        return (pipeline.spliced(*own) for name, *own in _stored_features(data) if name in used)

    if isinstance(config, LdaMlltConfig):
        system = gmm_ladder.train_lda_mllt(*given, spliced, config, nj)
        return system, training, FeaturePipeline(options, system.lda)
    if isinstance(config, SatConfig):
        return gmm_ladder.train_sat(*given, config, fmllr, nj), training, pipeline
    return gmm_ladder.train_deltas(*given, config, nj), training, pipeline


def source_files(source: ModelDir, out: Path) -> list[Path]:
    """Those of the model and alignments that training into `out` starts from."""
    if out.resolve() == source.path.resolve():
        raise PyvotError(f"{out}: is the folder being trained from. Name a new one for the result.")
    return [*source.files, *source.alignment_files]


def _stored_features(data: DataDir) -> Iterator[tuple[str, Floats, Floats]]:
    for speaker in data.by_speaker:
        yield from raw_features(data, speaker)


def _first_guess(lang: LangDir, words: list[int]) -> list[int]:
    """First pronunciations, with a pause at each end."""
    (pause,) = lang.optional_silence
    phones = [phone for word in words for phone in lang.first_pronunciation[word]]
    phones = phones if phones[:1] == [pause] else [pause, *phones]
    return phones if phones[-1] == pause else [*phones, pause]


def _phone_set(lang: LangDir) -> PhoneSet:
    silence = lang.phone_list("silence")
    return PhoneSet(lang.topology, silence, lang.phone_classes, lang.phone_sets, lang.unsplit)


def _training_set(
    data: DataDir,
    lang: LangDir,
    pipeline: FeaturePipeline,
    usable: Callable[[str, int], bool],
    out: Path,
) -> TrainingSet:
    """`usable` is asked about each utterance, given its name and its number of frames."""
    names: list[str] = []

    def features() -> Iterator[Floats]:
        for name, raw, cmvn in _stored_features(data):
            if usable(name, len(raw)):
                names.append(name)
                yield pipeline(raw, cmvn)

    store = FeatureStore(features(), out)
    if left_out := sorted(data.speaker_of.keys() - set(names)):
        log.warning(
            "%d utterance(s) are too short for their transcripts or have no alignment, and are "
            "not trained on: %s",
            *(len(left_out), " ".join(left_out[:10])),
        )
    if len(store) < MIN_TRAINING_FRAMES:
        raise PyvotError(f"{data.path}: has under 10 s of usable speech. Training needs more.")
    lexicon = sorted_by_output(read_fst(lang.path / "L.fst"))
    words = (lang.word_ids(data.text[name], data.path / "text") for name in names)
    transcripts = [transcript_phones(lexicon, ids) for ids in words]
    speakers = [data.speaker_of[name] for name in names]
    return TrainingSet(names, speakers, transcripts, np.array(store.lengths), store)


def _save(
    step: Step, lang: LangDir, system: TrainedSystem, data: TrainingSet, pipeline: FeaturePipeline
) -> None:
    model, options = system.model, conf.as_strings(pipeline.options)
    write_model(step.output("final.mdl"), model)
    write_tree(step.output("tree"), system.tree)
    write_bytes(step.output("phones.txt"), (lang.path / "phones.txt").read_bytes())
    alignments = (system.alignment[span] for span in data.spans)
    write_alignments(step.output("ali.1.gz"), sorted(zip(data.names, alignments, strict=True)))
    write_lines(step.output("num_jobs"), ["1"])
    _write_options(step, "cmvn_opts", options, "norm-means", "norm-vars")
    if pipeline.lda is None:
        _write_options(step, "delta_opts", options, "delta-order", "delta-window")
    else:
        _write_options(step, "splice_opts", options, "left-context", "right-context")
        save_matrix(step.output("final.mat"), pipeline.lda)
    if system.unadapted:
        write_model(step.output("final.alimdl"), GmmHmm(model.transitions, system.unadapted))
        write_matrices(step.output("trans.1"), sorted(system.speaker_transforms.items()))
    log.info("  %d pdfs, %d Gaussians", model.mixtures.num_pdfs, len(model.mixtures.weights))


def _write_options(step: Step, name: str, options: Mapping[str, str], *keys: str) -> None:
    write_lines(step.output(name), [" ".join(f"--{key}={options[key]}" for key in keys)])
