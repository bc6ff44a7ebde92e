"""From an utterance's features, through a strategy, to its lattice: the work inside a job."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.arrays import Floats, Ints
from pyvot.decoder.search import Search
from pyvot.errors import PyvotError
from pyvot.kaldi.data_dir import DataDir
from pyvot.kaldi.model_dir import ModelDir, read_transforms, transform_files
from pyvot.lattice.lattice import Lattice
from pyvot.lattice.phone_alignment import align_phones
from pyvot.settings import SearchConfig
from pyvot.steps import adapt, cues
from pyvot.steps.experiment import Experiment
from pyvot.steps.landmark_sources import LandmarkFinder
from pyvot.strategies.config import Strategy
from pyvot.strategies.frames import frame_strategy
from pyvot.strategies.interfaces import Frames
from pyvot.workflow.jobs import Runner

if TYPE_CHECKING:
    from pyvot.decoder.kaldi_search import KaldiSearch

RETRY_FACTORS = (1, 3, 100)
"""The search widens by these until a path reaches the end of the graph."""


@dataclass
class Effort:
    """What decoding cost, and what it looked at."""

    frames: int = 0
    dropped: int = 0
    scored: int = 0
    landmark_frames: int = 0
    scoring_seconds: float = 0.0
    cue_seconds: float = 0.0
    uses_labels: bool = False
    failed: list[str] = field(default_factory=list)

    def __add__(self, other: "Effort") -> "Effort":
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        sums["uses_labels"] = self.uses_labels or other.uses_labels
        return Effort(**sums)


@dataclass(frozen=True)
class Decoding:
    """A strategy, with the source of its landmarks made ready."""

    strategy: Strategy
    landmarks: LandmarkFinder

    @property
    def files(self) -> list[Path]:
        return [*self.landmarks.files, *self.strategy.frames_only.plugin_files]

    def frames(self, name: str, features: Floats, scorer: Callable[[Ints], Floats]) -> Frames:
        return Frames(name, features, scorer, partial(self.landmarks.cues, name, len(features)))

    def apply(self, frames: Frames, effort: Effort) -> Floats:
        loglikes = frame_strategy(self.strategy)(frames)
        effort.frames += len(frames)
        effort.dropped += int((~frames.kept).sum())
        effort.scored += frames.num_scored
        effort.scoring_seconds += frames.scoring_seconds
        if frames.used_landmarks:
            effort.landmark_frames += int(frames.landmarks.sum())
            effort.cue_seconds += self.landmarks.seconds_spent(frames)
            effort.uses_labels |= self.landmarks.uses_labels
        return loglikes


@dataclass(frozen=True)
class Recogniser:
    """A model and a data dir. What is costly to load is loaded by the job that needs it."""

    experiment: Experiment
    data: DataDir
    transform_dir: Path | None

    @classmethod
    def prepare(cls, experiment: Experiment, data: DataDir, runner: Runner) -> "Recogniser":
        return cls(experiment, data, adapt.transform_dir(experiment, data, runner))

    def with_strategy(self, strategy: Strategy, runner: Runner) -> Decoding:
        return Decoding(
            strategy, cues.landmark_finder(self.experiment, self.data, strategy, runner)
        )

    @property
    def files(self) -> list[Path | None]:
        """All that its output depends on, apart from the strategy."""
        experiment = self.experiment
        adaptation = transform_files(self.transform_dir) if self.transform_dir else []
        models = [*experiment.model.files, *experiment.graph.files, *adaptation]
        return [*models, *self.data.feature_files, experiment.conf_file("search")]

    @cached_property
    def model(self) -> ModelDir:
        return self.experiment.model

    def utterances(self, speakers: Sequence[str]) -> Iterator[tuple[str, Floats]]:
        transforms = read_transforms(self.transform_dir) if self.transform_dir else None
        for speaker in speakers:
            yield from self.model.features(self.data, speaker, transforms)

    def decode(self, frames: Frames, decoding: Decoding, effort: Effort) -> Lattice | None:
        """A lattice with one phone to an arc, or None if no path reaches the graph's end."""
        search, config, lm_weight = self._search  # First, or loading Numba is timed as scoring.
        loglikes, transitions = decoding.apply(frames, effort), self.model.transitions
        if loglikes.shape[1] != transitions.num_pdfs:
            raise PyvotError(
                f"{decoding.strategy.frame_strategy}: returned {loglikes.shape[1]} columns. "
                f"Return one for each of the model's {transitions.num_pdfs} pdfs."
            )
        # So that a strategy which changes the acoustic scale is pruned no harder for it.
        lm_weight *= 1.0 if config.lmwt else frames.acoustic_scale(loglikes)
        for factor in RETRY_FACTORS:
            beams = (config.beam * factor, config.lattice_beam, config.max_active * factor)
            if lattice := search.lattice(loglikes, lm_weight, *beams):
                return align_phones(lattice, transitions, lm_weight, config.lattice_beam + 1e-3)
        return None

    @cached_property
    def _search(self) -> tuple["Search | KaldiSearch", SearchConfig, float]:
        graph, config = self.experiment.graph.graph_for(self.model), self.experiment.search
        if config.decoder == "fast":
            return Search(graph, self.model.transitions.pdf), config, self.experiment.lm_weight
        from pyvot.decoder.kaldi_search import KaldiSearch

        return KaldiSearch(graph, self.model.transitions.pdf), config, self.experiment.lm_weight
