"""The cell `as_written`, in which each row says what pyvot wrote in it.

So an edit is a difference from the row's own stamp, however the table has been copied, sorted or
renamed, and however old it is. A stamp is `v1:RECORDING:START:END:...`, with the model's values. If
a decision is shown, `/ID:AFTER:WHO:WHEN:...` follows; the review page writes that part too.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import quote, unquote

from pyvot.core.errors import PyvotError
from pyvot.lab.corrections.decisions import Decision, Kind, Place, Values, short_digest
from pyvot.phonetics.vot.estimators import Status

FORMAT = 1


@dataclass(frozen=True)
class Stamp:
    place: Place
    automatic: Values
    decision: Decision | None = None
    added: str = ""
    """A digest of the cells that people added."""

    @property
    def shown(self) -> Values:
        values = self.decision.values if self.decision else None
        return values if values and values.edited != "no" else self.automatic

    @property
    def after(self) -> str:
        """For a decision that changes what is shown."""
        return self.decision.id if self.decision else ""

    def __str__(self) -> str:
        place, one = self.place, self.decision
        rest = (place.voice, place.audio_start or "", self.added)
        head = _joined((f"v{FORMAT}", *place[:4], *self.automatic[:3], *rest))
        if not (one and one.values):
            return head
        return f"{head}/{_joined((one.id, one.after, one.who, one.when, *one.values))}"


def digest_of_cells(cells: Mapping[str, str]) -> str:
    filled = sorted(item for item in cells.items() if item[1])
    return short_digest(filled, 6) if filled else ""


def parse_stamp(text: str, where: str = "") -> Stamp:
    head, _, tail = text.partition("/")
    try:
        version, recording, start, end, phone, *rest = _fields(head, 11)
        if int(version[1:]) > FORMAT:
            raise PyvotError(f"{where}: was written by a newer pyvot. Upgrade.")
        voice, clock, added = rest[3:]
        place = Place(recording, float(start), float(end), phone, voice, float(clock or 0))
        automatic, decision = _values(*rest[:3]), None
        if tail:
            name, after, who, when, *values = _fields(tail, 8)
            decision = Decision(
                Kind.MARKS, place, _values(*values), after=after, who=who, when=when, id=name
            )
    except (ValueError, TypeError):
        raise PyvotError(
            f"{where}: its cell 'as_written' is damaged. Empty that cell, and if the row is "
            "corrected, set edited to yes."
        ) from None
    return Stamp(place, automatic, decision, added)


def _joined(fields: Iterable[object]) -> str:
    texts = [_quoted(x) if isinstance(x, str) else "" if x is None else str(x) for x in fields]
    return ":".join(texts).rstrip(":")


@lru_cache(1024)
def _quoted(text: str) -> str:
    return quote(str(text), safe="", errors="surrogateescape")


def _fields(text: str, count: int) -> list[str]:
    fields = [unquote(x, errors="surrogateescape") if "%" in x else x for x in text.split(":")]
    return fields + [""] * (count - len(fields))


def _values(burst: str, voicing: str, status: str, edited: str = "no") -> Values:
    if bool(burst) != bool(voicing) or edited not in ("no", "yes", "accepted"):
        raise ValueError
    if not burst:
        return Values(None, None, Status(status), edited)
    return Values(float(burst), float(voicing), Status(status), edited)
