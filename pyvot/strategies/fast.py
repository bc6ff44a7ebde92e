"""Score and search once in a stride of frames, with a network made for that rate."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.conf import setting
from pyvot.core.time import FRAME_SHIFT
from pyvot.models import sizes
from pyvot.models.dnn.settings import FastConfig
from pyvot.models.dnn.strided import StridedNetwork
from pyvot.models.interface import TrainingSpeech
from pyvot.strategies import dropping
from pyvot.strategies.drop_and_weight import DropKeys, moved, replaced
from pyvot.strategies.interfaces import Frames, FrameStrategy
from pyvot.strategies.part import Learner


def learn_network(speech: TrainingSpeech, config: FastConfig, path: Path) -> None:
    from pyvot.models.dnn.strided_training import train_strided

    store, pdfs = speech.frames()
    # Blocks spread over all the speakers, if they are too many to hold.
    every = int(np.ceil(len(pdfs) * FRAME_SHIFT / 60 / config.minutes))
    blocks = [(s, x.astype(np.float16)) for n, (s, x) in enumerate(store.blocks()) if not n % every]
    features = np.concatenate([frames for _, frames in blocks])
    pdfs = np.concatenate([pdfs[span] for span, _ in blocks])
    steps = config.steps or sizes.strided_steps(len(pdfs))
    train_strided(features, pdfs, speech.num_pdfs, config, steps).save(path)


NETWORK = Learner(
    "strided",
    "strided.npz",
    "training the strided network",
    learn_network,
    FastConfig,
    needs_torch=True,
    for_kind="dnn",
)


@dataclass(frozen=True)
class FastKeys(DropKeys):
    stride: int = setting(
        1, "Only one frame in this many is scored and searched.", minimum=1, maximum=4
    )
    strided_network: bool = setting(
        False, "Whether the faster network of fast.conf takes the place of the dnn model."
    )

    @property
    def chooses_frames(self) -> bool:
        return super().chooses_frames or self.stride > 1

    @property
    def learners(self) -> list[Learner]:
        return super().learners + [NETWORK] * self.strided_network

    def frames(self, learned: Mapping[str, Path]) -> FrameStrategy:
        choose = self._by_strides if self.stride > 1 else super().frames(learned)
        if NETWORK.name not in learned:
            return choose
        network = StridedNetwork.load(learned[NETWORK.name])
        return lambda frames: choose(frames.scored_by(network.loglikes))

    def _by_strides(self, frames: Frames) -> Floats:
        keep = ~dropping.all_but_middles(len(frames), self.stride)
        if self.shuffle:  # A control's frames are searched one at a time.
            return replaced(frames, moved(keep, np.ones(len(keep)), frames.name, self)[0], self)
        frames.stride = self.stride
        return frames.score(keep) * np.float32(self.stride)

    def conflict(self) -> tuple[str, str] | None:
        if self.stride > 1 and (super().chooses_frames or self.keep_landmarks):
            return "stride", (
                "--stride chooses the frames itself. Remove --drop, --keep-landmarks, "
                "--landmark-weight and --frame-strategy."
            )
        return super().conflict()
