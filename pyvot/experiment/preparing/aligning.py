"""A CTM of a data dir's phones, from alignments that are stored or else from forced alignment."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pyvot.core.arrays import Ints
from pyvot.core.errors import PyvotError
from pyvot.core.files import require_file
from pyvot.core.parallel import Runner, parallel_map
from pyvot.core.time import FRAME_SHIFT, FrameGrid, Segment
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.data.mfcc import how_made
from pyvot.experiment.preparing.speech import Speech, adapted_speech
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.experiment.training.aligned import phones_of
from pyvot.io.ctm import write_ctm
from pyvot.io.kaldi.binary import numbered_files
from pyvot.io.kaldi.fst import Fst, read_fst
from pyvot.io.kaldi.tables import read_number
from pyvot.models.gmm.model import GmmModel
from pyvot.models.gmm.settings import FmllrConfig, GmmConfig
from pyvot.models.kaldi.chain import ChainCompiler
from pyvot.models.kaldi.model import KaldiNetwork
from pyvot.models.kaldi.neighbours import alignment_folders, share_file
from pyvot.phonetics.phones import base_phone
from pyvot.recogniser.alignment import align_speaker
from pyvot.search.decoder import Search
from pyvot.search.formats.hmm_dir import HmmDir
from pyvot.search.formats.lang_dir import LangDir
from pyvot.search.formats.trees import read_tree
from pyvot.search.graph import GraphCompiler, sorted_by_output, transcript_phones

log = logging.getLogger(__name__)

NETWORK_BEAMS = (30.0, 300.0)


def aligned_times(experiment: Experiment, data: DataDir, workers: int) -> Path:
    """Stored alignments are used if they are of this data."""
    model, folders = experiment.aligner, _alignment_folders(experiment)
    stored = [path for folder in folders for path in numbered_files(folder, "ali.JOB.gz")]
    lang_files = LangDir(experiment.lang_path).files if experiment.lang_path.exists() else []
    features = data.feature_files if data.files("feats.scp") else data.files("utt2spk")
    inputs = [*model.files, *stored, *features, *data.files("text"), *lang_files]
    settings = experiment.conf_file(FmllrConfig)
    step = Step("aligned", experiment.prepared_folder(data), [*inputs, settings])
    ctm = step.output("aligned.ctm")
    if step.is_current():
        return ctm
    with step.running("aligning"):
        each = (_stored_phones(folder, model, data) for folder in folders)
        phones = next((own for own in each if len(own) >= len(data.speaker_of) / 2), None)
        phones = phones or phones_of(experiment.gmm, data, _force_align(experiment, data, workers))
        if failed := [name for name in data.utterances if name not in phones]:
            some = " ".join(failed[:10])
            log.warning("%d utterance(s) could not be aligned: %s", len(failed), some)
        write_ctm(ctm, phones)
    return ctm


def aligners_speech(experiment: Experiment, data: DataDir, workers: int) -> Speech:
    """A GMM adapts as it aligns. A network needs its transforms and i-vectors beforehand."""
    if isinstance(model := experiment.aligner, GmmModel):
        return Speech(replace(experiment, model_path=model.path, own_model=None), data, None)
    with Runner(workers) as runner:
        return adapted_speech(experiment, data, runner)


def _alignment_folders(experiment: Experiment) -> list[Path]:
    if given := experiment.ali_dir:
        require_file(given / "ali.1.gz", "Give --ali-dir a folder of alignments.")
        return [given]
    if experiment.in_recipe:
        return [experiment.gmm.path]
    return alignment_folders(experiment.gmm.path)


def _stored_phones(folder: Path, model: HmmDir, data: DataDir) -> dict[str, list[Segment]]:
    """A chain model's tree folder has its HMMs and its frame rate, but may not say so."""
    if not (files := numbered_files(folder, "ali.JOB.gz")):
        return {}
    is_alike = share_file(folder, model.path, "tree") or not (folder / "final.mdl").exists()
    hmms = model if is_alike else HmmDir(folder)
    if (factor := folder / "frame_subsampling_factor").exists():
        shift = read_number(factor) * FRAME_SHIFT
    else:
        shift = model.lattice_shift if hmms.transitions.topology.is_chain else FRAME_SHIFT
    grid = FrameGrid.of_window(how_made(data)[1], shift)
    symbols = hmms.phones if (hmms.path / "phones.txt").exists() else model.phones
    return {
        name: hmms.transitions.phone_times(ids, symbols, grid)
        for name, ids in hmms.each_alignment(files)
        if name in data.speaker_of
    }


def _force_align(experiment: Experiment, data: DataDir, workers: int) -> dict[str, Ints]:
    model = experiment.aligner
    try:
        if isinstance(model, GmmModel):
            found = _with_gmm(model, experiment, data, workers)
        else:
            found = _with_network(model, experiment, data, workers)
    except PyvotError as error:
        if experiment.in_recipe:
            raise
        raise PyvotError(
            f"{data.path}: has no stored alignments (ali.*.gz). Name a folder of them with "
            f"--ali-dir, or fix what kept pyvot from aligning it: {error}"
        ) from None
    return {name: ids for speaker in found for name, ids in speaker.items()}


def _graphs(model: HmmDir, lang_path: Path, data: DataDir) -> tuple[GraphCompiler, dict[str, Fst]]:
    """Only the lang dir's lexicon is used, so it need not have the model's topology."""
    lang, transitions = LangDir(lang_path), model.transitions
    words = {name: lang.word_ids(text, data.path / "text") for name, text in data.text.items()}
    kind = ChainCompiler if transitions.topology.is_chain else GraphCompiler
    compiler = kind(read_tree(model.path / "tree"), transitions)
    lexicon = sorted_by_output(read_fst(lang.path / "L.fst"))
    try:
        # The model's own table may have marks of stress or position that the lang dir's lacks.
        known = (lang.phones.get(phone, "") for phone in transitions.topology.phones)
        own = (model.phones[phone] for phone in transitions.topology.phones)
        if [*map(base_phone, known)] != [*map(base_phone, own)]:
            raise ValueError("their phones differ")
        ways = ((name, transcript_phones(lexicon, ids)) for name, ids in words.items())
        return compiler, {name: compiler.training_graph(phones) for name, phones in ways}
    except (ValueError, KeyError) as error:
        raise PyvotError(
            f"{model.path}: final.mdl, tree and {lang.path} do not match ({error}). "
            "Use the ones that were trained together."
        ) from None


def _with_gmm(
    model: GmmModel, experiment: Experiment, data: DataDir, workers: int
) -> Sequence[Mapping[str, Ints]]:
    gmm, (_, graphs) = model.gmm, _graphs(model, experiment.lang_path, data)
    unadapted = model.unadapted.mixtures if model.is_adapted else None
    settings = (model.silence, experiment.config(FmllrConfig), GmmConfig.beam)

    def align(speaker: str) -> dict[str, Ints]:
        features = dict(model.features(data, speaker))
        paths = align_speaker(gmm, unadapted, graphs, features, *settings)
        return {name: path.alignment for name, (path, _) in paths.items()}

    return parallel_map(align, list(data.by_speaker), workers, "aligning")


def _with_network(
    model: KaldiNetwork, experiment: Experiment, data: DataDir, workers: int
) -> Sequence[Mapping[str, Ints]]:
    transitions, (compiler, graphs) = model.transitions, _graphs(model, experiment.lang_path, data)
    speech = aligners_speech(experiment, data, workers)

    def align(speaker: str) -> dict[str, Ints]:
        found: dict[str, Ints] = {}
        for utterance in speech.utterances([speaker]):
            search = Search(compiler.with_transition_costs(graphs[utterance.name]), transitions.pdf)
            ids = model.best_alignment(model.prepare(utterance), search, *NETWORK_BEAMS)
            found |= {} if ids is None else {utterance.name: ids}
        return found

    return parallel_map(align, list(data.by_speaker), workers, "aligning")
