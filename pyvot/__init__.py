"""Phonetic knowledge in Kaldi-style decoding, and tests of whether it helps.

The names here are the documented API (docs/python.md). Each is imported on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyvot.api.result import Result
    from pyvot.api.work import Work, open_work
    from pyvot.audio import AudioSource, read_audio
    from pyvot.boundaries.transitions import find_transitions
    from pyvot.errors import PyvotError
    from pyvot.segments import Segment
    from pyvot.strategies.interfaces import Frames, PhoneLattice
    from pyvot.vot.estimators import Estimator
    from pyvot.vot.measuring import measure_vot

__version__ = "0.5.0"
__all__ = [
    "AudioSource",
    "Estimator",
    "Frames",
    "PhoneLattice",
    "PyvotError",
    "Result",
    "Segment",
    "Work",
    "find_transitions",
    "measure_vot",
    "open_work",
    "read_audio",
]

_MODULE_OF = {
    "AudioSource": "audio",
    "Estimator": "vot.estimators",
    "Frames": "strategies.interfaces",
    "PhoneLattice": "strategies.interfaces",
    "PyvotError": "errors",
    "Result": "api.result",
    "Segment": "segments",
    "Work": "api.work",
    "find_transitions": "boundaries.transitions",
    "measure_vot": "vot.measuring",
    "open_work": "api.work",
    "read_audio": "audio",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pyvot' has no attribute '{name}'")
    return getattr(importlib.import_module(f"pyvot.{_MODULE_OF[name]}"), name)
