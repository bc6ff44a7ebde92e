"""The small network from an encoder's layers to the pdfs of an HMM."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import nn

from pyvot.core.arrays import Floats

INPUT_DROPOUT, DROPOUT = 0.2, 0.15


class Head(nn.Module):
    """A projection, then residual convolutions over time. A pdf shares weights with its phone."""

    mean: torch.Tensor
    scale: torch.Tensor
    log_priors: torch.Tensor
    phone_of_pdf: torch.Tensor
    _is_folded = False

    def __init__(self, inputs: int, width: int, blocks: int, phone_of_pdf: torch.Tensor):
        super().__init__()
        self.project = nn.Linear(inputs, width)
        self.blocks = nn.ModuleList(nn.Linear(3 * width, width) for _ in range(blocks))
        self.pdfs = nn.Linear(width, len(phone_of_pdf))
        self.phones = nn.Linear(width, int(phone_of_pdf.max()) + 1)
        nn.init.zeros_(self.pdfs.weight)
        self.register_buffer("mean", torch.zeros(inputs))
        self.register_buffer("scale", torch.ones(inputs))
        self.register_buffer("log_priors", torch.zeros(len(phone_of_pdf)))
        self.register_buffer("phone_of_pdf", phone_of_pdf)

    def standardised(self, outputs: torch.Tensor) -> torch.Tensor:
        """From … × layers × width to … × inputs."""
        return (normalised(outputs).flatten(-2) - self.mean) / self.scale

    def forward(self, inputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """From examples × frames × inputs, the log-posteriors of pdfs and the logits of phones."""
        hidden = self._hidden(inputs)
        logits = nn.functional.linear(hidden, self._pdf_weights(), self.pdfs.bias)
        return logits.float().log_softmax(-1), self.phones(hidden).float()

    def _hidden(self, inputs: torch.Tensor) -> torch.Tensor:
        if self.training:  # Some inputs are dropped for a whole example, and some for a frame.
            inputs = _dropped(_dropped(inputs, INPUT_DROPOUT, 1), INPUT_DROPOUT, 0)
        hidden, count, share = self.project(inputs).relu(), inputs.shape[1], DROPOUT * self.training
        hidden = _dropped(hidden, share, 0)
        for number, block in enumerate(self.blocks):
            reach = 2**number
            padded = nn.functional.pad(normalised(hidden), (0, 0, reach, reach))
            stacked = torch.cat([padded[:, n * reach : n * reach + count] for n in range(3)], 2)
            hidden = hidden + _dropped(block(stacked).relu(), share, 0)
        return normalised(hidden)

    def _pdf_weights(self) -> torch.Tensor:
        return self.pdfs.weight + self.phones.weight[self.phone_of_pdf]

    def folded(self) -> "Head":
        """For running. The phones' weights move into their pdfs', which changes no score."""
        self.pdfs.weight.copy_(self._pdf_weights())
        self.phones.weight.zero_()
        self._is_folded = True
        return self

    def loglikes(self, outputs: torch.Tensor) -> Floats:
        """For one utterance's frames × layers × width."""
        inputs = self.standardised(outputs.to(self.mean))[None]
        logits = self.pdfs(self._hidden(inputs)) if self._is_folded else self(inputs)[0]
        return (logits[0].float().log_softmax(-1) - self.log_priors.float()).cpu().numpy()

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Head":
        width, inputs = arrays["head.project.weight"].shape
        blocks = sum(name.startswith("head.blocks.") for name in arrays) // 2
        head = cls(inputs, width, blocks, torch.tensor(arrays["head.phone_of_pdf"]))
        return with_arrays(head, "head", arrays)


def normalised(hidden: torch.Tensor) -> torch.Tensor:
    return nn.functional.layer_norm(hidden, hidden.shape[-1:])


def _dropped(hidden: torch.Tensor, share: float, same_along: int) -> torch.Tensor:
    """One mask serves a whole axis: on a CPU, fresh ones would cost as much as the layer."""
    if not share:
        return hidden
    shape = [1 if axis == same_along else size for axis, size in enumerate(hidden.shape)]
    kept = torch.rand(shape, device=hidden.device) >= share
    return hidden * (kept.to(hidden.dtype) / (1 - share))


def arrays_of(module: nn.Module, name: str) -> dict[str, Any]:
    return {f"{name}.{key}": value.cpu().numpy() for key, value in module.state_dict().items()}


def with_arrays(module: Any, name: str, arrays: Mapping[str, Any]) -> Any:
    """The module, with the weights that `arrays_of` gave, ready to run."""
    keys = module.state_dict()
    module.load_state_dict({key: torch.tensor(np.array(arrays[f"{name}.{key}"])) for key in keys})
    return module.eval().requires_grad_(False)
