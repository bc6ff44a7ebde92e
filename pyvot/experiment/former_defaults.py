"""Defaults that have changed. A model that was trained under them is not trained again for that."""

import dataclasses
from pathlib import Path
from typing import Any

from pyvot.experiment.settings import SECTIONS
from pyvot.experiment.stamps import read_stamp, stamp_path

_TRIPHONES = {"iterations": 30, "realign": (8, 16, 24), "variance_prior": 50.0}
_BEFORE_0_4: dict[str, dict[str, Any]] = {
    "mono": {
        "iterations": 40,
        "realign": (*range(1, 11), 12, 14, 16, 18, 20, 23, 26, 29, 32, 35, 38),
        "beam": 10.0,
    },
    "tri1": _TRIPHONES,
    "tri2": _TRIPHONES | {"splice": 3, "transform": (2, 4, 6, 12)},
    "tri3": _TRIPHONES | {"transform": (2, 4, 6, 12)},
    "dnn": {
        "context": 4,
        "learning_rate": 0.002,
        "batch_size": 512,
        "dropout": 0.2,
        "input_noise": 0.5,
    },
}
_BEFORE: dict[tuple[int, ...], dict[str, dict[str, Any]]] = {
    (0, 4): _BEFORE_0_4,
    (0, 5): {"dnn": {"learning_rate": 0.003, "dropout": 0.1}},
}
"""By the version that changed them."""


def differs_only_by_age(section: str, stored: Any, wanted: Any, work: Path) -> bool:
    """Whether an older version trained this model with its defaults where today's are wanted."""
    if not (stamp := read_stamp(stamp_path(work / "exp" / section, "train"))):
        return False
    made_by = tuple(map(int, stamp.pyvot.split(".")[:2]))
    aged = {
        key: former
        for version, sections in _BEFORE.items()
        for key, former in sections.get(section, {}).items()
        if made_by < version
        and getattr(wanted, key) == getattr(SECTIONS[section], key)
        and getattr(stored, key) == former
    }
    return bool(dataclasses.replace(wanted, **aged) == stored)
