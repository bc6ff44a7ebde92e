"""An encoder's folder: `encoder.json`, which names the pretrained model, and `head.npz`."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.core.npz import save_arrays, stored_arrays
from pyvot.core.records import read_record, write_record
from pyvot.core.time import FRAME_SHIFT, SAMPLE_RATE, FrameGrid, Seconds
from pyvot.models.encoder import hub
from pyvot.models.encoder.kinds import HEAD_FILE, RECORD_FILE
from pyvot.models.encoder.outputs import is_of_corpus
from pyvot.models.encoder.settings import EncoderConfig
from pyvot.models.interface import OnGmm, TrainingSpeech
from pyvot.models.utterance import Utterance

if TYPE_CHECKING:  # Most steps open a model without running it, and must not load PyTorch.
    from pyvot.models.encoder.encoding import Encoder
    from pyvot.models.encoder.head import Head

_KIND = "encoder's head"


class EncoderModel(OnGmm):
    """`prepare` runs the lower layers, and `score` the upper ones and the head."""

    scores_all_at_once = True

    @classmethod
    def train(
        cls, speech: TrainingSpeech, config: EncoderConfig, output: Callable[[str], Path]
    ) -> None:
        from pyvot.models.encoder.backbone import load_backbone, native_precision
        from pyvot.models.encoder.encoding import Encoder, EncoderRecord
        from pyvot.models.encoder.head import arrays_of
        from pyvot.models.encoder.training import train_head

        layers, device = tuple(sorted(set(config.layers))), config.device
        precision = native_precision(device) if config.precision == "auto" else config.precision
        fingerprint = load_backbone(config.model, layers[-1], precision, device).fingerprint
        own = (layers, config.lower_layers, precision, device)
        record, path = EncoderRecord(config.model, fingerprint, *own), output(RECORD_FILE)
        head = train_head(speech, Encoder(record, path.parent), config)
        save_arrays(output(HEAD_FILE), _KIND, arrays_of(head, "head"))
        write_record(path, record)

    @cached_property
    def encoder(self) -> "Encoder":
        hub.require_libraries(str(self.path))
        from pyvot.models.encoder.encoding import Encoder, EncoderRecord

        return Encoder(read_record(self.path / RECORD_FILE, EncoderRecord), self.path)

    def load_head(self) -> "Head":
        device = hub.checked_device(self.encoder.record.device)
        from pyvot.models.encoder.head import Head

        with stored_arrays(self.path / HEAD_FILE, _KIND) as arrays:
            head = Head.from_arrays(arrays).to(device)
        if len(head.log_priors) != self.num_outputs:
            raise PyvotError(
                f"{self.path / HEAD_FILE}: does not match {self.path / 'final.mdl'} in its pdfs. "
                "Train the model again."
            )
        return head

    @cached_property
    def _head(self) -> "Head":
        with hub.on_one_thread():
            return self.encoder.for_running(self.load_head().folded())

    @property
    def files(self) -> list[Path]:
        return [self.path / name for name in ("final.mdl", RECORD_FILE, HEAD_FILE)]

    @property
    def frame_shift(self) -> Seconds:
        return 2 * FRAME_SHIFT

    def frame_grid(self, utterance: Utterance) -> FrameGrid:
        return FrameGrid(self.frame_shift, FrameGrid.of_window(utterance.window).offset)

    def prepare(self, utterance: Utterance) -> Floats:
        samples = utterance.audio_at(SAMPLE_RATE)
        return self.encoder.lower(samples, is_of_corpus(utterance), utterance.window)

    def score(self, features: Floats, frames: Ints) -> Floats:
        if not len(frames):
            return np.zeros((0, self.num_outputs), np.float32)
        with hub.on_one_thread():
            return self._head.loglikes(self.encoder.upper(np.asarray(features, np.float32)))[frames]

    def for_search(self, loglikes: Floats, frames: int, stride: int) -> tuple[Floats, int]:
        return loglikes.repeat(2, axis=0), 2 * frames

    def warm_up(self) -> None:
        self._head  # noqa: B018
