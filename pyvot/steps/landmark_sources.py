"""Where an utterance's landmarks come from while it is decoded."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pyvot.errors import PyvotError
from pyvot.kaldi.data_dir import DataDir
from pyvot.landmarks.rules import landmark_frames, landmarks_from_phones
from pyvot.phones import Manner, has_closures, manner_of
from pyvot.segments import FRAME_SHIFT, Segment, read_ctm
from pyvot.strategies.config import LABELLED_SOURCES, Strategy
from pyvot.strategies.interfaces import FrameCues, Frames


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
        return [path for path in (self.phone_times, self.detector) if path]

    @property
    def uses_labels(self) -> bool:
        return self.strategy.landmarks in LABELLED_SOURCES

    def seconds_spent(self, frames: Frames) -> float:
        return self.seconds_per_frame * len(frames) if self.phone_times else frames.cue_seconds

    def require(self, name: str, num_frames: int) -> None:
        """Check that phone times from a user's file cover this utterance, at 100 frames a second."""
        if not (self.phone_times and self.strategy.needs_landmarks):
            return
        if name not in self._phones:
            raise PyvotError(f"{self.phone_times}: has no phones for {name}. Add them.")
        if self._phones[name][-1].end > 1.5 * num_frames * FRAME_SHIFT + 0.1:
            raise PyvotError(
                f"{self.phone_times}: the phones of {name} run far past its {num_frames} frames. "
                "Landmarks need a frame every 10 ms, and times from the utterance's own start."
            )

    def cues(self, name: str, num_frames: int) -> FrameCues:
        landmarks = landmarks_from_phones(self._phones.get(name, []), self._separate_closures)
        return FrameCues(landmark_frames(landmarks, num_frames, self.strategy.landmark_width))

    @cached_property
    def _phones(self) -> dict[str, list[Segment]]:
        if not self.phone_times:
            raise PyvotError("The strategy asks for landmarks. Give --phone-times CTM.")
        phones = read_ctm(self.phone_times)
        labels = {phone.label for segments in phones.values() for phone in segments}
        if all(manner_of(label) in (Manner.UNKNOWN, Manner.SILENCE) for label in labels):
            raise PyvotError(
                f"{self.phone_times}: has no ARPAbet or TIMIT phones, so no landmarks. "
                "If it has phone ids, map them to symbols with utils/int2sym.pl -f 5 phones.txt."
            )
        return phones

    @cached_property
    def _separate_closures(self) -> bool:
        return has_closures({phone.label for phones in self._phones.values() for phone in phones})
