"""Skipping inside an encoder: its upper layers compute one frame for each run of neighbours."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from pyvot.core.arrays import Floats, Mask
from pyvot.core.conf import setting
from pyvot.models.encoder.model import EncoderModel
from pyvot.models.encoder.settings import SkipConfig
from pyvot.models.interface import TrainingSpeech
from pyvot.strategies import dropping
from pyvot.strategies.blanks import placed
from pyvot.strategies.drop_and_weight import replaced
from pyvot.strategies.interfaces import Frames, FrameStrategy
from pyvot.strategies.own import OwnFrameKeys
from pyvot.strategies.part import LABELLED_SOURCES, Learner

Choice = Literal["none", "regular", "similarity", "landmarks", "boundaries", "learned", "own"]
CERTAIN, LIKELY = 10.0, 3.0
"""Factors on a true boundary, which must begin a run, and on the probability of one."""


def dissimilarity(features: Floats) -> Floats:
    """The cosine distance from the frame before, as a multiple of its mean in the utterance."""
    centred = features - features.mean(axis=0)
    unit = centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-9)
    distances = np.append(1, 1 - np.einsum("ij,ij->i", unit[1:], unit[:-1])).clip(0)
    return distances / distances.mean()


def starts_by(scores: Floats, rate: float) -> Mask:
    """The first frames of runs, which are shorter where the scores are high."""
    return ~dropping.to_budget(scores, rate)


def _any_choice(
    features: Floats, learned: Floats, boundaries: Mask, rate: float, rng: "np.random.Generator"
) -> Mask:
    """One network serves every choice, so that none is favoured by its training."""
    kinds = (0 * learned, dissimilarity(features), LIKELY * learned, CERTAIN * boundaries)
    scores = kinds[rng.integers(len(kinds))]
    starts, count = starts_by(scores, rate), max(round((1 - rate) * len(scores)), 1)
    # A batch needs exactly as many runs in each of its utterances.
    order = np.argsort(~starts, kind="stable")
    return np.isin(np.arange(len(starts)), order[:count])


def learn_network(speech: TrainingSpeech, config: SkipConfig, path: Path) -> None:
    from pyvot.models.encoder.skip_training import train_skipping

    train_skipping(speech, _model_beside(path), config, _any_choice).save(path)


def _model_beside(learned: Path) -> EncoderModel:
    return EncoderModel(learned.parent.parent)


NETWORK = Learner(
    "skip",
    "skip.npz",
    "tuning the upper layers on merged frames",
    learn_network,
    SkipConfig,
    needs_torch=True,
    for_kind="encoder",
    reads_model=True,
)


@dataclass(frozen=True)
class SkipKeys(OwnFrameKeys):
    skip_by: Choice = setting(
        "none", "How the frames that an encoder's upper layers compute are chosen."
    )
    skip_rate: float = setting(
        0.5, "The share of frames that an encoder's upper layers skip.", minimum=0, maximum=0.95
    )

    @property
    def needs_landmarks(self) -> bool:
        return super().needs_landmarks or self.skip_by in ("landmarks", "boundaries")

    @property
    def chooses_frames(self) -> bool:
        return super().chooses_frames or self.skip_by != "none"

    @property
    def learners(self) -> list[Learner]:
        return super().learners + [NETWORK] * (self.skip_by != "none")

    def frames(self, learned: Mapping[str, Path]) -> FrameStrategy:
        if self.skip_by == "none":
            return super().frames(learned)
        starts_by(np.ones(2, np.float32), 0.5)  # So that no utterance is charged for loading it.
        if NETWORK.name not in learned:
            return self._choosing(learned, self._by_copying, dissimilarity)
        from pyvot.models.encoder.skipping import SkippingNetwork

        path = learned[NETWORK.name]
        network = SkippingNetwork.load(path, _model_beside(path).encoder)

        def by_merging(frames: Frames, starts: Mask) -> Floats:
            return frames.score_all_from(starts, partial(network.loglikes, starts=starts))

        return self._choosing(learned, by_merging, lambda x: LIKELY * network.boundary_scores(x))

    def _by_copying(self, frames: Frames, starts: Mask) -> Floats:
        """A model with no upper layers can skip only its scores."""
        return replaced(frames, starts, self)

    def _choosing(
        self,
        learned: Mapping[str, Path],
        merge: Callable[[Frames, Mask], Floats],
        selector: Callable[[Floats], Floats],
    ) -> FrameStrategy:
        # A control moves the starts here, and so leaves a user's function alone.
        plain = dataclasses.replace(self, shuffle=False)
        own = OwnFrameKeys.frames(plain, learned) if self.frame_strategy else None

        def skip(frames: Frames) -> Floats:
            if not len(frames):
                return frames.score()
            frames.merger = lambda starts: merge(frames, self._first_too(frames, starts))
            if own:
                return own(frames)
            return frames.merger(starts_by(self._scores(frames, selector), self.skip_rate))

        return skip

    def _first_too(self, frames: Frames, starts: Mask) -> Mask:
        return np.append(True, placed(starts, frames.name, self)[1:])

    def _scores(self, frames: Frames, selector: Callable[[Floats], Floats]) -> Floats:
        match self.skip_by:
            case "similarity":
                return dissimilarity(frames.features)
            case "landmarks":
                return LIKELY * frames.landmark_scores
            case "boundaries":
                return CERTAIN * frames.boundaries
            case "learned":
                return selector(frames.features)
        return np.zeros(len(frames))

    def conflict(self) -> tuple[str, str] | None:
        if self.skip_by in ("none", "own") and self.skip_rate != SkipKeys.skip_rate:
            return "skip-rate", "--skip-rate needs a shipped way of choosing: set --skip-by."
        if self.skip_by == "none":
            return super().conflict()
        if (self.skip_by == "own") != bool(self.frame_strategy):
            return (
                "skip-by",
                "--skip-by=own and --frame-strategy go together. Give both or neither.",
            )
        if self.drop.kind != "none" or self.landmark_weight != 1 or getattr(self, "stride", 1) > 1:
            return "skip-by", (
                "--skip-by chooses the frames. Remove --drop, --stride and --landmark-weight."
            )
        if self.skip_by == "boundaries" and self.landmarks not in LABELLED_SOURCES:
            return "skip-by", "--skip-by=boundaries needs --landmarks=reference or aligned."
        return super().conflict()
