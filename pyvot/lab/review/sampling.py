"""Drawing the stops that a second rater is to mark, without sight of anyone else's marks."""

import hashlib
from collections.abc import Sequence

from pyvot.core.errors import PyvotError
from pyvot.io.tables import Row
from pyvot.lab.corrections.decisions import Values
from pyvot.lab.corrections.reading import Standing
from pyvot.lab.corrections.stamps import Stamp
from pyvot.lab.corrections.tables import SAMPLE_COLUMN
from pyvot.lab.measure.table import PLACE_COLUMNS
from pyvot.phonetics.vot.estimators import Status

_SHOWN = ("file", "phone", "start", "end", "speaker", "word", *PLACE_COLUMNS)
_TO_FILL = ("burst", "voicing", "vot_ms", "status", "edited")
_UNMARKABLE = (Status.BAD_AUDIO, Status.BAD_INTERVAL, Status.OUTSIDE_AUDIO)


def blind_sample(
    stops: Sequence[Standing], size: str, seed: int, notes: list[str]
) -> list[Standing]:
    """In random order, with no marks. `size` is a count, or a share such as `10%`.

    Stops that the first rater has checked are drawn before others, since only they can be compared.
    The draw depends on the seed and on the stops, and not on their order or their files' names.
    """
    usable = {
        one.stamp.place: one
        for one in stops
        if one.stamp and one.stamp.automatic.status not in _UNMARKABLE
    }

    def lot(one: Standing) -> bytes:
        return hashlib.sha256(
            ascii((seed, one.recording, one.stop.start, one.stop.end)).encode()
        ).digest()

    count = _count(size, len(usable))
    drawn = sorted(usable.values(), key=lambda one: (not one.checked, lot(one)))[:count]
    checked = sum(bool(one.checked) for one in usable.values())
    if checked >= count:
        notes.append(f"The sample is drawn from the {checked} stops that the first rater checked.")
    else:
        notes.append(
            f"The first rater has checked {checked} of them, and only stops that both have checked "
            "are compared. To give the first rater the same sample, run this command again with "
            "another --rater and -o."
        )
    return [_blinded(one, seed) for one in sorted(drawn, key=lot)]


def _count(size: str, available: int) -> int:
    try:
        is_share = size.endswith("%")
        count = max(round(float(size[:-1]) / 100 * available), 1) if is_share else int(size)
    except (ValueError, OverflowError):
        count = 0
    if not 1 <= count <= available or size.startswith("-"):
        raise PyvotError(
            f"--sample cannot be '{size}'. Give a number of stops from 1 to {available}, or a "
            "share such as 10%."
        )
    return count


def _blinded(one: Standing, seed: int) -> Standing:
    assert one.stamp
    cells = {name: one.row[name] for name in _SHOWN if name in one.row.cells}
    cells |= dict.fromkeys(_TO_FILL, "") | {SAMPLE_COLUMN: str(seed)}
    stamp = Stamp(one.stamp.place, Values(None, None, Status.NO_RELEASE))
    return Standing(Row(cells, one.row.where), one.stop, one.recording, stamp, [])
