"""One utterance, as the recogniser is given it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from pyvot.core.arrays import Floats
from pyvot.features.settings import MfccConfig
from pyvot.recogniser.memory import ScoreMemory


@dataclass(frozen=True)
class Utterance:
    name: str
    features: Floats
    """Frames × dimensions: the acoustic model's input."""
    audio: Callable[[int], Floats]
    """Gives its samples at a rate. Called only for a cue that needs them."""
    origin: str
    """Where it is from, for messages."""
    mfccs: Mapping[MfccConfig, Floats] = field(default_factory=dict)
    """Those that need not be computed again."""
    memory: ScoreMemory | None = None
