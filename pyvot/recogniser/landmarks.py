"""Where an utterance's landmarks come from while it is decoded."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pyvot.core.errors import PyvotError
from pyvot.core.time import FRAME_SHIFT, SAMPLE_RATE
from pyvot.features.mfcc import mfcc
from pyvot.io.audio import MAX_OVERSHOOT
from pyvot.models.dnn.strided import stride_around
from pyvot.phonetics.landmarks.detector import LandmarkDetector
from pyvot.phonetics.landmarks.rules import Landmark, landmark_frames
from pyvot.phonetics.landmarks.transitions import stm_landmarks
from pyvot.recogniser.utterance import Utterance
from pyvot.strategies.interfaces import FrameCues
from pyvot.strategies.strategy import LandmarkSource

MAX_FRAME_MISMATCH = 5


@dataclass(frozen=True)
class LandmarkFinder:
    source: LandmarkSource
    width: float
    from_phones: Callable[[], Mapping[str, Sequence[Landmark]]] | None = None
    detector: LandmarkDetector | None = None
    seconds_per_frame: float = 0.0
    """What it cost to get the phone times, where that is part of recognition."""
    why_no_times: str = ""
    subsampling: int = 1
    """Frames of 10 ms to each of the utterance's, as with a chain model."""

    def cues(self, utterance: Utterance) -> FrameCues:
        count, step = len(utterance.features), self.subsampling
        found = self._every_10_ms(utterance, count * step)
        if step == 1:
            return found
        around = stride_around(step * np.arange(count), step).clip(0)
        scores = None if found.scores is None else found.scores[around].max(axis=1)
        return FrameCues(found.landmarks[around].any(axis=1), scores)

    def _every_10_ms(self, utterance: Utterance, count: int) -> FrameCues:
        width = self.width
        if self.from_phones:
            marks = self.from_phones().get(utterance.name, [])
            if marks and marks[-1].time > count * FRAME_SHIFT + MAX_OVERSHOOT:
                raise PyvotError(
                    f"{utterance.name}: its phones run to {marks[-1].time:.2f} s, far past its "
                    f"{len(utterance.features)} frames. Give times of the audio as it is decoded, "
                    "from the utterance's own start; for a pipe, check --frame-subsampling-factor."
                )
            return FrameCues(landmark_frames(marks, count, width))
        if self.detector:
            config = self.detector.mfcc
            mfccs = utterance.mfccs.get(config)
            if mfccs is None:
                mfccs = mfcc(utterance.audio(config.sample_frequency), config)
            landmarks, scores = self.detector.detect(mfccs)
        elif self.source == "stm":
            landmarks, scores = stm_landmarks(utterance.audio(SAMPLE_RATE))
        else:
            raise PyvotError(
                f"{utterance.name}: has no phone times, which {self.source} landmarks need. Give "
                "them (in a pipe, with --phone-times CTM), or use detected or stm landmarks. "
                f"{self.why_no_times}".strip()
            )
        if abs(len(scores) - count) > MAX_FRAME_MISMATCH * self.subsampling:
            raise PyvotError(
                f"{utterance.origin}: the audio of {utterance.name} lasts {len(scores)} frames, "
                f"but it has {count}. Landmarks need the same audio, and a frame every 10 ms."
            )
        scores = scores.take(np.arange(count), mode="clip")
        return FrameCues(landmark_frames(landmarks, count, width), scores)
