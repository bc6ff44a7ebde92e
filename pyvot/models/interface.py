"""What an acoustic model is: the interface, and the base class of the kinds that have a folder."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

from pyvot.core.arrays import Floats, Ints
from pyvot.core.files import read_text
from pyvot.core.parallel import Item, Result
from pyvot.core.time import SAMPLE_RATE, FrameGrid, Seconds, Segment
from pyvot.models.store import FeatureStore
from pyvot.models.utterance import Utterance
from pyvot.search.formats.hmm_dir import HmmDir
from pyvot.search.lattice import Lattice

SearchFunction = Callable[..., Lattice | None]
"""As `PhoneSearch.lattice`."""


class AcousticModel(Protocol):
    """Turns an utterance into log-likelihoods. Any object with these three members is one.

    It takes the graph and the labels of the work folder's model, unless it has its own:

    - `labels`: the phone of each column of its scores. Without them a column is a pdf.
    - `graph`: a folder with an `HCLG.fst` and `words.txt` that fit the folder's model.
    - `frame_offset`: the time in seconds at which the stretch of its first frame begins.

    Example:
        A model that scores with another, at half the frame rate::

            class HalfRate:
                frame_shift = 0.02

                def prepare(self, utterance):
                    return base.prepare(utterance)[::2]

                def score(self, features, frames):
                    return base.score(features, frames)
    """

    @property
    def frame_shift(self) -> Seconds:
        """The time from one frame to the next, in seconds."""

    def prepare(self, utterance: Utterance) -> Floats:
        """The model's input, frames × dimensions. A strategy sees it as `frames.features`."""

    def score(self, features: Floats, frames: Ints) -> Floats:
        """Natural log-likelihoods of some frames. Do no work for the others, if you can.

        Args:
            features: What `prepare` gave, for the whole utterance.
            frames: The indices of the frames to score.

        Returns:
            A row for each index in `frames`, and a column for each pdf or label.
        """


class TrainingSpeech(Protocol):
    """The training utterances as a model has aligned them, for whatever learns from them."""

    @property
    def phones(self) -> Mapping[str, Sequence[Segment]]:
        """Each utterance's phones with their times, in the model's own symbols."""

    @property
    def arpabet(self) -> Mapping[str, Sequence[Segment]]:
        """The same, each as the ARPAbet phone that it is most like."""

    @property
    def origin(self) -> Path:
        """Where the phones are from, for messages."""

    @property
    def num_pdfs(self) -> int: ...

    @property
    def source(self) -> HmmDir:
        """The aligning model."""

    @property
    def utterances(self) -> Collection[str]: ...

    @property
    def window(self) -> Seconds:
        """The length of the windows of the aligned frames."""

    @property
    def scratch(self) -> Path:
        """A folder with room for large temporary files."""

    def audio(self, name: str, rate: int = SAMPLE_RATE) -> Floats: ...

    def frames(self) -> tuple[FeatureStore, Ints]:
        """The aligning model's input for every frame, and the pdf that each is aligned to."""

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """In parallel, and in order."""


class ModelDir(HmmDir, ABC):
    """An acoustic model in a folder. Each kind is a subclass, which a `ModelKind` names."""

    usual_lm_weight: float = 3.0
    """For searching. A GMM's log-likelihoods are further apart than a network's."""
    scores_frames_alone: bool = False
    """Whether a frame's scores are the same to the last bit, whichever others are scored."""
    scores_all_at_once: bool = False
    """Whether scoring a few frames costs as much as scoring them all, as in a transformer."""
    blank: int | None = None
    """The column of a CTC model's blank."""
    graph_path: Path | None = None
    """A graph of its own, in place of the one that it is given."""

    def __init__(self, path: Path, conf_dir: Path | None = None):
        """`conf_dir` has the settings that apply as it runs, such as `fmllr.conf`."""
        super().__init__(path)
        self.conf_dir = conf_dir

    @abstractmethod
    def prepare(self, utterance: Utterance) -> Floats:
        """As `AcousticModel.prepare`."""

    @abstractmethod
    def score(self, features: Floats, frames: Ints) -> Floats:
        """As `AcousticModel.score`. The caller may change the result."""

    @property
    @abstractmethod
    def files(self) -> list[Path]:
        """All that decides what the model computes."""

    @classmethod
    def train(cls, speech: TrainingSpeech, config: Any, output: Callable[[str], Path]) -> None:
        """For a kind that learns from a GMM's alignments. `output` gives each file's path."""
        raise NotImplementedError

    @property
    def gmm_path(self) -> Path:
        """The folder whose alignments, transforms and prepared files it shares."""
        return self.path

    @property
    def frame_shift(self) -> Seconds:
        return self.lattice_shift

    @property
    def num_outputs(self) -> int:
        return self.transitions.num_pdfs

    def frame_grid(self, utterance: Utterance) -> FrameGrid:
        return FrameGrid.of_window(utterance.window, self.frame_shift)

    def lattice_grid(self, utterance: Utterance) -> FrameGrid:
        return FrameGrid(self.lattice_shift, self.frame_grid(utterance).offset)

    def for_search(self, loglikes: Floats, frames: int, stride: int) -> tuple[Floats, int]:
        """Scores with a row for each stride of the graph's frames and a column for each pdf, and
        the number of those frames."""
        return loglikes, frames

    def warm_up(self) -> None:
        """Load what the first utterance would otherwise be charged for."""

    def check_graph(self, folder: Path) -> None:
        """Refuse a graph that it is no use decoding with."""

    def searching(
        self, search: SearchFunction, words: Mapping[int, str], stride: int
    ) -> SearchFunction:
        """The search as this model needs it, given the symbols that the graph puts out."""
        return search


class OnGmm(ModelDir, ABC):
    """A model that the recipe makes from a GMM's folder, which its file `gmm_dir` names."""

    @cached_property
    def gmm_path(self) -> Path:
        return Path(os.path.normpath(self.path / read_text(self.path / "gmm_dir").strip()))
