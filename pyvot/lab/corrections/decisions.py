"""One thing that a person decided, and what it does to a measurement."""

import hashlib
import time
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import StrEnum
from typing import NamedTuple

from pyvot.core.time import Seconds
from pyvot.phonetics.vot.estimators import Estimate, Status

SAME_TIME: Seconds = 0.00002
"""Marks are written to five decimals."""


class Place(NamedTuple):
    """A stop, named so that renaming or moving its recording does not matter."""

    recording: str
    start: Seconds
    end: Seconds
    phone: str = ""
    voice: str = ""
    audio_start: Seconds = 0.0
    """As in `Stop`: the clock that all the times are by."""


class Values(NamedTuple):
    """The cells of a row that a person may decide."""

    burst: Seconds | None
    voicing: Seconds | None
    status: Status
    edited: str = "no"
    """Or `yes` or `accepted`. A decision of `no` gives the stop back to the model."""

    @classmethod
    def of(cls, found: Estimate, edited: str = "no") -> "Values":
        times = (None if t is None else round(float(t), 5) for t in (found.burst, found.voicing))
        return cls(next(times), next(times), found.status, edited)

    @classmethod
    def marked(cls, burst: Seconds, voicing: Seconds) -> "Values":
        return cls(round(burst, 5), round(voicing, 5), STATUS_AFTER["marked"], "yes")

    @property
    def vot_ms(self) -> float | None:
        return Estimate(self.status, self.burst, self.voicing).vot_ms

    def agrees_with(self, other: "Values") -> bool:
        return self.status == other.status and all(map(is_same_time, self[:2], other[:2]))

    def __str__(self) -> str:
        return self.status.value if self.vot_ms is None else f"{self.vot_ms:.1f} ms"


STATUS_AFTER = {"marked": Status.OK, "rejected": Status.REJECTED}
"""The status that each act gives. Any other act, such as accepting, keeps the one that was seen."""
REJECTED = Values(None, None, STATUS_AFTER["rejected"], "yes")


class Kind(StrEnum):
    MARKS = "marks"
    COLUMN = "column"
    """A cell of a column that the person added."""
    LABEL = "label"
    """An interval or a point on any tier but the VOT tier."""


@dataclass(frozen=True)
class Decision:
    kind: Kind
    place: Place
    values: Values | None = None
    name: str = ""
    """Of the column or the tier."""
    text: str = ""
    after: str = ""
    """The `id` of the decision that the person saw and changed, if there was one."""
    who: str = ""
    when: str = ""
    source: str = ""
    """The table or TextGrid that it was read from."""
    file: str = ""
    """The recording's path at the time, for people to read."""
    id: str = ""

    @property
    def content(self) -> str:
        """Equal whenever the same edit is read again."""
        values = tuple(map(str, self.values or ()))
        return short_digest((self.after, tuple(self.place), values, self.name, self.text))

    @property
    def is_from_page(self) -> bool:
        return self.id.startswith("p")


def short_digest(what: object, length: int = 10) -> str:
    """It starts with a letter, so that no spreadsheet takes it for a number."""
    return "x" + hashlib.sha256(ascii(what).encode()).hexdigest()[:length]


def timestamp(seconds: float) -> str:
    """In UTC, so that text sorts by time. A clock that runs ahead must not win for ever."""
    moment = datetime.fromtimestamp(min(max(seconds, 0), time.time()), UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def is_same_time(one: Seconds | None, other: Seconds | None) -> bool:
    return one == other if one is None or other is None else abs(one - other) < SAME_TIME


def decided(found: Estimate, values: Values, shift: Seconds = 0.0) -> Estimate:
    """The model's estimate with a person's values, which are `shift` seconds early by its clock."""
    if values.edited == "no":
        return found
    if values.burst is None or values.voicing is None:
        return Estimate(values.status)
    burst, voicing = values.burst + shift, values.voicing + shift
    is_models = Values(burst, voicing, values.status).agrees_with(Values.of(found))
    if is_models and values.edited == "accepted":
        return found
    has_closure = found.closure_start is not None and found.closure_start < burst
    return replace(
        found,
        status=values.status,
        burst=burst,
        voicing=voicing,
        confidence=None,
        closure_voiced=found.closure_voiced if voicing >= burst else True,
        vowel_start=voicing if voicing >= burst else found.vowel_start,
        closure_start=found.closure_start if has_closure else None,
        closure_voiced_percent=found.closure_voiced_percent if has_closure else None,
    )
