"""Where an utterance's landmarks come from while it is decoded."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Mask
from pyvot.core.errors import PyvotError
from pyvot.core.files import require_file
from pyvot.core.time import FRAME_SHIFT, SAMPLE_RATE, USUAL_GRID, FrameGrid, Segment
from pyvot.features.mfcc import mfcc
from pyvot.io.audio import MAX_OVERSHOOT
from pyvot.io.ctm import read_ctm
from pyvot.models.utterance import Utterance
from pyvot.phonetics.alphabets import in_arpabet, read_phone_classes
from pyvot.phonetics.landmarks.detector import LandmarkDetector
from pyvot.phonetics.landmarks.rules import Landmark, landmark_frames, landmarks_by_utterance
from pyvot.phonetics.landmarks.transitions import stm_landmarks
from pyvot.strategies.interfaces import FrameCues
from pyvot.strategies.part import LandmarkSource

MAX_FRAME_MISMATCH = 5


@dataclass(frozen=True)
class LandmarkFinder:
    """All that decides the landmarks, so that two which are equal can share their work."""

    source: LandmarkSource
    width: float
    ctm: Path | None = None
    classes: Path | None = None
    """A table for the CTM's symbols."""
    detector: Path | None = None
    seconds_per_frame: float = 0.0
    """What it cost to get the phone times, where that is part of recognition."""
    why_no_times: str = ""
    given: tuple[Landmark, ...] | None = None
    """Those of the one utterance at hand, in place of a CTM's."""

    @property
    def has_phone_times(self) -> bool:
        return self.ctm is not None or self.given is not None

    @property
    def loaded_detector(self) -> LandmarkDetector | None:
        return _detector_in(self.detector, _version(self.detector)) if self.detector else None

    def find(self, utterance: Utterance, count: int, grid: FrameGrid) -> FrameCues:
        """For each of the model's `count` frames."""
        if self.has_phone_times:
            marks = self._from_phones(utterance.name)
            if marks and marks[-1].time > count * grid.shift + MAX_OVERSHOOT:
                raise PyvotError(
                    f"{utterance.name}: its phones run to {marks[-1].time:.2f} s, far past its "
                    f"{count} frames. Give times of the audio as it is decoded, "
                    "from the utterance's own start; for a pipe, check --frame-subsampling-factor."
                )
            starts = self._boundaries(utterance.name, count, grid)
            return FrameCues(landmark_frames(marks, count, self.width, grid), boundaries=starts)
        marks, scores = self._from_audio(utterance)
        steps, expected = max(round(grid.shift / FRAME_SHIFT), 1), count * grid.shift / FRAME_SHIFT
        if abs(len(scores) - round(expected)) > MAX_FRAME_MISMATCH * steps:
            raise PyvotError(
                f"{utterance.origin}: the audio of {utterance.name} lasts {len(scores)} frames, "
                f"but it has {expected:.0f}. Give the audio that was decoded, and check the "
                "frame rate."
            )
        first = USUAL_GRID.frames_at(np.arange(count) * grid.shift + grid.offset + FRAME_SHIFT / 2)
        scores = scores.take(first[:, None] + np.arange(steps), mode="clip").max(axis=1)
        return FrameCues(landmark_frames(marks, count, self.width, grid), scores)

    def _from_phones(self, name: str) -> Sequence[Landmark]:
        if not self.ctm:
            return self.given or ()
        versions = (_version(path) for path in (self.ctm, self.classes) if path)
        return _landmarks_in(self.ctm, self.classes, *versions).get(name, ())

    def _boundaries(self, name: str, count: int, grid: FrameGrid) -> Mask | None:
        if not self.ctm:
            return None
        times = _starts_in(self.ctm, _version(self.ctm)).get(name, np.zeros(0))
        return np.isin(np.arange(count), grid.frames_at(times + grid.shift / 2))

    def _from_audio(self, utterance: Utterance) -> tuple[Sequence[Landmark], Floats]:
        """With a score for each frame of the usual grid."""
        if detector := self.loaded_detector:
            if (config := detector.mfcc) == utterance.mfcc_config:
                return detector.detect(utterance.read_mfccs())
            return detector.detect(mfcc(utterance.audio_at(config.sample_frequency), config))
        if self.source == "stm":
            return stm_landmarks(utterance.audio_at(SAMPLE_RATE))
        raise PyvotError(
            f"{utterance.name}: has no phone times, which {self.source} landmarks need. Give "
            "them (in a pipe, with --phone-times CTM), or use detected or stm landmarks. "
            f"{self.why_no_times}".strip()
        )


def _version(path: Path) -> tuple[int, ...]:
    status = require_file(path).stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


@lru_cache(maxsize=8)
def _landmarks_in(ctm: Path, classes: Path | None, *_versions: object) -> dict[str, list[Landmark]]:
    """Read once for all the strategies of a study, and only if one asks."""
    return landmarks_by_utterance(read_arpabet(ctm, classes))


@lru_cache(maxsize=8)
def _starts_in(ctm: Path, _version: object) -> dict[str, Floats]:
    return {name: np.array([p.start for p in phones]) for name, phones in read_ctm(ctm).items()}


@lru_cache(maxsize=2)
def _detector_in(path: Path, _version: object) -> LandmarkDetector:
    return LandmarkDetector.load(path)


def read_arpabet(ctm: Path, classes: Path | None = None) -> dict[str, list[Segment]]:
    return in_arpabet(read_ctm(ctm), read_phone_classes(classes), ctm)
