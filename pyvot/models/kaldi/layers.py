"""The layers of Kaldi's feed-forward networks. Each maps frames × inputs to frames × outputs.

A layer may overwrite the array that it is given.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.jit import compiled, vectorised
from pyvot.core.simd import SIMD_WIDTH, exp, larger, load, multiply_add, store, subtract

SMALLEST_POSTERIOR = 1e-20
"""nnet2 floors its softmax here."""
_SMALLEST_POWER = 2.0**-66
"""Kaldi's floor on the mean square of a frame that it normalises."""


@dataclass(frozen=True)
class Affine:
    weights: Floats
    """Outputs × inputs."""
    bias: Floats

    def __post_init__(self) -> None:
        if len(self.bias) != len(self.weights):
            raise ValueError("a bias does not fit its weights")

    @property
    def inputs(self) -> int:
        return self.weights.shape[1]

    @property
    def outputs(self) -> int:
        return len(self.weights)

    def apply(self, frames: Floats) -> Floats:
        result = frames @ self.weights.T
        result += self.bias
        return result

    def after(self, first: "Affine") -> "Affine":
        """One layer that does the work of both."""
        weights = self.weights.astype(np.float64)
        parts = (weights @ first.weights, weights @ first.bias + self.bias)
        return Affine(*(part.astype(np.float32) for part in parts))


@dataclass(frozen=True)
class Function:
    """Any other layer that looks at one frame at a time."""

    inputs: int
    outputs: int
    apply: Callable[[Floats], Floats]


@dataclass(frozen=True)
class Splice:
    """Stacks a frame's neighbours."""

    inputs: int
    offsets: Ints
    constant: int = 0
    """This many last columns hold an i-vector, which is taken from the first neighbour only."""
    takes_maximum: bool = False
    """Over the neighbours, in place of stacking them."""

    def __post_init__(self) -> None:
        if not len(self.offsets) or not 0 <= self.constant < self.inputs:
            raise ValueError("a splice has no frames or no columns")

    @property
    def outputs(self) -> int:
        copies = 1 if self.takes_maximum else len(self.offsets)
        return (self.inputs - self.constant) * copies + self.constant

    def apply(self, neighbours: Floats) -> Floats:
        """From frames × offsets × inputs."""
        if self.takes_maximum:
            return neighbours.max(axis=1)
        varying = self.inputs - self.constant
        stacked = neighbours[:, :, :varying].reshape(len(neighbours), -1)
        return np.hstack([stacked, neighbours[:, 0, varying:]]) if self.constant else stacked


Layer = Affine | Function | Splice


def each_unit(dim: int, function: Callable[..., Floats], *settings: object) -> Function:
    """A layer with as many outputs as inputs, which calls `function(*settings, frames)`."""
    return Function(dim, dim, partial(function, *settings))


def in_groups(
    inputs: int, outputs: int, function: Callable[..., Floats], *settings: object
) -> Function:
    """A layer that calls `function(*settings, groups)` with frames × outputs × group size."""
    if outputs < 1 or inputs % outputs:
        raise ValueError(f"{inputs} units do not make {outputs} equal groups")
    return Function(inputs, outputs, partial(_grouped, outputs, partial(function, *settings)))


def _grouped(count: int, function: Callable[[Floats], Floats], frames: Floats) -> Floats:
    return function(frames.reshape(len(frames), count, -1))


def columns(inputs: int, chosen: Ints) -> Function:
    if not ((chosen >= 0) & (chosen < inputs)).all():
        raise ValueError("it copies a column that is not there")
    return Function(inputs, len(chosen), partial(np.take, indices=chosen, axis=1))


def sum_groups(sizes: Ints) -> Function:
    """After mixing up, a pdf's posterior is the sum of several outputs'."""
    if not len(sizes) or sizes.min() < 1 or sizes.sum() > 2**24:
        raise ValueError("its groups of outputs have impossible sizes")
    owners = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)
    return Function(len(owners), len(sizes), partial(_sum_by_owner, owners, len(sizes)))


@compiled
def _sum_by_owner(owners: Ints, count: int, frames: Floats) -> Floats:
    """Four frames at once, so that a sum does not wait for the one before."""
    sums, last = np.zeros((len(frames) + 3, count), np.float32), len(frames) - 1
    for at in range(0, len(frames), 4):
        a, b = frames[at], frames[min(at + 1, last)]
        c, d = frames[min(at + 2, last)], frames[min(at + 3, last)]
        p, q, r, s = sums[at], sums[at + 1], sums[at + 2], sums[at + 3]
        for unit in range(np.uint64(len(owners))):
            owner = owners[unit]
            p[owner] += a[unit]
            q[owner] += b[unit]
            r[owner] += c[unit]
            s[owner] += d[unit]
    return sums[: len(frames)]


def unchanged(frames: Floats) -> Floats:
    return frames


def scaled(factors: Floats | float, frames: Floats) -> Floats:
    return np.multiply(frames, factors, out=frames)


def shifted(offsets: Floats, frames: Floats) -> Floats:
    return np.add(frames, offsets, out=frames)


def tanh(frames: Floats) -> Floats:
    return np.tanh(frames, out=frames)


def sigmoid(frames: Floats) -> Floats:
    """By way of tanh, which cannot overflow."""
    frames = tanh(scaled(0.5, frames))
    frames += 1
    return scaled(0.5, frames)


def rectified(frames: Floats) -> Floats:
    return np.maximum(frames, 0, out=frames)


def leaky(above: Floats, below: Floats, frames: Floats) -> Floats:
    return scaled(np.where(frames >= 0, above, below), frames)


def soft_hinge(frames: Floats) -> Floats:
    return np.logaddexp(frames, 0, out=frames)


def power(exponent: float, frames: Floats) -> Floats:
    return np.abs(frames) ** np.float32(exponent)


def normalised(length: float, frames: Floats) -> Floats:
    """Each frame scaled to this Euclidean length."""
    squares = np.einsum("ij,ij->i", frames, frames)[:, None]
    return scaled(length / np.sqrt(np.maximum(squares, _SMALLEST_POWER * length**2)), frames)


def softmax(frames: Floats) -> Floats:
    if frames.shape[1] < SIMD_WIDTH:
        powers = np.exp(frames - frames.max(axis=1, keepdims=True))
        return np.maximum(powers / powers.sum(axis=1, keepdims=True), SMALLEST_POSTERIOR)
    _softmax_in_place(frames := np.ascontiguousarray(frames))
    return frames


@vectorised
def _softmax_in_place(frames: Floats) -> None:
    """A row at a time, while it is in the cache. A row's last vector overlaps the one before."""
    width = frames.shape[1]
    powers, lanes = np.empty(width, np.float32), np.empty(SIMD_WIDTH, np.float32)
    for frame in range(len(frames)):
        row = frames[frame]
        peaks = load(row, width - SIMD_WIDTH)
        for at in range(0, width - SIMD_WIDTH, SIMD_WIDTH):
            peaks = larger(peaks, load(row, at))
        store(lanes, 0, peaks)
        peak, total = lanes[0], np.float32(0)
        for lane in range(1, SIMD_WIDTH):
            peak = max(peak, lanes[lane])
        for step in range(0, width, SIMD_WIDTH):
            at = min(step, width - SIMD_WIDTH)
            # As a square, since `exp` alone does not reach down to the floor.
            root = exp(multiply_add(subtract(load(row, at), peak), 0.5, 0.0))
            store(powers, at, multiply_add(root, root, 0.0))
        for unit in range(np.uint64(width)):
            total += powers[unit]
        scale, least = np.float32(1) / total, np.float32(SMALLEST_POSTERIOR) * total
        for unit in range(np.uint64(width)):
            row[unit] = max(powers[unit], least) * scale


def floored_log(frames: Floats) -> Floats:
    return np.log(np.maximum(frames, SMALLEST_POSTERIOR, out=frames), out=frames)


def p_norm(exponent: float, groups: Floats) -> Floats:
    if exponent == 2:
        return np.sqrt(np.einsum("ijk,ijk->ij", groups, groups))
    return np.linalg.norm(groups.astype(np.float64), exponent, axis=2).astype(np.float32)


def largest(groups: Floats) -> Floats:
    return groups.max(axis=2)
