"""Linear layers for running a trained network on a CPU, one utterance at a time.

PyTorch lays out a layer's weights anew for every product, and compiles a kernel for every length.
For a few seconds of speech that is a large part of the cost. These layers do each once.
"""

import warnings
from typing import Any, TypeVar

import torch
from torch import nn

Module = TypeVar("Module", bound=nn.Module)
USUAL_ROWS = 128
"""A hint for the layout. Any number of rows can be given."""
ROWS_STEP = 16
"""Rows are padded to a multiple of this, since a kernel is compiled for each number of them."""


class _FixedLinear(nn.Module):
    """It passes no gradient. A deep copy is a plain layer again, which can be trained."""

    def __init__(self, plain: nn.Linear):
        super().__init__()
        self.weight, self.bias = plain.weight, plain.bias

    def __deepcopy__(self, _: Any) -> nn.Linear:
        outputs, inputs = self.weight.shape
        plain = nn.Linear(inputs, outputs, self.bias is not None, "meta")
        plain.load_state_dict({k: v.clone() for k, v in self.state_dict().items()}, assign=True)
        return plain.requires_grad_(False)


class PackedLinear(_FixedLinear):
    def __init__(self, plain: nn.Linear):
        super().__init__(plain)
        self._packed = torch.ops.mkldnn._reorder_linear_weight(plain.weight.detach(), USUAL_ROWS)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        rows = inputs.flatten(0, -2).to(self.weight.dtype)
        padded = torch.cat([rows, rows.new_zeros(-len(rows) % ROWS_STEP, rows.shape[1])])
        found = torch.ops.mkldnn._linear_pointwise(padded, self._packed, self.bias, "none", [], "")
        return found[: len(rows)].unflatten(0, inputs.shape[:-1])


class Int8Linear(_FixedLinear):
    """Dynamic quantisation: each output's weights have a scale, and so has each call's input."""

    def __init__(self, plain: nn.Linear):
        super().__init__(plain)
        scales = plain.weight.abs().amax(1).clamp(min=1e-12) / 127
        zeros = torch.zeros(len(scales), dtype=torch.int64)
        with warnings.catch_warnings(action="ignore"):  # PyTorch means to move quantisation.
            weights = torch.quantize_per_channel(plain.weight, scales, zeros, 0, torch.qint8)
            self._packed = torch.ops.quantized.linear_prepack(weights, plain.bias)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        # Seven bits of input, since eight can overflow on a processor without VNNI.
        return torch.ops.quantized.linear_dynamic(inputs.float(), self._packed, reduce_range=True)


def packed(module: Module, int8: bool = False) -> Module:
    """With its linear layers replaced, where this build of PyTorch can. Its weights stay fixed."""
    for name, child in module.named_children():
        if type(child) is not nn.Linear:
            packed(child, int8)
        elif int8:
            setattr(module, name, Int8Linear(child))
        elif _can_pack(child.weight):
            setattr(module, name, PackedLinear(child))
    return module


def _can_pack(weight: torch.Tensor) -> bool:
    # The operators are those of PyTorch's own compiler, and a later release may rename them.
    if weight.device.type != "cpu" or not hasattr(torch.ops.mkldnn, "_reorder_linear_weight"):
        return False
    return weight.dtype == torch.float32 or torch.ops.mkldnn._is_mkldnn_bf16_supported()
