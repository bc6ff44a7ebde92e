"""The network that scores a stretch of frames as each phone, and its file.

Convolutions turn the cues into a vector for each frame. A stretch is then its vectors' means at its
two edges and over its thirds, and its duration.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.npz import save_arrays, stored_arrays
from pyvot.core.time import FRAME_OFFSET, FRAME_SHIFT
from pyvot.neural.convolutional import ConvNet
from pyvot.neural.mlp import Mlp, log_softmax
from pyvot.phonetics.cues.features import frame_cues

PARTS = 5
DURATION_KNOTS = np.log([3, 4, 5, 7, 10, 14, 20, 40], dtype=np.float32)
"""In log frames."""
PRIOR_SHARE = 0.75
"""Of the log prior, which is taken off since the language model has its own."""
FRAME_SHARE = 0.1
"""The weight of each frame's own opinion, beside that of the stretch as a whole."""
LOWEST_SCORE = -20.0
_KIND = "cue network"


class Aligned(NamedTuple):
    """An utterance to train on."""

    cues: Floats
    phones: Ints
    starts: Floats
    """Of the phones, in frames."""


def in_frames(seconds: Floats) -> Floats:
    return (seconds - FRAME_OFFSET) / FRAME_SHIFT


def part_limits(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Where each part begins and ends, in frames, along a new last axis."""
    thirds = [start + (end - start) * (index / 3) for index in range(4)]
    return np.stack([start - 1, *thirds[:3], end - 1], -1), np.stack(
        [start + 1, *thirds[1:], end + 1], -1
    )


def duration_cues(frames: Floats) -> Floats:
    return np.tanh(
        3 * (np.log(np.maximum(frames, 1))[..., None] - DURATION_KNOTS), dtype=np.float32
    )


def _sums_before(values: Floats, times: Floats) -> Floats:
    """Of the rows of `values`, up to times that may lie within a frame."""
    times = times.clip(0, len(values))
    whole = np.minimum(times.astype(np.int64), len(values) - 1)
    before = np.cumsum(values, axis=0, dtype=np.float64) - values
    return before[whole] + (times - whole)[..., None] * values[whole]


@dataclass(frozen=True)
class CueNetwork:
    families: tuple[str, ...]
    phones: tuple[str, ...]
    mean: Floats
    scale: Floats
    encoder: ConvNet
    """Gives each frame's vector, then its logits for each third of each phone."""
    head: Mlp
    """Gives a stretch's logits for each phone, then for being wrongly cut."""
    log_priors: Floats

    def scores(self, samples: Floats, start: Floats, end: Floats) -> Floats:
        """Stretches × phones, for 16 kHz audio and times in frames."""
        return self.scores_of(frame_cues(samples, self.families), start, end)

    def scores_of(self, cues: Floats, start: Floats, end: Floats) -> Floats:
        outputs, count = self.encoder.logits((cues - self.mean) / self.scale), len(self.phones)
        vectors, thirds = outputs[:, : -3 * count], log_softmax(outputs[:, -3 * count :])
        first, last = part_limits(start, end)
        sums = np.diff(_sums_before(vectors, np.stack([first, last])), axis=0)[0]
        means = (sums / (last - first)[..., None]).reshape(len(start), -1)
        inputs = np.hstack([means, duration_cues(end - start)], dtype=np.float32)
        whole = log_softmax(self.head.logits(inputs, np.arange(len(inputs))))[:, :-1]
        by_frame = np.log(np.exp(thirds).reshape(-1, 3, count).sum(axis=1) + 1e-6)
        by_frames = np.diff(_sums_before(by_frame, np.stack([start, end])), axis=0)[0]
        scores = whole - PRIOR_SHARE * self.log_priors + FRAME_SHARE * by_frames
        return np.maximum(scores, LOWEST_SCORE)

    def save(self, path: Path) -> None:
        own = {name: value for name, value in vars(self).items() if name not in ("encoder", "head")}
        layers = {
            f"{name}_{key}": array
            for name in ("encoder", "head")
            for key, array in getattr(self, name).to_arrays().items()
        }
        save_arrays(path, _KIND, own | layers)

    @classmethod
    def load(cls, path: Path) -> "CueNetwork":
        with stored_arrays(path, _KIND) as arrays:

            def layers(name: str) -> dict[str, Floats]:
                return {k.removeprefix(name): v for k, v in arrays.items() if k.startswith(name)}

            head, phones = Mlp.from_arrays(layers("head_")), tuple(arrays["phones"].tolist())
            outputs = (head.dim - len(DURATION_KNOTS)) // PARTS + 3 * len(phones)
            encoder = ConvNet.from_arrays(layers("encoder_"), len(arrays["mean"]), outputs)
            families, priors = (
                tuple(arrays["families"].tolist()),
                arrays["log_priors"].reshape(head.num_outputs - 1),
            )
            return cls(families, phones, arrays["mean"], arrays["scale"], encoder, head, priors)
