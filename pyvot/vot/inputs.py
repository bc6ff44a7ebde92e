"""From users' files to the stops to be measured: TextGrids, `.phn` files, CTMs and tables."""

import bisect
import dataclasses
import os
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pyvot.annotations import tiers
from pyvot.annotations.pairing import LabelFinder
from pyvot.annotations.stop_symbols import stop_matcher
from pyvot.annotations.textgrid import TextGrid
from pyvot.audio import find_audio
from pyvot.delimited import read_rows
from pyvot.errors import PyvotError, noting_problems
from pyvot.phones import Manner, manner_of
from pyvot.segments import Seconds, Segment

MARK_COLUMNS = ("ref_burst", "ref_voicing")
_OPTIONAL_COLUMNS = ("phone", "speaker", "word", "left", "right", *MARK_COLUMNS)


@dataclass(frozen=True)
class Stop:
    audio: Path
    start: Seconds | None
    end: Seconds | None
    """Either is None if a table's cell is no time."""
    phone: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    """What else is known: `file` as the user wrote it, word, context, speaker, a table's cells."""

    @property
    def marks(self) -> tuple[Seconds, Seconds] | None:
        """A person's burst and voicing onset."""
        return marks_in(self.columns)


def marks_in(columns: dict[str, str]) -> tuple[Seconds, Seconds] | None:
    cells = [columns.get(name, "") for name in MARK_COLUMNS]
    if any(cell.upper() in ("", "NA", "N/A", "NAN") for cell in cells):
        return None
    try:
        burst, voicing = (float(cell.replace(",", ".")) for cell in cells)
    except ValueError:
        raise PyvotError(
            f"{columns.get('file')}: the marks {cells} are not times in seconds."
        ) from None
    return burst, voicing


@dataclass
class Batch:
    stops: list[Stop] = field(default_factory=list)
    grids: dict[Path, TextGrid] = field(default_factory=dict)
    """Each recording's labels, whatever form they came in."""
    inputs: list[Path] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def from_table(path: Path) -> Batch:
    """Columns `wav start end`, with paths relative to the table. Other columns pass through."""
    batch = Batch(inputs=[path])
    located: dict[str, Path] = {}
    for row in read_rows(path, ["wav", "start", "end"], _OPTIONAL_COLUMNS):
        if row["wav"] not in located:
            located[row["wav"]] = _locate(path.parent, row["wav"])
        times: Sequence[Seconds | None] = (None, None)
        with noting_problems(batch.problems):
            times = row.number("start"), row.number("end")
        cells = {
            name: cell for name, cell in row.cells.items() if name not in ("start", "end", "phone")
        }
        if "file" in cells:
            cells["input_file"] = cells["file"]
        batch.stops.append(
            Stop(
                located[row["wav"]], times[0], times[1], row["phone"], cells | {"file": row["wav"]}
            )
        )
    batch.inputs += located.values()
    return batch


def _locate(folder: Path, name: str) -> Path:
    """A table made on Windows or macOS may spell the same path another way."""
    spellings = [name, *(unicodedata.normalize(f, name.replace("\\", "/")) for f in ("NFC", "NFD"))]
    paths = [folder / spelling for spelling in spellings]
    return next(filter(os.path.exists, paths), paths[0])


@dataclass(frozen=True)
class Selection:
    """Which labels to use, and which of their intervals to measure."""

    labels_path: Path | None = None
    """A TextGrid, `.phn` file or CTM, or a folder of them. By default they are beside the audio."""
    tier: str | None = None
    labels: Collection[str] = ()
    marks_tier: str | None = None


def from_audio(paths: Sequence[Path], selection: Selection) -> Batch:
    batch = Batch()
    recordings = find_audio(paths, batch.problems)
    labels = LabelFinder(selection.labels_path, len(recordings))
    for audio in recordings:
        batch.inputs.append(audio)
        with noting_problems(batch.problems):
            path = labels.path_for(audio)
            batch.inputs.append(path)
            grid = labels.read(path, audio)
            batch.stops += list(_stops(audio, grid, path, selection))
            batch.grids[audio] = grid
    return batch


def _stops(audio: Path, grid: TextGrid, path: Path, selection: Selection) -> Iterator[Stop]:
    chosen = tiers.chosen_tiers(grid, selection.tier, selection.labels, path)
    mark_tiers = tiers.named_tiers(grid, selection.marks_tier, path) if selection.marks_tier else []
    seen = set()
    for tier in chosen:
        speaker = tiers.speaker_and_kind(tier)[0]
        is_stop = stop_matcher((segment.label for segment in tier.segments), selection.labels)
        words = tiers.word_tier(grid, speaker).segments
        word_ends = [word.end for word in words]
        own_marks = [t for t in mark_tiers if tiers.speaker_and_kind(t)[0] in (speaker, "")]
        marks = [mark for t in own_marks for mark in t.segments if mark.label.strip()]
        phones = [
            dataclasses.replace(phone, label=phone.label.strip())
            for phone in tier.segments
            if manner_of(phone.label) is not Manner.CLOSURE or is_stop(phone.label)
        ]
        labels = ["", *(phone.label for phone in phones), ""]
        for index, phone in enumerate(phones):
            # A tier that was duplicated and not changed is measured once.
            if not is_stop(phone.label) or (speaker, phone) in seen:
                continue
            seen.add((speaker, phone))
            around = words[bisect.bisect(word_ends, phone.middle) :][:1]
            word = "".join(w.label.strip() for w in around if w.start <= phone.middle)
            columns = {"file": str(audio), "speaker": speaker, "word": word}
            columns |= {
                "left": labels[index],
                "right": labels[index + 2],
                "tier": tier.name.strip(),
            }
            columns |= _mark_columns(phone, marks) if selection.marks_tier else {}
            yield Stop(audio, phone.start, phone.end, phone.label, columns)


def _mark_columns(phone: Segment, marks: Sequence[Segment]) -> dict[str, str]:
    """From the marked interval that overlaps most. A label like `-80` or `neg` means prevoicing."""

    def overlap(mark: Segment) -> Seconds:
        return min(mark.end, phone.end + 0.03) - max(mark.start, phone.start)

    mark = max(marks, key=overlap, default=None)
    if mark is None or overlap(mark) <= 0:
        return dict.fromkeys(MARK_COLUMNS, "")
    is_negative = mark.label.strip().lower().startswith(("-", "−", "neg", "pre"))
    times = (mark.end, mark.start) if is_negative else (mark.start, mark.end)
    return dict(zip(MARK_COLUMNS, (f"{time:.6f}" for time in times), strict=True))
