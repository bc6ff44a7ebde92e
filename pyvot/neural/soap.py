"""One-sided SOAP (Vyas et al., 2024): Adam, along the principal axes of each layer's inputs.

The hybrid network needs half of Adam's steps with it. Muon's step would cost as much as a batch.
"""

from collections.abc import Sequence

import torch

MOMENTUM, DECAY_OF_SQUARES, DECAY_OF_SCATTER = 0.9, 0.99, 0.9
STEPS_BETWEEN_LOOKS, STEPS_BETWEEN_TURNS = 4, 32


class _Moments:
    """Of the gradients of outputs × inputs of weights. A bias is a layer of one input."""

    def __init__(self, weight: torch.Tensor):
        self.mean, self.squares = torch.zeros_like(weight), torch.zeros_like(weight)
        self.axes = torch.eye(weight.shape[1], device=weight.device)
        self.scatter = torch.zeros_like(self.axes)

    def look(self, gradient: torch.Tensor) -> None:
        self.scatter.addmm_(gradient.T, gradient, beta=DECAY_OF_SCATTER)

    def turn(self) -> None:
        """To new axes, taking the moments along."""
        scatter = self.scatter / (self.scatter.trace() + 1e-30)
        scatter.diagonal().add_(1e-6 / len(scatter))
        try:
            axes = torch.linalg.eigh(scatter).eigenvectors
        except RuntimeError:  # It did not converge. Any axes are sound, so the old ones stay.
            return
        change, self.axes = self.axes.T @ axes, axes
        self.mean, self.squares = self.mean @ change, self.squares @ change.square()

    def scaled(self, gradient: torch.Tensor) -> torch.Tensor:
        """Adam's step, along the axes."""
        turned = gradient @ self.axes
        self.mean.lerp_(turned, 1 - MOMENTUM)
        self.squares.lerp_(turned.square_(), 1 - DECAY_OF_SQUARES)
        return self.mean / self.squares.sqrt().add_(1e-10)


class Soap:
    def __init__(self, weights: Sequence[torch.Tensor], weight_decay: float):
        self._weights, self._weight_decay, self._steps = weights, weight_decay, 0
        self._moments = [_Moments(weight.detach().view(len(weight), -1)) for weight in weights]

    @torch.no_grad()
    def step(self, learning_rate: float) -> None:
        """The gradients are used up."""
        count = self._steps = self._steps + 1
        rate = learning_rate * (1 - DECAY_OF_SQUARES**count) ** 0.5 / (1 - MOMENTUM**count)
        kept = 1 - learning_rate * self._weight_decay
        for weight, moments in zip(self._weights, self._moments, strict=True):
            assert weight.grad is not None
            gradient, weight.grad = weight.grad.view_as(moments.mean), None
            if count % STEPS_BETWEEN_LOOKS == 0:
                moments.look(gradient)
            if count % STEPS_BETWEEN_TURNS == STEPS_BETWEEN_LOOKS:
                moments.turn()
            step = moments.scaled(gradient)
            weight.view_as(step).addmm_(step, moments.axes.T, beta=kept, alpha=-rate)
