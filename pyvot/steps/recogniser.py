"""Decoding one data dir's speakers with one strategy: the work inside a decoding job."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from pyvot.arrays import Floats
from pyvot.decoder.search import Search
from pyvot.errors import PyvotError
from pyvot.kaldi.data_dir import DataDir
from pyvot.kaldi.model_dir import read_transforms
from pyvot.lattice.lattice import Lattice
from pyvot.steps.experiment import Experiment
from pyvot.steps.landmark_sources import LandmarkFinder
from pyvot.strategies.config import Strategy
from pyvot.strategies.frames import frame_strategy
from pyvot.strategies.interfaces import Frames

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
        return Effort(**sums | {"uses_labels": self.uses_labels or other.uses_labels})


@dataclass(frozen=True)
class Recogniser:
    experiment: Experiment
    data: DataDir
    strategy: Strategy
    transform_dir: Path | None
    landmarks: LandmarkFinder

    def lattices(
        self, speakers: Sequence[str], effort: Effort
    ) -> Iterator[tuple[str, Lattice, float]]:
        """Each utterance that decodes, its state-level lattice, and the LM weight it was pruned at."""
        model, config = self.experiment.model, self.experiment.search
        usual_weight = self.experiment.lm_weight
        search = self._search_class()(self.experiment.graph.graph_for(model), model.transitions.pdf)
        transforms = read_transforms(self.transform_dir) if self.transform_dir else None
        strategy = frame_strategy(self.strategy)
        for speaker in speakers:
            decoded = set()
            for name, features in model.features(self.data, speaker, transforms):
                cues = partial(self.landmarks.cues, name, len(features))
                frames = Frames(name, features, partial(model.loglikes, features), cues)
                loglikes = strategy(frames)
                self._check_width(loglikes, model.transitions.num_pdfs)
                self._count(frames, effort)
                # So that a strategy which changes the acoustic scale is pruned no harder for it.
                weight = usual_weight * (1.0 if config.lmwt else frames.acoustic_scale(loglikes))
                for factor in RETRY_FACTORS:
                    beam, max_active = config.beam * factor, config.max_active * factor
                    lattice = search.lattice(
                        loglikes, weight, beam, config.lattice_beam, max_active
                    )
                    if lattice:
                        decoded.add(name)
                        yield name, lattice, weight
                        break
            effort.failed += [name for name in self.data.by_speaker[speaker] if name not in decoded]

    def _search_class(self) -> type[Search]:
        if self.experiment.search.decoder == "fast":
            return Search
        from pyvot.decoder.kaldi_search import KaldiSearch

        return KaldiSearch  # type: ignore[return-value]

    def _check_width(self, loglikes: Floats, num_pdfs: int) -> None:
        if loglikes.shape[1] != num_pdfs:
            raise PyvotError(
                f"{self.strategy.frame_strategy}: returned {loglikes.shape[1]} columns. "
                f"Return one for each of the model's {num_pdfs} pdfs."
            )

    def _count(self, frames: Frames, effort: Effort) -> None:
        effort.frames += len(frames)
        effort.dropped += int((~frames.kept).sum())
        effort.scored += frames.num_scored
        effort.scoring_seconds += frames.scoring_seconds
        if frames.used_landmarks:
            effort.landmark_frames += int(frames.landmarks.sum())
            effort.cue_seconds += self.landmarks.seconds_spent(frames)
            effort.uses_labels |= self.landmarks.uses_labels
