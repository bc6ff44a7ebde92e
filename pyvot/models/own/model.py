"""Holding a user's model to the interface, and fitting its frames and labels to a graph."""

import numbers
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.core.files import content_digest, require_file
from pyvot.core.plugins import Plugin
from pyvot.core.time import FRAME_SHIFT, FrameGrid, Seconds
from pyvot.models.interface import ModelDir
from pyvot.models.own.kinds import MODEL_FILE, load_own_config
from pyvot.models.registry import open_model
from pyvot.models.scores import as_numbers, checked_loglikes
from pyvot.models.utterance import Utterance
from pyvot.phonetics.phones import without_position

DURATION_TOLERANCE = 0.15
"""In seconds, by which its frames may fall short of the audio or run past it."""


class OwnModel(ModelDir):
    """It has the HMMs, alignments and usual LM weight of its `base`."""

    def __init__(self, plugin: Plugin, base: ModelDir, files: Sequence[Path] = ()):
        super().__init__(base.path, base.conf_dir)
        self._plugin, self._base, self._files = plugin, base, files
        self.usual_lm_weight = base.usual_lm_weight
        own = self._own = plugin.target
        with plugin.running():
            shift, labels = getattr(own, "frame_shift", None), getattr(own, "labels", None)
            graph, self._offset = getattr(own, "graph", None), getattr(own, "frame_offset", None)
        for method in ("prepare", "score"):
            if not callable(getattr(own, method, None)):
                raise PyvotError(
                    f"{plugin.spec}: has no method '{method}'. An acoustic model needs "
                    "frame_shift, prepare(utterance) and score(features, frames)."
                )
        if not isinstance(shift, numbers.Real) or not 0.001 <= float(shift) <= 0.2:
            raise PyvotError(
                f"{plugin.spec}: its frame_shift is {shift!r}. Give it in seconds, such as 0.01."
            )
        self._shift = float(shift)
        self._labels = None if labels is None else [str(label) for label in labels]
        self._columns = None if self._labels is None else self._column_of_each_pdf(self._labels)
        self.graph_path = Path(graph).absolute() if isinstance(graph, str | os.PathLike) else None

    @property
    def files(self) -> list[Path]:
        return [*self._base.files, *self._files]

    @property
    def gmm_path(self) -> Path:
        return self._base.gmm_path

    @property
    def frame_shift(self) -> Seconds:
        return self._shift

    @property
    def num_outputs(self) -> int:
        return len(self._labels) if self._labels else self._base.num_outputs

    def frame_grid(self, utterance: Utterance) -> FrameGrid:
        usual = super().frame_grid(utterance)
        return usual if self._offset is None else FrameGrid(self._shift, float(self._offset))

    def prepare(self, utterance: Utterance) -> Floats:
        with self._plugin.running():
            features = np.array(self._own.prepare(utterance))
        rows = len(features) if features.ndim else 0
        seconds = len(utterance.read_mfccs()) * FRAME_SHIFT
        if abs(rows * self._shift - seconds) > DURATION_TOLERANCE + 2 * self._shift:
            raise PyvotError(
                f"{self._plugin.spec}: prepare gave {rows} frames for {utterance.name}, which "
                f"lasts {seconds:.2f} s, and frame_shift is {self._shift:g} s. Return frames × "
                "dimensions without padding, and set frame_shift to the time between frames."
            )
        return features

    def score(self, features: Floats, frames: Ints) -> Floats:
        if not len(frames):
            return np.zeros((0, self.num_outputs), np.float32)
        who = (f"{self._plugin.spec}.score", f"the {len(frames)} frames that it was asked for")
        with self._plugin.running():
            scores = as_numbers(self._own.score(features.copy(), frames.copy()), *who)
        return checked_loglikes(scores, len(frames), self.num_outputs, *who)

    def for_search(self, loglikes: Floats, frames: int, stride: int) -> tuple[Floats, int]:
        """Each of the graph's frames takes the row that stands for its middle."""
        if self._columns is not None:
            loglikes = loglikes[:, self._columns]
        if (ratio := self._shift / self.lattice_shift) == 1 or not len(loglikes):
            return loglikes, frames
        frames = round(frames * ratio)
        rows = ((np.arange(frames // stride) + 0.5) / ratio).astype(int)
        return loglikes.take(rows, axis=0, mode="clip"), frames

    def warm_up(self) -> None:
        self._base.warm_up()

    def _column_of_each_pdf(self, labels: Sequence[str]) -> Ints:
        if twice := [label for label, count in Counter(labels).items() if count > 1]:
            raise PyvotError(
                f"{self._plugin.spec}: its labels have '{twice[0]}' twice. Name each phone once."
            )
        column, transitions = {label: n for n, label in enumerate(labels)}, self.transitions
        columns, missing = np.full(transitions.num_pdfs, -1), set()
        for phone in transitions.topology.phones:
            symbol = self.phones[phone]
            if (own := column.get(symbol, column.get(without_position(symbol)))) is None:
                missing.add(without_position(symbol))
            else:
                columns[transitions.pdf[1:][transitions.phone[1:] == phone]] = own
        if missing:
            raise PyvotError(
                f"{self._plugin.spec}: its labels lack {' '.join(sorted(missing))}. Give a column "
                f"for every phone in {self.path / 'phones.txt'}."
            )
        return columns


def open_own_model(folder: Path, conf_dir: Path | None) -> OwnModel:
    config = load_own_config(folder / MODEL_FILE)
    base, files = open_model(folder.parent / config.base, conf_dir), config.files
    offered = open_model(base.path.absolute(), conf_dir and conf_dir.absolute())
    version = [content_digest(require_file(path)) for path in (*files, *base.files)]
    key = (config, offered.path, *version)
    if key not in _loaded:  # Every job opens the model, and a user's may be slow to load.
        _loaded.clear()
        _loaded[key] = Plugin(config.model, None, offered)
    return OwnModel(_loaded[key], base, [folder / MODEL_FILE, *files])


_loaded: dict[tuple[object, ...], Plugin] = {}
