"""Released module names, and where their contents are now. Importing an old name still works."""

import importlib
import importlib.util
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "aligner": "lab.align",
    "aligner.aligning": "lab.align.aligning recogniser.alignment",
    "alphabets": "phonetics.alphabets",
    "annotations": "lab.labels",
    "annotations.stop_symbols": "phonetics.stop_symbols",
    "annotations.textgrid": "io.textgrid",
    "arrays": "core.arrays",
    "audio": "io.audio core.time",
    "boundaries": "core",
    "boundaries.picture": "report.boundaries",
    "boundaries.transitions": "phonetics.boundaries",
    "cli.run_steps": "cli.step cli.steps.recipe cli.steps.scripts",
    "comparison": "evaluation",
    "comparison.evaluation": "evaluation.evaluate",
    "compiling": "core.jit",
    "conf": "core.conf",
    "consonants": "phonetics.consonants",
    "containers": "io.containers",
    "corpora.spelling": "phonetics.g2p",
    "cues": "phonetics.cues",
    "decoder": "search",
    "decoder.alignment": "models.gmm.alignment",
    "decoder.bigram": "phonetics.bigram",
    "decoder.kaldi_search": "search.kaldi_decoder",
    "decoder.search": "search.decoder",
    "delimited": "io.tables",
    "errors": "core.errors",
    "feat": "features",
    "files": "core.files",
    "gmm": "models.gmm",
    "hmm": "search",
    "hmm.clustering": "models.gmm.training.clustering",
    "kaldi": "io.kaldi",
    "kaldi.data_dir": "corpora.data_dir",
    "kaldi.graph_dir": "search.formats.graph_dir",
    "kaldi.lang_dir": "search.formats.lang_dir",
    "kaldi.lattices": "search.formats.lattices",
    "kaldi.model_dir": "models.gmm.model search.formats.hmm_dir models.dnn.kinds",
    "kaldi.models": "search.formats.transitions models.gmm.formats",
    "kaldi.trees": "search.formats.trees",
    "landmarks": "phonetics.landmarks",
    "lanes": "core.simd",
    "lattice": "search",
    "logs": "core.logs",
    "nnet": "neural",
    "nnet.convolutional_training": "neural.training",
    "nnet.hybrid": "models.dnn.network",
    "nnet.storage": "core.npz",
    "nnet.strided": "models.dnn.strided",
    "parallel": "core.parallel",
    "phones": "phonetics.phones",
    "plotting": "report.plotting",
    "recogniser.idea": "recogniser.prepared recogniser.effort",
    "recogniser.memory": "recogniser.cache",
    "recogniser.sharing": "recogniser.cache",
    "recogniser.utterance": "models.utterance",
    "report.changes": "experiment.reporting.changes",
    "report.examples": "experiment.reporting.examples",
    "report.page": "experiment.reporting.page",
    "report.results": "experiment.scoring.results experiment.scoring.score evaluation.verdict "
    "report.terminal report.text experiment.studies.findings experiment.work_folder",
    "scoring": "evaluation",
    "scoring.events": "phonetics.detection",
    "scoring.install": "evaluation.sctk_install",
    "scoring.tuning": "search.best_paths",
    "segments": "io.ctm core.time",
    "settings": "experiment.settings models.gmm.settings search.settings "
    "models.dnn.settings features.settings core.settings phonetics.settings "
    "corpora.settings evaluation.settings core.conf",
    "steps": "experiment",
    "steps.align": "experiment.training.graph experiment.preparing.phone_times",
    "steps.apply_strategy": "experiment.decoding.pipe",
    "steps.cues": "experiment.preparing",
    "steps.cues.detector": "experiment.preparing.detector models.sizes",
    "steps.cues.networks": "strategies.cues",
    "steps.cues.phone_times": "experiment.preparing.phone_times recogniser.landmarks",
    "steps.cues.prepare": "experiment.preparing.strategy",
    "steps.cues.ready": "recogniser.prepared",
    "steps.cues.rescorers": "experiment.preparing.learning experiment.studies.vot.tokens",
    "steps.decode": "experiment.decoding.search experiment.decoding.decode "
    "experiment.decoding.folder",
    "steps.decode_dir": "experiment.decoding.folder",
    "steps.decoding.rescore": "experiment.decoding.rescore strategies.vot",
    "steps.experiment": "experiment.setup",
    "steps.first_pass": "experiment.preparing.phone_times",
    "steps.landmark_sources": "recogniser.landmarks",
    "steps.make_mfcc": "experiment.data.mfcc",
    "steps.mkgraph": "experiment.training.graph",
    "steps.prepare_data": "experiment.data.corpus",
    "steps.prepare_lang": "experiment.data.lang",
    "steps.recogniser": "recogniser.effort recogniser.recogniser",
    "steps.rescore": "experiment.decoding.rescore experiment.decoding.decode",
    "steps.score": "experiment.scoring.score",
    "steps.train_detector": "phonetics.landmarks.training",
    "steps.train_dnn": "experiment.training.network",
    "steps.train_gmm": "experiment.training.gmm",
    "steps.train_vot": "experiment.studies.vot.tokens",
    "steps.training.network": "experiment.training.network experiment.training.aligned",
    "steps.training.shares": "models.gmm.training.shares",
    "strategies.config": "strategies.strategy strategies.drop_and_weight strategies.part",
    "strategies.consonant_rescorer": "strategies.consonants",
    "strategies.cue_rescorer": "strategies.cues",
    "strategies.frames": "strategies.drop_and_weight",
    "strategies.imports": "core.imports",
    "strategies.plugins": "core.plugins",
    "strategies.vot_rescorer": "strategies.vot",
    "studies": "experiment.studies",
    "studies.consonant_data": "experiment.studies.consonants.data",
    "studies.consonant_decoding": "experiment.studies.consonants.study "
    "experiment.studies.consonants.decoding",
    "studies.landmark_conditions": "experiment.studies.landmarks.conditions",
    "studies.landmark_savings": "experiment.studies.landmarks.label_free "
    "experiment.studies.landmarks.tables",
    "studies.landmark_tables": "experiment.studies.landmarks.tables "
    "experiment.studies.landmarks.conditions "
    "experiment.studies.landmarks.measures",
    "studies.rescoring": "experiment.studies.context",
    "studies.sweep": "experiment.studies.landmarks.label_free evaluation.trials "
    "experiment.scoring.sweep",
    "studies.vot_rescoring": "experiment.studies.vot.study experiment.studies.vot.plosives",
    "studies.vot_tokens": "experiment.studies.vot.tokens experiment.studies.context",
    "train": "models.gmm.training",
    "train.batches": "models.dnn.batches",
    "train.gmm_ladder": "models.gmm.training.system",
    "train.network": "models.dnn.training",
    "train.sizes": "models.sizes",
    "train.store": "models.store",
    "train.strided": "models.dnn.strided_training",
    "units": "evaluation.units",
    "vot": "phonetics.vot",
    "vot.adaptation": "lab.measure.adaptation",
    "vot.annotation": "lab.corrections.tiers",
    "vot.channels": "lab.measure.channels",
    "vot.corrections": "lab.corrections.merging",
    "vot.evaluation": "lab.measure.evaluation phonetics.vot.agreement",
    "vot.first_stop": "lab.measure.first_stop",
    "vot.inputs": "lab.measure.inputs",
    "vot.marks": "lab.labels.marks",
    "vot.measuring": "lab.measure.measuring",
    "vot.pictures": "lab.measure.pictures",
    "vot.review": "lab.review",
    "vot.saving": "lab.corrections.saving lab.corrections.textgrids",
    "vot.selection": "lab.measure.selection",
    "vot.stops": "lab.measure.stops",
    "vot.summary": "lab.measure.summary",
    "vot.surroundings": "lab.measure.surroundings",
    "vot.tables": "lab.measure.table lab.corrections.reading",
    "vot.together": "lab.measure.together",
    "workflow": "experiment",
    "workflow.crew": "core.slurm_workers",
    "workflow.plan": "experiment.plan experiment.options evaluation.names models.registry",
    "workflow.provenance": "experiment.scoring.provenance experiment.stamps",
    "workflow.records": "core.records",
    "workflow.runner": "core.parallel",
    "workflow.slurm": "core.slurm",
    "workflow.work_folder": "experiment.work_folder experiment.options evaluation.names",
    "written": "io.overwrite_guard",
}
"""Each old name, with its homes. A module that is not listed moved with its package."""

RENAMED = {
    "Cues": "PreparedStrategy",
    "Idea": "PreparedStrategy",
    "LANES": "SIMD_WIDTH",
    "Ledger": "OverwriteGuard",
    "MODELS": "DEFAULT_MODELS",
    "ModelDir": "GmmModel",
    "Spellings": "GraphemeToPhoneme",
    "is_a_persons": "was_edited_by_hand",
    "prepare_cues": "prepare",
    "train_dnn": "train_hybrid",
    "try_ideas": "try_strategies",
}


def homes_of(old: str) -> list[str]:
    """The modules that hold what `pyvot.OLD` held."""
    if old in MOVED:
        return [f"pyvot.{home}" for home in MOVED[old].split()]
    package, _, module = old.rpartition(".")
    homes = [f"{home}.{module}" for home in homes_of(package)] if package else []
    return [home for home in homes if _exists(home)]


def _exists(module: str) -> bool:
    try:
        return importlib.util.find_spec(module) is not None
    except ModuleNotFoundError:
        return False


class _OldModule(ModuleType):
    def _homes(self) -> list[ModuleType]:
        return [*map(importlib.import_module, homes_of(self.__name__.removeprefix("pyvot.")))]

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [n for home in self._homes() for n in vars(home) if not n.startswith("_")]
        for home in [] if name.startswith("__") else self._homes():
            value = getattr(home, RENAMED.get(name, name), getattr(home, name, self))
            if not isinstance(value, ModuleType):  # A submodule has an old name of its own.
                return value
        raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")


class OldNames:
    """The import system's finder and loader for them."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        is_old = name.startswith("pyvot.") and homes_of(name.removeprefix("pyvot."))
        return ModuleSpec(name, self, is_package=True) if is_old else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass
