"""Jordan et al.'s (2024) Muon, which needs far fewer steps than Adam for hidden layers.

PyTorch's own works only in bfloat16, which is very slow on a processor that lacks it.
"""

from collections.abc import Sequence

import torch

from pyvot.neural.pytorch import reduced_precision

MOMENTUM = 0.9
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
ITERATIONS = 4


class Muon:
    def __init__(self, weights: Sequence[torch.Tensor], weight_decay: float):
        self._weights, self._weight_decay = weights, weight_decay
        self._momenta = [torch.zeros_like(weight) for weight in weights]

    @torch.no_grad()
    def step(self, learning_rate: float) -> None:
        """Its steps are about as large as Adam's at the same rate. The gradients are used up."""
        for weight, momentum in zip(self._weights, self._momenta, strict=True):
            if (gradient := weight.grad) is not None:
                momentum.lerp_(gradient, 1 - MOMENTUM)
                direction = _orthogonalised(gradient.lerp_(momentum, MOMENTUM))
                weight.mul_(1 - learning_rate * self._weight_decay)
                weight.sub_(direction, alpha=0.2 * learning_rate * max(weight.shape) ** 0.5)
                weight.grad = None


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """With its singular values brought near 1."""
    if len(matrix) < matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    a, b, c = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    with reduced_precision():
        for _ in range(ITERATIONS):
            gram = matrix.T @ matrix
            matrix = torch.addmm(
                matrix, matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), beta=a
            )
    return matrix
