"""A CTC model from Hugging Face or a folder, run by `transformers` as it is."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.time import SAMPLE_RATE
from pyvot.models.ctc.kinds import CtcConfig
from pyvot.models.ctc.model import CtcModel, CtcRecord
from pyvot.models.ctc.tokens import Tokens
from pyvot.models.encoder import hub
from pyvot.models.encoder.outputs import StoredOutputs, is_of_corpus, not_charged
from pyvot.models.interface import OnGmm, TrainingSpeech
from pyvot.models.utterance import Utterance

LONGEST_SECONDS, CONTEXT_SECONDS = 40, 2
"""A longer utterance is run in pieces, each with some of its neighbours."""
SHORTEST_SAMPLES = 400


class PretrainedCtc(CtcModel, OnGmm):
    @classmethod
    def train(
        cls, speech: TrainingSpeech, config: CtcConfig, output: Callable[[str], Path]
    ) -> None:
        """Nothing is learned. The model is fetched and checked, and its tokens are noted."""
        name, (model, _, fingerprint) = config.model, _load(config.model, config.device)
        with hub.loading(name) as transformers:
            tokenizer = transformers.AutoTokenizer.from_pretrained(hub.model_folder(name))
            symbols = tokenizer.convert_ids_to_tokens(list(range(model.config.vocab_size)))
            tokens = Tokens(tuple(s or "<unk>" for s in symbols), tokenizer.pad_token_id)
            shift = model.config.inputs_to_logits_ratio / SAMPLE_RATE
        CtcRecord(tokens, shift, name, fingerprint, config.device).write(output)

    def check_graph(self, folder: Path) -> None:
        if not (folder / "words.txt").exists() and folder == self.path / "graph":
            raise PyvotError(
                f"{self.record.model}: its tokens are not the phones of this corpus, so it has no "
                'phone error rate. Give run.sh --unit words, or open_work unit="words".'
            )

    @cached_property
    def _loaded(self) -> tuple[Any, Any]:
        with not_charged():
            model, extractor, fingerprint = _load(self.record.model, self.record.device)
        if fingerprint != self.record.fingerprint:
            raise PyvotError(
                f"{self.record.model}: its weights have changed since {self.path} was made. "
                "Remove that folder, and run the recipe again."
            )
        return model, extractor

    def prepare(self, utterance: Utterance) -> Floats:
        stored = StoredOutputs(self.path, (self.record.fingerprint, self.record.device))
        key = stored.key("posteriors", samples := utterance.audio_at(SAMPLE_RATE))
        return stored.get(key, lambda: self._in_pieces(samples), is_of_corpus(utterance))

    def _in_pieces(self, samples: Floats) -> Floats:
        if len(samples) < SHORTEST_SAMPLES:
            return np.zeros((0, self.num_outputs), np.float32)
        hop, context = (
            round(self.frame_shift * SAMPLE_RATE),
            int(CONTEXT_SECONDS / self.frame_shift),
        )
        count = -(-len(samples) // (LONGEST_SECONDS * SAMPLE_RATE))
        found = []
        for first, last in pairwise(np.linspace(0, len(samples) // hop + 1, count + 1, dtype=int)):
            start = max(first - context, 0)
            posteriors = self._posteriors(samples[start * hop : (last + context) * hop])
            found.append(posteriors[first - start : last - start])
        return np.concatenate(found)

    def _posteriors(self, samples: Floats) -> Floats:
        model, extractor = self._loaded
        with hub.on_one_thread():
            inputs = extractor(samples, sampling_rate=SAMPLE_RATE, return_tensors="pt")
            return model(**inputs.to(self.record.device)).logits[0].log_softmax(-1).cpu().numpy()


@lru_cache(maxsize=1)
def _load(name: str, device: str) -> tuple[Any, Any, str]:
    """The model, its feature extractor, and a digest of its weights."""
    folder = hub.model_folder(name)
    with hub.loading(name) as transformers, hub.on_one_thread():
        config = transformers.AutoConfig.from_pretrained(folder)
        if not hasattr(config, "inputs_to_logits_ratio"):
            raise PyvotError(
                f"{name}: is a model of type {config.model_type}, and not a CTC model of the "
                "wav2vec 2.0 family. Use it with --models encoder, or save its log-posteriors and "
                "use open_posteriors."
            )
        extractor = transformers.AutoFeatureExtractor.from_pretrained(folder)
        hub.check_rate(extractor, name)
        model = hub.load_weights(transformers.AutoModelForCTC, name, folder, config)
        fingerprint = hub.fingerprint(model)
        return model.to(hub.checked_device(device)), extractor, fingerprint
