"""Phonetic knowledge in Kaldi-style decoding, and tests of whether it helps.

The names here are the documented API (docs/python.md). Each is imported on first use.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from pyvot.moved import MOVED, OldNames

if TYPE_CHECKING:
    from pyvot.api.posteriors import open_posteriors
    from pyvot.api.result import Result, Results
    from pyvot.api.systems import compare
    from pyvot.api.work import Work, open_work
    from pyvot.core.errors import PyvotError
    from pyvot.core.time import Segment
    from pyvot.io.audio import AudioSource, read_audio
    from pyvot.lab.measure.measuring import measure_vot
    from pyvot.models.interface import AcousticModel
    from pyvot.models.utterance import Utterance
    from pyvot.phonetics.boundaries import find_transitions
    from pyvot.phonetics.vot.estimators import Estimator
    from pyvot.strategies.interfaces import Frames, PhoneLattice, TrainingUtterance

__version__ = "0.6.0"
__all__ = [
    "AcousticModel",
    "AudioSource",
    "Estimator",
    "Frames",
    "PhoneLattice",
    "PyvotError",
    "Result",
    "Results",
    "Segment",
    "TrainingUtterance",
    "Utterance",
    "Work",
    "compare",
    "find_transitions",
    "measure_vot",
    "open_posteriors",
    "open_work",
    "read_audio",
]

_MODULE_OF = {
    "AcousticModel": "models.interface",
    "AudioSource": "io.audio",
    "Estimator": "phonetics.vot.estimators",
    "Frames": "strategies.interfaces",
    "PhoneLattice": "strategies.interfaces",
    "PyvotError": "core.errors",
    "Result": "api.result",
    "Results": "api.result",
    "Segment": "core.time",
    "TrainingUtterance": "strategies.interfaces",
    "Utterance": "models.utterance",
    "Work": "api.work",
    "compare": "api.systems",
    "find_transitions": "phonetics.boundaries",
    "measure_vot": "lab.measure.measuring",
    "open_posteriors": "api.posteriors",
    "open_work": "api.work",
    "read_audio": "io.audio",
}

sys.meta_path.insert(0, OldNames())


def __getattr__(name: str) -> Any:
    if name in MOVED:
        return importlib.import_module(f"pyvot.{name}")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pyvot' has no attribute '{name}'")
    return getattr(importlib.import_module(f"pyvot.{_MODULE_OF[name]}"), name)
