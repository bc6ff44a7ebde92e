"""Where an utterance's landmarks come from while it is decoded."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pyvot.audio import SAMPLE_RATE
from pyvot.errors import PyvotError
from pyvot.feat.mfcc import mfcc
from pyvot.landmarks.detector import LandmarkDetector
from pyvot.landmarks.rules import Landmark, landmark_frames
from pyvot.landmarks.transitions import stm_landmarks
from pyvot.recogniser.utterance import Utterance
from pyvot.strategies.config import LandmarkSource
from pyvot.strategies.interfaces import FrameCues

MAX_FRAME_MISMATCH = 5


@dataclass(frozen=True)
class LandmarkFinder:
    source: LandmarkSource
    width: float
    from_phones: Callable[[], Mapping[str, Sequence[Landmark]]] | None = None
    detector: LandmarkDetector | None = None
    seconds_per_frame: float = 0.0
    """What it cost to get the phone times, where that is part of recognition."""

    def cues(self, utterance: Utterance) -> FrameCues:
        count, width = len(utterance.features), self.width
        if self.from_phones:
            marks = self.from_phones().get(utterance.name, [])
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
                "them (in a pipe, with --phone-times CTM), or use detected or stm landmarks."
            )
        if abs(len(scores) - count) > MAX_FRAME_MISMATCH:
            raise PyvotError(
                f"{utterance.origin}: the audio of {utterance.name} lasts {len(scores)} frames, "
                f"but it has {count}. Landmarks need the same audio, and a frame every 10 ms."
            )
        scores = scores.take(np.arange(count), mode="clip")
        return FrameCues(landmark_frames(landmarks, count, width), scores)
