"""Training features kept on disk, so that memory does not grow with the corpus."""

import errno
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.files import read_at, write_at

BLOCK_FRAMES = 50_000


class FeatureStore:
    """Frames laid end to end in a nameless file in `folder`, which forked workers can read too."""

    def __init__(self, matrices: Iterable[Floats], folder: Path):
        self.folder = folder
        self._file = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
        self.lengths: list[int] = []
        self.dim = self._count = 0
        for matrix in matrices:
            self.dim = matrix.shape[1]
            self[slice(self._count, None)] = matrix
            self.lengths.append(len(matrix))
            self._count += len(matrix)

    def __del__(self) -> None:
        self._file.close()

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, span: slice) -> Floats:
        frames = np.empty((span.stop - span.start, self.dim), np.float32)
        if hasattr(os, "preadv"):  # It saves a copy.
            os.preadv(self._file.fileno(), [frames.data], span.start * self.dim * 4)
        else:
            data = read_at(self._file, span.start * self.dim * 4, frames.nbytes)
            frames.flat[: len(data) // 4] = np.frombuffer(data, np.float32)
        return frames

    def __setitem__(self, span: slice, frames: Floats) -> None:
        data = frames.astype(np.float32, copy=False).tobytes()
        if write_at(self._file, span.start * self.dim * 4, data) < len(data):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(self.folder))

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        for first in range(0, len(self), BLOCK_FRAMES):
            span = slice(first, min(first + BLOCK_FRAMES, len(self)))
            yield span, self[span]
