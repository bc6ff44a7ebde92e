"""Log-posteriors that another toolkit has saved, and mending what is not quite that."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.logs import NOTICE
from pyvot.corpora.data_dir import DataDir
from pyvot.io.kaldi.archives import read_matrix, read_scp
from pyvot.io.kaldi.binary import open_reader
from pyvot.models.ctc.model import CtcModel
from pyvot.models.scores import WIDEST_GAP
from pyvot.models.utterance import Utterance
from pyvot.neural.mlp import log_softmax

log = logging.getLogger(__name__)

INDEX = "logprobs.scp"
SAMPLED = 30
"""The utterances of a set from which its layout and its scale are told."""
TOLERANCE = 0.02
"""Of a frame's total probability. Half precision and Kaldi's compression both round it."""
NATURAL = "natural log-posteriors"
_SCALES: dict[str, Callable[[Floats], Floats]] = {
    NATURAL: lambda values: values,
    "probabilities": np.log,
    "negated log-posteriors": np.negative,
    "log-posteriors to base 10": lambda values: values * np.float32(np.log(10)),
    "log-posteriors to base 2": lambda values: values * np.float32(np.log(2)),
}


class PosteriorFiles:
    """One set's matrices: `UTTERANCE.npy` in its folder, or those of its `logprobs.scp`."""

    def __init__(self, data: DataDir, tokens: int):
        """`tokens` is how many are listed, which tells the axes apart if nothing else does."""
        self._folder, names = data.path, data.utterances
        self._index = read_scp(data.path / INDEX) if data.files(INDEX) else None
        held = (
            self._index if self._index is not None else {n for n in names if self._npy(n).exists()}
        )
        if missing := [name for name in names if name not in held]:
            raise PyvotError(
                f"{data.path}: has no posteriors for {len(missing)} of its utterances, such as "
                f"{missing[0]}. Save each as UTTERANCE.npy there, or list them in {INDEX}."
            )
        self.sampled = names[:: -(-len(names) // SAMPLED)]
        sample = [self._read(name) for name in self.sampled]
        rows, columns = ({matrix.shape[axis] for matrix in sample} for axis in (0, 1))
        self._is_turned = (len(rows), abs(min(rows) - tokens)) < (
            len(columns), abs(min(columns) - tokens)
        ) and len(rows) == 1 and abs(min(rows) - tokens) <= 4  # fmt: skip
        self.columns = sample[0].shape[0 if self._is_turned else 1]
        frames = np.concatenate([*map(self._turned, sample, self.sampled)])
        self._scale = next((name for name in _SCALES if _sums_to_one(frames, name)), "logits")
        if self._scale != NATURAL:
            log.log(NOTICE, "%s: holds %s, which are made %s.", data.path, self._scale, NATURAL)
        self.wins = np.bincount(self._mended(frames).argmax(axis=1), minlength=self.columns)
        """How often each column is a sampled frame's best."""

    def load(self, name: str) -> Floats:
        """Frames × tokens of natural log-posteriors."""
        matrix = self._turned(self._read(name), name)
        if self._scale not in (NATURAL, "logits") and not _sums_to_one(matrix, self._scale):
            raise PyvotError(
                f"{self._where(name)}: does not hold {self._scale}, as the others do. Save them "
                "all in the same way."
            )
        return self._mended(matrix)

    def _mended(self, matrix: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            scaled = _SCALES.get(self._scale, _SCALES[NATURAL])(matrix)
        return np.maximum(log_softmax(scaled), -WIDEST_GAP) if len(matrix) else matrix

    def _turned(self, matrix: Floats, name: str) -> Floats:
        matrix = matrix.T if self._is_turned else matrix
        if matrix.shape[1] != self.columns:
            raise PyvotError(
                f"{self._where(name)}: has {matrix.shape[1]} columns, and {self.sampled[0]} has "
                f"{self.columns}. Save frames × tokens, all from one model."
            )
        if len(wrong := np.flatnonzero(~np.isfinite(matrix.max(axis=1, initial=-np.inf)))):
            raise PyvotError(
                f"{self._where(name)}: frame {wrong[0]} has NaN or infinity for its best token. "
                "Compute it again, in single precision and without padding."
            )
        return matrix

    def _npy(self, name: str) -> Path:
        return self._folder / f"{name}.npy"

    def _where(self, name: str) -> str:
        return f"{self._folder / INDEX} ({name})" if self._index else str(self._npy(name))

    def _read(self, name: str) -> Floats:
        if self._index:  # Read here, since minus infinity is a log-posterior but no feature.
            place = self._index[name]
            with open_reader(place.path, place.offset) as reader:
                return read_matrix(reader)[place.rows, place.columns].astype(np.float32)
        try:
            matrix = np.load(self._npy(name), mmap_mode="r", allow_pickle=False)
            if matrix.dtype.kind != "f":
                raise ValueError(f"its values are of type {matrix.dtype}")
        except (OSError, ValueError, EOFError, AttributeError) as error:
            raise PyvotError(
                f"{self._npy(name)}: is damaged, or is no array of real numbers "
                f"({str(error)[:60]}). Save it again with numpy.save."
            ) from None
        if matrix.ndim == 3 and 1 in matrix.shape[:2]:  # A batch of one.
            matrix = matrix.squeeze(matrix.shape.index(1))
        if matrix.ndim != 2:
            raise PyvotError(f"{self._npy(name)}: has shape {matrix.shape}. Save frames × tokens.")
        return np.array(matrix, np.float32)


def _sums_to_one(frames: Floats, scale: str) -> bool:
    with np.errstate(all="ignore"):
        totals = np.exp(_SCALES[scale](frames)).sum(axis=1)
    return bool((np.abs(totals - 1) < TOLERANCE).all())


class StoredCtc(CtcModel):
    def __init__(self, path: Path, sets: Sequence[tuple[DataDir, PosteriorFiles]]):
        super().__init__(path)
        self._files: Mapping[str, PosteriorFiles] = {str(data.path): own for data, own in sets}

    def prepare(self, utterance: Utterance) -> Floats:
        return self._files[utterance.origin].load(utterance.name)
