"""Two inputs that only networks take: i-vectors, and features normalised as they arrive."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.conf import setting
from pyvot.core.errors import PyvotError
from pyvot.core.files import require_file
from pyvot.io.kaldi.archives import MatrixLocation, read_scp
from pyvot.io.kaldi.tables import read_number


@dataclass(frozen=True)
class IvectorDir:
    """What `steps/online/nnet2/extract_ivectors_online.sh` makes."""

    path: Path

    @cached_property
    def index(self) -> dict[str, MatrixLocation]:
        fix = "Give a folder of online i-vectors."
        return read_scp(require_file(self.path / "ivector_online.scp", fix))

    @cached_property
    def period(self) -> int:
        """Frames to a row."""
        return read_number(self.path / "ivector_period")

    @property
    def files(self) -> list[Path]:
        archives = sorted({location.path for location in self.index.values()})
        return [self.path / "ivector_online.scp", self.path / "ivector_period", *archives]

    def by_frame(self, utterance: str, frames: int) -> Floats:
        """A row for each of an utterance's frames."""
        rows = self.index[utterance].load() if utterance in self.index else np.zeros((0, 0))
        if not len(rows) or abs(len(rows) - frames / self.period) > 2:
            raise PyvotError(
                f"{self.path}: has {len(rows)} i-vectors for the {frames} frames of {utterance}. "
                "Give the i-vectors that were extracted from these features."
            )
        return rows.take(np.arange(frames) // self.period, axis=0, mode="clip").astype(np.float32)


@dataclass(frozen=True)
class OnlineCmvnOptions:
    """Those of `apply-cmvn-online`, with its defaults."""

    cmn_window: int = setting(600, "Frames whose mean is taken.", minimum=1)
    speaker_frames: int = setting(600, "The most of those from earlier utterances.", minimum=0)
    global_frames: int = setting(200, "The most of those from training.", minimum=0)
    norm_means: bool = setting(True, "Subtract the mean.")
    norm_vars: bool = setting(False, "Divide by the standard deviation.")


def online_cmvn(
    raw: Floats, earlier: Floats, overall: Floats, options: OnlineCmvnOptions
) -> Floats:
    """Normalise each frame by the window that ends with it, as `apply-cmvn-online` does.

    A window that is not yet full is made up from the speaker's `earlier` statistics, and then from
    the `overall` ones of training. Both are laid out as in `cmvn.ark`.
    """
    if not options.norm_means:
        return raw
    values = raw.astype(np.float64)
    sums = np.stack([values, values**2]).cumsum(axis=1)
    sums[:, options.cmn_window :] -= sums[:, : -options.cmn_window].copy()
    counts = np.minimum(np.arange(1.0, len(raw) + 1), options.cmn_window)[:, None]
    from_speaker = min(options.speaker_frames, earlier[0, -1])
    for stats, most in ((earlier, from_speaker), (overall, options.global_frames)):
        borrowed = np.minimum(options.cmn_window - counts, most)
        sums += borrowed * stats[:, None, :-1] / max(stats[0, -1], 1)
        counts += borrowed
    mean, square = sums / counts
    deviation = np.sqrt(np.maximum(square - mean**2, 1e-20)) if options.norm_vars else 1.0
    return ((values - mean) / deviation).astype(np.float32)
