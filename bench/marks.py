"""People's marks in the test data, and how near the measurements come."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy

from pyvot.core.arrays import Floats, Mask
from pyvot.core.time import Segment
from pyvot.io.ctm import read_phn
from pyvot.io.tables import read_rows, write_rows
from pyvot.phonetics.phones import Manner, manner_of
from pyvot.phonetics.vot.calibration import log_odds

Rows = Sequence[dict[str, str]]
JITTER = 0.025


def column(rows: Rows, name: str) -> Floats:
    return np.array([float(row[name] or "nan") for row in rows])


def errors_ms(rows: Rows) -> Floats:
    return column(rows, "vot_ms") - 1000 * (column(rows, "ref_voicing") - column(rows, "ref_burst"))


def within(errors: Floats, tolerance: float) -> Mask:
    return np.abs(errors) <= tolerance + 1e-6


def is_held_out_file(path: Path | str) -> bool:
    """Whether a recording of the TIMIT sample is by one of its four test speakers."""
    return Path(path).parent.name.startswith(("dr2-", "dr6-"))


def is_held_out(rows: Rows) -> Mask:
    """TIMIT's test speakers, who played no part in the design; and every second row of others."""
    return np.array(
        [
            is_held_out_file(row["wav"]) if "/dr" in row["wav"] else index % 2 == 1
            for index, row in enumerate(rows)
        ]
    )


def fitted(odds: Floats, is_right: Mask, slope: float | None = None) -> list[float]:
    """A logistic regression's intercept, and its slope unless that is given."""

    def loss(x: Floats) -> float:
        scores = x[0] + (x[-1] if slope is None else slope) * odds
        return float(np.logaddexp(0, np.where(is_right, -scores, scores)).sum())

    return scipy.optimize.minimize(loss, np.zeros(2 if slope is None else 1)).x.round(2).tolist()


def odds_of(rows: Rows) -> Floats:
    return np.array([log_odds(p) for p in column(rows, "confidence")])


def calibration_error(confidence: Floats, is_right: Mask, bins: int = 10) -> float:
    """The expected calibration error, over equal bins, of the stops that were measured."""
    measured = np.isfinite(confidence)
    confidence, is_right = confidence[measured], is_right[measured]
    place = np.minimum(confidence * bins, bins - 1).astype(int)
    return float(np.abs(np.bincount(place, confidence - is_right)).sum() / len(place))


def timit_stops(data: Path) -> list[tuple[dict[str, str], list[Segment], int]]:
    """Each row with an absolute path, its utterance's phones, and the index of its release."""
    found = []
    for row in read_rows(data / "vot/timit.tsv", ["wav"]):
        path = (data / "vot" / row["wav"]).resolve()
        phones = read_phn(path.with_suffix(".phn"), 16000)
        index = int(np.argmin([abs(phone.start - row.number("ref_burst")) for phone in phones]))
        found.append((row.cells | {"wav": str(path)}, phones, index))
    return found


def closure_table(data: Path, path: Path, after: Manner = Manner.VOWEL) -> Path:
    """TIMIT's stops after such a sound, from about the LDC's closure, which is `ref_closure`."""
    rng, rows = np.random.default_rng(0), []
    for row, phones, index in timit_stops(data):
        before, closure = phones[index - 2], phones[index - 1]
        if manner_of(closure.label) is Manner.CLOSURE and manner_of(before.label) is after:
            start = min(closure.start + rng.uniform(-JITTER, JITTER), float(row["end"]))
            rows.append(row | {"start": f"{start:.3f}", "ref_closure": str(closure.start)})
    write_rows(path, list(rows[0]), rows)
    return path
