"""An encoder's outputs for an utterance, in two stages: its lower layers, then its upper ones."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import torch

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.time import FRAME_SHIFT, SAMPLE_RATE, WINDOW, Seconds
from pyvot.models.encoder.backbone import Backbone, dtype_of, load_backbone, pieces
from pyvot.models.encoder.hub import on_one_thread
from pyvot.models.encoder.outputs import StoredOutputs, not_charged
from pyvot.neural.packed import Module, packed

LARGEST_HALF = 6e4


@dataclass(frozen=True)
class EncoderRecord:
    """All that decides the encoder's outputs."""

    model: str
    fingerprint: str
    layers: tuple[int, ...]
    lower_layers: int
    precision: str
    device: str


class Encoder:
    """The model is loaded only if some output has not been stored."""

    def __init__(self, record: EncoderRecord, folder: Path):
        self.record, self._folder = record, folder
        self._stored = StoredOutputs(folder, (record.fingerprint, record.precision, record.device))
        self._of_corpus: set[str] = set()

    @cached_property
    def backbone(self) -> Backbone:
        own = self.record
        with not_charged():
            backbone = load_backbone(own.model, max(own.layers), own.precision, own.device)
        if backbone.fingerprint != own.fingerprint:
            raise PyvotError(
                f"{own.model}: its weights are not those that {self._folder} was trained on. "
                "Bring those back, or remove that folder and run the recipe again."
            )
        return backbone

    def lower(self, samples: Floats, keep: bool, window: Seconds = WINDOW) -> Floats:
        """Frames × width, with a frame for each two of the MFCCs'. `keep` stores both stages."""
        depth, hop = self.record.lower_layers, round(FRAME_SHIFT * SAMPLE_RATE)
        count = max(1 + (len(samples) - round(window * SAMPLE_RATE)) // hop, 0) // 2

        def compute() -> Floats:
            with on_one_thread():
                return _halved(torch.from_numpy(self.backbone.lower(samples, count, depth)))

        stored = self._stored.get(self._stored.key(f"{depth} {count}", samples), compute, keep)
        features = torch.from_numpy(stored).float().numpy()
        if keep:
            with not_charged():
                self._of_corpus.add(self._key_of(features))
        return features

    def upper(self, features: Floats) -> torch.Tensor:
        """Frames × the head's layers × width, in half precision."""

        def compute() -> Floats:
            backbone, found = self.backbone, []
            with on_one_thread():
                for first, last in pieces(len(features)):
                    hidden = backbone.tensor(features[None, first:last])
                    found.append(self.read(backbone.layers[self.record.lower_layers :], hidden)[0])
                return _halved(torch.cat(found))

        with not_charged():
            key = self._key_of(features)
        return torch.from_numpy(self._stored.get(key, compute, key in self._of_corpus))

    def read(self, layers: torch.nn.ModuleList, hidden: torch.Tensor) -> torch.Tensor:
        """What the head reads of these upper layers: examples × frames × its layers × width."""
        outputs, first = [hidden, *self.backbone.through(layers, hidden)], self.record.lower_layers
        return torch.stack([outputs[layer - first] for layer in self.record.layers], dim=2)

    def for_running(self, module: Module, is_transformer: bool = False) -> Module:
        """On the encoder's device and in its precision, and no longer to be trained."""
        device, precision = self.record.device, self.record.precision
        int8 = is_transformer and precision == "int8"
        return packed(module.to(device, dtype_of(precision)), int8)

    def _key_of(self, features: Floats) -> str:
        return self._stored.key(f"{self.record.lower_layers} {self.record.layers}", features)


def _halved(outputs: torch.Tensor) -> Floats:
    """Rounded whether or not it is stored, so that storing changes no result."""
    return outputs.clamp(-LARGEST_HALF, LARGEST_HALF).half().cpu().numpy()
