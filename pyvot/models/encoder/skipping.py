"""Running the upper layers on runs of neighbouring frames, each merged into one."""

import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import nn

from pyvot.core.arrays import Floats, Mask
from pyvot.core.npz import save_arrays, stored_arrays
from pyvot.models.encoder.backbone import pieces
from pyvot.models.encoder.encoding import Encoder
from pyvot.models.encoder.head import Head, arrays_of, normalised, with_arrays
from pyvot.models.encoder.hub import on_one_thread

_KIND = "skipping network"
SELECTOR_WIDTH = 32


class Selector(nn.Module):
    """The logit that a frame begins a phone, from the lower layers' output there and before."""

    def __init__(self, width: int):
        super().__init__()
        self.project = nn.Linear(width, SELECTOR_WIDTH)
        self.hidden = nn.Linear(4 * SELECTOR_WIDTH, SELECTOR_WIDTH)
        self.output = nn.Linear(SELECTOR_WIDTH, 1)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        padded = nn.functional.pad(self.project(normalised(features)), (0, 0, 2, 1))
        earlier, before, own, after = (padded[:, n : n + features.shape[1]] for n in range(4))
        changes = [own, before, (own - before).abs(), (after - earlier).abs()]
        return self.output(self.hidden(torch.cat(changes, 2)).relu())[..., 0].float()


@dataclass(frozen=True)
class SkippingNetwork:
    """Upper layers and a head that have been tuned on merged frames."""

    encoder: Encoder
    layers: nn.ModuleList
    head: Head
    selector: Selector

    def outputs(self, features: torch.Tensor, starts: torch.Tensor) -> torch.Tensor:
        """Each frame keeps its own features, and gains what the layers add to its run's mean.

        `features` is examples × frames × width, and every example has as many `starts`.
        """
        (examples, count, width), run = features.shape, starts.flatten().cumsum(0) - 1
        sizes, own = torch.bincount(run)[:, None], features.flatten(0, 1)
        means = (own.new_zeros(len(sizes), width).index_add_(0, run, own) / sizes).to(own.dtype)
        means = means.view(examples, -1, width)
        added = (self.encoder.read(self.layers, means) - means[:, :, None]).flatten(0, 1)
        return (added.index_select(0, run) + own[:, None]).view(examples, count, -1, width)

    def loglikes(self, features: Floats, starts: Mask) -> Floats:
        """For every frame. `starts` marks the first frame of each run."""
        backbone, found = self.encoder.backbone, []
        with on_one_thread():
            for first, last in pieces(len(features)):
                own = torch.tensor(starts[None, first:last], device=backbone.device)
                own[0, 0] = True
                found.append(self.outputs(backbone.tensor(features[None, first:last]), own)[0])
            return self.head.loglikes(torch.cat(found))

    def boundary_scores(self, features: Floats) -> Floats:
        """The probability that each frame begins a phone."""
        with on_one_thread():
            logits = self.selector(torch.tensor(features[None]).to(self.selector.output.weight))
            return logits[0].sigmoid().cpu().numpy()

    def save(self, path: Path) -> None:
        layers = {n: a.astype(np.float16) for n, a in arrays_of(self.layers, "layers").items()}
        others = arrays_of(self.head, "head") | arrays_of(self.selector, "selector")
        save_arrays(path, _KIND, layers | others)

    @classmethod
    def untuned(cls, encoder: Encoder, head: Head) -> "SkippingNetwork":
        backbone = encoder.backbone
        layers = copy.deepcopy(backbone.layers[encoder.record.lower_layers :])
        return cls(encoder, layers, head, Selector(backbone.width).to(backbone.device))

    @classmethod
    def load(cls, path: Path, encoder: Encoder) -> "SkippingNetwork":
        with stored_arrays(path, _KIND) as arrays, on_one_thread():
            network = cls.untuned(encoder, encoder.for_running(Head.from_arrays(arrays).folded()))
            encoder.for_running(with_arrays(network.layers, "layers", arrays), is_transformer=True)
            with_arrays(network.selector, "selector", arrays)  # Too small to gain by packing.
        return network
