"""A table's stops and their audio, as one self-contained page."""

import base64
import hashlib
import json
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError, noting_problems
from pyvot.core.parallel import progress
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.io.audio import read_audio
from pyvot.io.tables import Row, as_text, delimiter_for
from pyvot.lab.corrections.tables import is_checked
from pyvot.lab.measure.stops import Stop
from pyvot.lab.measure.table import number_in, read_measured, stops_in

BEFORE: Seconds = 0.12
AFTER: Seconds = 0.15
LONGEST_INTERVAL: Seconds = 0.6
UNUSUAL = 3.0
"""Robust standard deviations from the median of the stop's speaker and phone."""
LEAST_PEERS, LEAST_SPREAD_MS = 5, 4.0
_NUMBERS = ("burst", "voicing", "vot_ms", "confidence", "closure_start", "closure_ms", "vowel_ms")
_MU = 255


def review_page(table: Path, audio_folder: Path | None, problems: list[str]) -> tuple[str, int]:
    """With the number of stops. Audio that cannot be read joins `problems`."""
    if not (rows := read_measured(table)):
        raise PyvotError(f"{table}: has no rows. Give a table that 'pyvot vot measure' wrote.")
    columns = list(dict.fromkeys([*rows[0].cells, "vot_ms", "status", "edited"]))
    clips = list(_clips(rows, stops_in(table, rows, audio_folder), problems))
    oddness = _oddness(rows)
    cells = [[_cell(row, column) for column in columns] for row in rows]
    data = {
        "name": table.name,
        "key": hashlib.sha256(json.dumps([columns, cells]).encode()).hexdigest()[:16],
        "delimiter": delimiter_for(table),
        "rate": SAMPLE_RATE,
        "columns": list(map(as_text, columns)),
        "rows": cells,
        "clipStarts": [start for start, _ in clips],
        "unusual": (oddness > UNUSUAL).tolist(),
        "order": sorted(
            range(len(rows)), key=lambda index: _rank(rows[index], float(oddness[index]))
        ),
    }
    template, style, script = (
        Path(__file__).with_name(f"review.{kind}").read_text("utf-8")
        for kind in ("html", "css", "js")
    )
    page = Template(template).substitute(
        title=escape(table.name),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        clips="\n".join(f'<script type="text/plain">{clip}</script>' for _, clip in clips),
    )
    return page, len(rows)


def _cell(row: Row, column: str) -> str:
    """As it is to be saved. A spreadsheet may have left decimal commas, and R its NA."""
    if column == "edited" and not is_checked(row):
        return "no"
    if column in (*_NUMBERS, "start", "end"):
        is_broken = row["status"] == "bad_interval" or number_in(row, column) is None
        return "" if is_broken and column in _NUMBERS else row[column].replace(",", ".")
    return as_text(row[column])


def _clips(
    rows: Sequence[Row], stops: Sequence[Stop], problems: list[str]
) -> Iterator[tuple[Seconds, str]]:
    """When each starts, and its samples; or nothing."""
    for row, stop in progress(zip(rows, stops, strict=True), "cutting", len(rows)):
        found = 0.0, ""
        with noting_problems(problems):
            if stop.start is not None and stop.end is not None:
                marks = [number_in(row, name) for name in ("burst", "voicing", "closure_start")]
                times = [time for time in marks if time is not None]
                is_near = times and abs(times[0] - stop.end) < 5 + LONGEST_INTERVAL
                if not is_near or stop.end - stop.start < LONGEST_INTERVAL:
                    ends = [stop.start, min(stop.end, stop.start + LONGEST_INTERVAL)]
                    times = [*(times if is_near else ()), *ends]
                last = min(max(times), min(times) + 2 * LONGEST_INTERVAL)
                source, start = stop.source(min(times) - BEFORE, last + AFTER)
                found = round(start, 7), _companded(read_audio(source))
        yield found


def _companded(samples: Floats) -> str:
    """Eight bits of µ-law keep a faint burst, at half the size."""
    scaled = samples / (np.abs(samples).max(initial=0) + 1e-20)
    codes = np.sign(scaled) * np.log1p(_MU * np.abs(scaled)) / np.log1p(_MU)
    return base64.b64encode(np.round(127 * codes + 128).astype(np.uint8).tobytes()).decode()


def _oddness(rows: Sequence[Row]) -> Floats:
    """Among the speaker's stops of that phone; or everyone's, if the speaker has few."""
    values = (number_in(row, "vot_ms") for row in rows)
    vots, result = np.array([np.nan if v is None else v for v in values]), np.zeros(len(rows))
    for names in (("phone",), ("phone", "speaker")):
        groups: dict[tuple[str, ...], list[int]] = {}
        for index in np.flatnonzero(np.isfinite(vots)).tolist():
            groups.setdefault(tuple(rows[index][name] for name in names), []).append(index)
        for own in groups.values():
            if len(own) >= LEAST_PEERS:
                distances = np.abs(vots[own] - np.median(vots[own]))
                result[own] = distances / max(1.4826 * np.median(distances), LEAST_SPREAD_MS)
    return result


def _rank(row: Row, oddness: float) -> tuple[bool, bool, float]:
    """Stops with no value, most of them rightly so, follow the others. Checked ones come last."""
    sureness = (number_in(row, "confidence") or 0) / (1 + (oddness / UNUSUAL) ** 4)
    return is_checked(row), number_in(row, "vot_ms") is None, sureness
