"""One utterance and its speaker, as an acoustic model is given them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pyvot.core.arrays import Floats
from pyvot.core.time import SAMPLE_RATE, WINDOW, Seconds
from pyvot.features.settings import MfccConfig


@dataclass(frozen=True, eq=False)
class Speaker:
    name: str
    utterances: Callable[[], Iterable["Utterance"]]
    cmvn: Callable[[], Floats]
    """Gives the statistics of their MFCCs, laid out as in Kaldi's `cmvn.ark`."""
    transforms: dict[Path, Mapping[str, Floats]] = field(default_factory=dict)
    """For each GMM's folder, the fMLLR transforms that are known, by speaker or utterance."""


@dataclass(frozen=True, eq=False)
class Utterance:
    """What `AcousticModel.prepare` is given. Nothing is read until it is asked for.

    Attributes:
        name: The utterance's id, or the path of a recording.
        speaker: Its speaker, with a `name` and their `utterances()`.
        audio_at: Gives the samples at a rate in Hz, as in `utterance.audio_at(8000)`.
    """

    name: str
    speaker: Speaker
    audio_at: Callable[[int], Floats]
    read_mfccs: Callable[[], Floats]
    origin: str
    """Where it is from, for messages."""
    mfcc_config: MfccConfig | None = None
    """How its MFCCs were made, if pyvot made them."""
    window: Seconds = WINDOW
    """The length of their windows."""
    read_ivectors: Callable[[int], Floats] | None = None
    """Gives an i-vector for each of so many frames, if Kaldi has extracted any."""

    @property
    def audio(self) -> Floats:
        """Mono samples from -1 to 1, at 16 kHz."""
        return self.audio_at(SAMPLE_RATE).copy()

    @property
    def mfccs(self) -> Floats:
        """Frames × cepstra, one frame every 10 ms, not yet normalised."""
        return self.read_mfccs().copy()
