"""A table's stops and their audio, as one self-contained page."""

import base64
import hashlib
import itertools
import json
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import noting_problems
from pyvot.core.parallel import progress
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.io.audio import AudioSource, open_audio, read_stretch
from pyvot.io.tables import Row, as_text, delimiter_for
from pyvot.lab.corrections.decisions import STATUS_AFTER, Values, short_digest
from pyvot.lab.corrections.reading import Standing, values_of
from pyvot.lab.corrections.spreadsheets import edited_in
from pyvot.lab.corrections.tables import SAMPLE_COLUMN
from pyvot.lab.measure.table import MEASURED_COLUMNS, STAMP_COLUMN, number_in
from pyvot.phonetics.vot.estimators import MAX_INTERVAL

BEFORE: Seconds = 0.12
AFTER: Seconds = 0.15
LONGEST_INTERVAL: Seconds = 0.6
UNUSUAL = 3.0
"""Robust standard deviations from the median of the stop's speaker and phone."""
LEAST_PEERS, LEAST_SPREAD_MS = 5, 4.0
_NUMBERS = ("burst", "voicing", "vot_ms", "confidence", "closure_start", "closure_ms", "vowel_ms")
_MU = 255
_MODULES = ("stops", "edits", "picture", "overview", "review")
"""Of the script. Each imports only from those before it."""
_IMPORTS_AND_EXPORTS = re.compile(r"^import [^;]*;\n|^export ", re.MULTILINE)


def review_page(table: Path, stops: Sequence[Standing], rater: str, problems: list[str]) -> str:
    """The page for these stops of a table. Audio that cannot be read joins `problems`."""
    seed = stops[0].row[SAMPLE_COLUMN]
    columns = list(dict.fromkeys([*stops[0].row.cells, "vot_ms", "status", "edited", STAMP_COLUMN]))
    clips, oddness = _clips(stops, problems), _oddness(stops)
    ranks = [_rank(one, float(odd)) for one, odd in zip(stops, oddness, strict=True)]
    name = table.stem + ("_" + (re.sub(r"\W+", "_", rater) or "sample") if seed else "")
    data = {
        "name": name + (".tsv" if delimiter_for(table) == "\t" else ".csv"),
        "key": short_digest((str(table.resolve()), seed and (seed, rater)), 16),
        "formerKey": _former_key([one.row for one in stops]),
        "rater": rater,
        "isBlind": bool(seed),
        "delimiter": delimiter_for(table),
        "rate": SAMPLE_RATE,
        "statusAfter": STATUS_AFTER,
        "measuredColumns": MEASURED_COLUMNS,
        "columns": list(map(as_text, columns)),
        "rows": [_cells(one, columns) for one in stops],
        "stops": [
            _facts(one) | {"clipStart": start, "isUnusual": bool(odd > UNUSUAL)}
            for one, (start, _), odd in zip(stops, clips, oddness, strict=True)
        ],
        "recorded": [made.id for one in stops for made in one.decisions if made.is_from_page],
        "order": sorted(range(len(stops)), key=ranks.__getitem__),
    }
    script = "".join(_IMPORTS_AND_EXPORTS.sub("", _source(f"{name}.js")) for name in _MODULES)
    return Template(_source("review.html")).substitute(
        title=escape(str(data["name"])),
        style=_source("review.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        clips="\n".join(f'<script type="text/plain">{clip}</script>' for _, clip in clips),
    )


def _source(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _automatic(one: Standing) -> Values:
    return one.stamp.automatic if one.stamp else values_of(one.row)


def _facts(one: Standing) -> dict[str, object]:
    """`isTyped` says that the row does not yet show the decision as pyvot would write it."""
    stop, last = one.stop, one.decisions[-1] if one.decisions else None
    decision = None
    if last and last.values:
        decision = {name: getattr(last, name) for name in ("id", "after", "who", "when")}
        decision["values"] = (one.checked or _automatic(one))._asdict()
    return {
        "place": [one.recording or one.row.where, stop.start, stop.end, stop.setting.voice],
        "automatic": _automatic(one)._asdict(),
        "decision": decision,
        "isTyped": bool(last and not (one.stamp and one.stamp.after == last.id)),
    }


def _cells(one: Standing, columns: Sequence[str]) -> list[str]:
    """As they are to be saved. The marks are exact again, if a spreadsheet has rounded them."""
    cells = {column: _cell(one.row, column) for column in columns}
    if one.stamp:
        cells[STAMP_COLUMN], shown = str(one.stamp), one.stamp.shown
        for name, decimals in (("burst", 5), ("voicing", 5), ("vot_ms", 2)):
            exact, cell = getattr(shown, name), number_in(one.row, name)
            if exact is not None and (cell is None or abs(cell - exact) > 2 * 10**-decimals):
                cells[name] = f"{exact:.{decimals}f}"
    return list(cells.values())


def _cell(row: Row, column: str) -> str:
    """A spreadsheet may have left decimal commas, and R its NA."""
    if column == "edited" and (edited_in(row) or "no") == "no":
        return "no"
    if column in (*_NUMBERS, "start", "end"):
        is_broken = row["status"] == "bad_interval" or number_in(row, column) is None
        return "" if is_broken and column in _NUMBERS else row[column].replace(",", ".")
    return as_text(row[column])


def _former_key(rows: Sequence[Row]) -> str:
    """Under which a page of pyvot 0.5 kept the edits to this table, if it is that old."""
    if STAMP_COLUMN in rows[0].cells or SAMPLE_COLUMN in rows[0].cells:
        return ""
    columns = list(dict.fromkeys([*rows[0].cells, "vot_ms", "status", "edited"]))
    cells = [[_cell(row, column) for column in columns] for row in rows]
    return hashlib.sha256(json.dumps([columns, cells]).encode()).hexdigest()[:16]


def _clips(stops: Sequence[Standing], problems: list[str]) -> list[tuple[Seconds, str]]:
    """When each starts, and its samples; or nothing. Each recording is opened once."""
    clips = [(0.0, "")] * len(stops)
    order = sorted(range(len(stops)), key=lambda index: stops[index].stop.audio)
    shown = progress(order, "cutting", len(order))
    for audio, indices in itertools.groupby(shown, lambda index: stops[index].stop.audio):
        with noting_problems(problems), open_audio(AudioSource(audio)) as sound:
            for index in indices:
                with noting_problems(problems):
                    if span := _span(stops[index]):
                        source, start = stops[index].stop.source(*span)
                        samples = read_stretch(sound, source, SAMPLE_RATE)[0]
                        clips[index] = round(start, 7), _companded(samples)
    return clips


def _span(one: Standing) -> tuple[Seconds, Seconds] | None:
    """Around all the stop's marks, and around its interval too unless that is long."""
    if (start := one.stop.start) is None or (end := one.stop.end) is None:
        return None
    marks = [*(one.checked or ())[:2], *_automatic(one)[:2], number_in(one.row, "closure_start")]
    times = [time for time in marks if time is not None and abs(time - end) < 5 + LONGEST_INTERVAL]
    if not times:
        return start - BEFORE, min(end, start + MAX_INTERVAL) + AFTER
    times += [start, end] if end - start < LONGEST_INTERVAL else []
    return min(times) - BEFORE, min(max(times), min(times) + MAX_INTERVAL) + AFTER


def _companded(samples: Floats) -> str:
    """Eight bits of µ-law keep a faint burst, at half the size."""
    scaled = samples / (np.abs(samples).max(initial=0) + 1e-20)
    codes = np.sign(scaled) * np.log1p(_MU * np.abs(scaled)) / np.log1p(_MU)
    return base64.b64encode(np.round(127 * codes + 128).astype(np.uint8).tobytes()).decode()


def _oddness(stops: Sequence[Standing]) -> Floats:
    """Among the speaker's stops of that phone; or everyone's, if the speaker has few."""
    vots = np.array([(one.checked or _automatic(one)).vot_ms for one in stops], float)
    result = np.zeros(len(stops))
    for names in (("phone",), ("phone", "speaker")):
        groups: dict[tuple[str, ...], list[int]] = {}
        for index in np.flatnonzero(np.isfinite(vots)).tolist():
            groups.setdefault(tuple(stops[index].row[name] for name in names), []).append(index)
        for own in groups.values():
            if len(own) >= LEAST_PEERS:
                distances = np.abs(vots[own] - np.median(vots[own]))
                result[own] = distances / max(1.4826 * np.median(distances), LEAST_SPREAD_MS)
    return result


def _rank(one: Standing, oddness: float) -> tuple[bool, bool, float]:
    """Stops with no value, most of them rightly so, follow the others. Checked ones come last."""
    sureness = (number_in(one.row, "confidence") or 0) / (1 + (oddness / UNUSUAL) ** 4)
    return bool(one.checked), _automatic(one).burst is None, sureness
