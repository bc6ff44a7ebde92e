"""A hybrid network's folder: `final.npz`, and in `gmm_dir` the GMM whose features it takes."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.models.dnn.kinds import NETWORK_FILE
from pyvot.models.dnn.network import HybridNetwork
from pyvot.models.dnn.settings import DnnConfig
from pyvot.models.gmm.model import GmmModel
from pyvot.models.interface import OnGmm, TrainingSpeech
from pyvot.models.utterance import Utterance


class DnnModel(OnGmm):
    @classmethod
    def train(
        cls, speech: TrainingSpeech, config: DnnConfig, output: Callable[[str], Path]
    ) -> None:
        from pyvot.models.dnn.training import train_network

        store, pdfs = speech.frames()
        network = train_network(store, np.array(store.lengths), pdfs, speech.num_pdfs, config)
        network.save(output(NETWORK_FILE))

    @cached_property
    def _source(self) -> GmmModel:
        return GmmModel(self.gmm_path, self.conf_dir)

    @cached_property
    def network(self) -> HybridNetwork:
        hybrid = HybridNetwork.load(self.path / NETWORK_FILE)
        mixtures = self._source.gmm.mixtures
        if (hybrid.network.num_outputs, hybrid.network.dim) != (mixtures.num_pdfs, mixtures.dim):
            raise PyvotError(
                f"{self.path / NETWORK_FILE}: does not match {self.gmm_path / 'final.mdl'} in its "
                "pdfs or dimension. Train the network again."
            )
        return hybrid

    @property
    def files(self) -> list[Path]:
        return [self.path / "final.mdl", self.path / NETWORK_FILE, *self._source.files]

    def prepare(self, utterance: Utterance) -> Floats:
        return self._source.prepare(utterance)

    def score(self, features: Floats, frames: Ints) -> Floats:
        return self.network.loglikes(self._source.checked(features), np.asarray(frames))

    def warm_up(self) -> None:
        self.score(np.zeros((1, self._source.dim), np.float32), np.arange(1))
