"""Forced alignment: recognition when the words are known."""

from collections.abc import Mapping, Sequence

from pyvot.core.arrays import Floats, Ints
from pyvot.features.pipeline import apply_transform
from pyvot.io.kaldi.fst import Fst
from pyvot.models.gmm.adaptation import adapt_to_speaker
from pyvot.models.gmm.alignment import align
from pyvot.models.gmm.mixtures import GmmHmm, Mixtures
from pyvot.models.gmm.settings import FmllrConfig, GmmConfig
from pyvot.models.model_dir import ModelDir
from pyvot.search.graph import GraphCompiler, sorted_by_output, transcript_phones


class Aligner:
    def __init__(
        self,
        model: ModelDir,
        compiler: GraphCompiler,
        lexicon: Fst,
        transcripts: Mapping[str, Sequence[int]],
    ):
        self._model, self._compiler, ordered = model, compiler, sorted_by_output(lexicon)
        self._graphs = {
            name: compiler.training_graph(transcript_phones(ordered, words))
            for name, words in transcripts.items()
        }

    def align_speaker(self, features: Mapping[str, Floats], config: FmllrConfig) -> dict[str, Ints]:
        """The transition ids of each utterance that can be aligned, from unadapted features."""
        model = self._model
        if model.is_adapted:
            systems = (model.gmm, model.unadapted.mixtures)
            transform = adapt_to_speaker(*systems, features, self._align, model.silence, config)
            features = {name: apply_transform(x, transform) for name, x in features.items()}
        found = {name: self._align(name, model.gmm.mixtures, x) for name, x in features.items()}
        return {name: ids for name, ids in found.items() if ids is not None}

    def _align(self, name: str, mixtures: Mixtures, features: Floats) -> Ints | None:
        model = GmmHmm(self._compiler.transitions, mixtures)
        path = align(model, self._graphs[name], features, GmmConfig.beam)
        return path.alignment if path else None
