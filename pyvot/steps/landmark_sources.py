"""Where an utterance's landmarks come from while it is decoded."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from pyvot import conf
from pyvot.arrays import Floats
from pyvot.audio import AudioSource, read_audio
from pyvot.errors import PyvotError
from pyvot.feat.mfcc import mfcc
from pyvot.kaldi.data_dir import DataDir
from pyvot.landmarks.detector import SHIPPED_DETECTOR, LandmarkDetector
from pyvot.landmarks.rules import Landmark, landmark_frames, landmarks_by_utterance
from pyvot.landmarks.transitions import stm_landmarks
from pyvot.segments import FRAME_SHIFT, read_ctm
from pyvot.strategies.config import LABELLED_SOURCES, Strategy
from pyvot.strategies.interfaces import FrameCues, Frames
from pyvot.workflow.stamps import digest, read_json, stamp_path

MAX_FRAME_MISMATCH = 5


@dataclass(frozen=True)
class LandmarkFinder:
    strategy: Strategy
    data: DataDir | None = None
    phone_times: Path | None = None
    """A CTM, for the sources that go by phones."""
    detector: Path | None = None
    seconds_per_frame: float = 0.0
    """What it cost to get the phone times, where that is part of recognition."""

    @property
    def files(self) -> list[Path]:
        audio = self.data.audio_files if self.data and not self.phone_times else []
        return [*(path for path in (self.phone_times, self.detector) if path), *audio]

    @property
    def uses_labels(self) -> bool:
        return self.strategy.landmarks in LABELLED_SOURCES

    def seconds_spent(self, frames: Frames) -> float:
        return self.seconds_per_frame * len(frames) if self.phone_times else frames.cue_seconds

    def require(self, name: str, num_frames: int) -> None:
        """Check that a user's phone times cover this utterance, at 100 frames a second."""
        if not (self.phone_times and self.strategy.needs_landmarks):
            return
        if name not in self._from_phones:
            raise PyvotError(f"{self.phone_times}: has no phones for {name}. Add them.")
        if any(m.time > 1.5 * num_frames * FRAME_SHIFT + 0.1 for m in self._from_phones[name][-1:]):
            raise PyvotError(
                f"{self.phone_times}: the phones of {name} run far past its {num_frames} frames. "
                "Landmarks need a frame every 10 ms, and times from the utterance's own start."
            )

    def cues(self, name: str, num_frames: int) -> FrameCues:
        scores = None
        if self.strategy.landmarks == "detected":
            landmarks, scores = self._detector.detect(self._detector_features(name))
        elif self.strategy.landmarks == "stm":
            landmarks, scores = stm_landmarks(read_audio(self._source(name)))
        else:
            landmarks = self._from_phones.get(name, [])
        if scores is not None:
            if abs(len(scores) - num_frames) > MAX_FRAME_MISMATCH:
                raise PyvotError(
                    f"{self._source(name).path}: lasts {len(scores)} frames, but {name} has "
                    f"{num_frames}. Landmarks need the same audio, and a frame every 10 ms."
                )
            scores = scores.take(np.arange(num_frames), mode="clip")
        return FrameCues(
            landmark_frames(landmarks, num_frames, self.strategy.landmark_width), scores
        )

    def _source(self, name: str) -> AudioSource:
        if not self.data or name not in self.data.audio:
            raise PyvotError(f"Landmarks need the audio of {name}. Give a data dir that has it.")
        return self.data.audio[name]

    @cached_property
    def _detector(self) -> LandmarkDetector:
        return LandmarkDetector.load(self.detector or SHIPPED_DETECTOR)

    @cached_property
    def _can_use_stored_features(self) -> bool:
        record = read_json(stamp_path(self.data.path, "mfcc")) if self.data else None
        return bool(record and record["settings"] == conf.as_strings(self._detector.mfcc))

    def _detector_features(self, name: str) -> Floats:
        if self.data and self._can_use_stored_features and name in self.data.feature_index:
            return self.data.feature_index[name].load()
        config = self._detector.mfcc
        return mfcc(read_audio(self._source(name), config.sample_frequency), config)

    @cached_property
    def _from_phones(self) -> dict[str, list[Landmark]]:
        if not self.phone_times:
            raise PyvotError("The strategy asks for landmarks. Give --phone-times CTM.")
        return _landmarks_in(self.phone_times, digest(self.phone_times))


@lru_cache(maxsize=8)
def _landmarks_in(ctm: Path, _version: str) -> dict[str, list[Landmark]]:
    """Read once for all the strategies of a study."""
    landmarks = landmarks_by_utterance(read_ctm(ctm))
    if not any(landmarks.values()):
        raise PyvotError(
            f"{ctm}: has no ARPAbet or TIMIT phones, so no landmarks. "
            "If it has phone ids, map them to symbols with utils/int2sym.pl -f 5 phones.txt."
        )
    return landmarks
