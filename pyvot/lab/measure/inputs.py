"""From users' files to the stops to be measured: TextGrids, `.phn` files, CTMs and tables."""

import bisect
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pyvot.core.errors import PyvotError, noting_problems
from pyvot.core.files import visible_files
from pyvot.core.parallel import parallel_map
from pyvot.core.time import Seconds, Segment
from pyvot.io.audio import (
    AudioSource,
    audio_info,
    fidelity_rank,
    find_audio,
    open_audio,
    read_audio,
)
from pyvot.io.tables import read_rows
from pyvot.io.textgrid import TextGrid, Tier
from pyvot.lab.labels import tiers
from pyvot.lab.labels.marks import marks_of, marks_on
from pyvot.lab.labels.speakers import speaker_finder
from pyvot.lab.measure.channels import with_channels
from pyvot.lab.measure.selection import Selection
from pyvot.lab.measure.stops import MARK_COLUMNS, Batch, Setting, Stop, marks_in
from pyvot.lab.measure.table import locate
from pyvot.phonetics.stop_symbols import LEAST_EXPLAINED, PhoneLabels, is_silence

__all__ = ["MARK_COLUMNS", "Batch", "Selection", "Stop", "from_audio", "from_table", "marks_in"]

RIVALS_WITHIN: Seconds = 0.15
LONGEST_CLIP: Seconds = 20.0
_OPTIONAL_COLUMNS = ("phone", "speaker", "word", "left", "right", "vowel_end", *MARK_COLUMNS)


def from_table(path: Path, selection: Selection = Selection()) -> Batch:  # noqa: B008
    """Columns `wav start end`, with paths relative to the table. Other columns pass through."""
    batch = Batch(inputs=[path])
    located: dict[str, Path] = {}
    for row in read_rows(path, ["wav", "start", "end"], _OPTIONAL_COLUMNS):
        if row["wav"] not in located:
            located[row["wav"]] = locate(row["wav"], [path.parent])
        audio, vowel_end = located[row["wav"]], None
        times: Sequence[Seconds | None] = (None, None)
        cells = {n: cell for n, cell in row.cells.items() if n not in ("start", "end", "phone")}
        with noting_problems(batch.problems):
            times = row.number("start"), row.number("end")
            vowel_end = None if row["vowel_end"] in ("", "NA") else row.number("vowel_end")
            if selection.speaker_from:
                cells["speaker"] = selection.speaker(audio, "")
        cells |= {name: cells[name].replace(",", ".") for name in MARK_COLUMNS if name in cells}
        if "file" in cells:
            cells["input_file"] = cells["file"]
        cells["file"], setting = row["wav"], Setting(vowel_end=vowel_end)
        batch.stops.append(Stop(audio, times[0], times[1], row["phone"], cells, setting))
    rows_of: dict[Path, list[int]] = {}
    for index, stop in enumerate(batch.stops):
        rows_of.setdefault(stop.audio, []).append(index)
    for indices in rows_of.values():
        own = _on_own_channels([batch.stops[index] for index in indices], batch)
        for index, stop in zip(indices, own, strict=True):
            batch.stops[index] = stop
    intervals = [(s.audio, s.start, s.end) for s in batch.stops if s.start is not None]
    if repeats := len(intervals) - len(set(intervals)):
        batch.notes.append(f"{path}: {repeats} row(s) repeat an earlier row's file and interval.")
    batch.inputs += located.values()
    return batch


def _on_own_channels(stops: list[Stop], batch: Batch) -> list[Stop]:
    # Audio that cannot be read is reported when its stops are measured.
    with suppress(PyvotError, OSError):
        if stops:
            with open_audio(AudioSource(stops[0].audio)) as sound:
                stops = with_channels(stops, sound)
    batch.voice_channels |= {(stop.audio, stop.setting.voice): stop.channel for stop in stops}
    return stops


class _Labelled(NamedTuple):
    audio: Path
    path: Path
    grid: TextGrid
    tiers: list[Tier]

    @property
    def labels(self) -> set[str]:
        return {segment.label for tier in self.tiers for segment in tier.segments}


def from_clips(
    paths: Sequence[Path], selection: Selection, channel: int | None = None, workers: int = 1
) -> Batch:
    """The first stop of each recording of one word."""
    from pyvot.lab.measure.first_stop import first_stop

    batch = Batch()
    batch.inputs = find_audio(paths, batch.problems)
    best: dict[Path, Path] = {}
    for audio in sorted(batch.inputs, key=fidelity_rank):
        if (kept := best.setdefault(audio.with_suffix(""), audio)) != audio:
            batch.notes.append(f"{audio}: was left out, as a copy of {kept}.")

    def find(audio: Path) -> tuple[Stop | None, Seconds, list[str]]:
        problems: list[str] = []
        with noting_problems(problems):
            length = audio_info(AudioSource(audio)).duration
            samples = read_audio(AudioSource(audio, 0, LONGEST_CLIP, channel))
            start, end = first_stop(samples) or (0, min(length, 1.0))
            columns = {"file": str(audio), "speaker": selection.speaker(audio, "")}
            return Stop(audio, start, end, "", columns, Setting(shows_closure=False)), length, []
        return None, 0, problems

    clips = [audio for audio in batch.inputs if best[audio.with_suffix("")] == audio]
    for stop, length, problems in parallel_map(find, clips, workers, "finding words"):
        batch.problems += problems
        if stop:
            batch.stops += _on_own_channels([stop], batch)
            batch.grids[stop.audio] = TextGrid(0, length, [])
        if stop and length > LONGEST_CLIP:
            batch.notes.append(f"{stop.audio}: is long for one word. Only one stop was measured.")
    return batch


def from_audio(
    paths: Sequence[Path], selection: Selection, channel: int | None = None, workers: int = 1
) -> Batch:
    """From each recording's labels; or, failing those, by aligning its transcript."""
    from pyvot.lab.labels.pairing import LABEL_SUFFIXES, TEXT_SUFFIXES, LabelFinder

    batch, grids, transcripts = Batch(), dict[Path, TextGrid](), dict[Path, Path]()
    recordings = find_audio(paths, batch.problems)
    finder = LabelFinder(selection.labels_path, len(recordings), (*LABEL_SUFFIXES, *TEXT_SUFFIXES))
    pairs = finder.pair(recordings, batch.notes)
    batch.inputs = [*recordings, *filter(None, [*pairs.values(), selection.lexicon])]
    for audio, path in pairs.items():
        with noting_problems(batch.problems):
            if not path:
                raise finder.unlabelled(audio, "For clips of one word, --first-stop needs none.")
            grid = None if path.suffix.lower() in TEXT_SUFFIXES else finder.read(path, audio)
            if grid and (selection.tier or selection.labels or not tiers.is_transcript(grid)):
                grids[audio] = grid
            else:
                transcripts[audio] = path
    _note_unused_labels([selection.labels_path] if selection.labels_path else paths, batch)
    if transcripts:
        from pyvot.lab.align.recordings import Aligning, align_recordings

        options = Aligning(selection.lexicon, selection.aligner_model, channel, workers)
        aligned = align_recordings(transcripts, options, speaker_finder(selection.speaker_from))
        grids |= aligned.grids
        batch.problems += aligned.problems
        batch.notes += aligned.notes
    elif selection.lexicon:
        batch.notes.append(f"{selection.lexicon}: was not used, as no transcript was aligned.")

    labelled = []
    for audio, path in pairs.items():
        with noting_problems(batch.problems):
            if path and audio in grids:
                chosen = tiers.chosen_tiers(grids[audio], selection.tier, selection.labels, path)
                labelled.append(_Labelled(audio, path, grids[audio], chosen))
    shared = PhoneLabels((x for one in labelled for x in one.labels), selection.alphabet)
    batch.alphabet = shared.alphabet if labelled else ""
    for one in labelled:
        with noting_problems(batch.problems):
            labels = shared if selection.alphabet else _alphabet_of(one, shared, batch.notes)
            _add_stops(one, labels, selection, batch)
            batch.grids[one.audio] = one.grid
    return batch


def _note_unused_labels(paths: Sequence[Path], batch: Batch) -> None:
    used = set(batch.inputs)
    stems = {path.stem for path in used}
    for folder in filter(Path.is_dir, paths):
        grids = [p for p in visible_files(folder) if p.suffix.lower() == ".textgrid"]
        if unused := [str(p) for p in grids if p not in used and p.stem not in stems]:
            more = f" and {len(unused) - 10} more" * (len(unused) > 10)
            batch.notes.append(f"No recording was found for {', '.join(unused[:10])}{more}.")


def _alphabet_of(one: _Labelled, shared: PhoneLabels, notes: list[str]) -> PhoneLabels:
    """The study's, unless this file is plainly in another."""
    speech = {label for label in one.labels if not is_silence(label)}
    if shared.explained(speech) == 1:
        return shared
    own = PhoneLabels(speech)
    margin = own.explained(speech) - shared.explained(speech)
    if own.alphabet == shared.alphabet or margin < (1 - LEAST_EXPLAINED) / 2:
        return shared
    notes.append(f"{one.path}: was read as {own.alphabet}, unlike the other files.")
    return own


def _add_stops(one: _Labelled, labels: PhoneLabels, selection: Selection, batch: Batch) -> None:
    from pyvot.lab.labels.clocks import audio_start
    from pyvot.lab.measure.surroundings import Surroundings

    is_wanted, shift = labels.matcher(selection.labels), 0.0
    with suppress(PyvotError):
        info = audio_info(AudioSource(one.audio))
        shift, remark = audio_start(one.grid, info)
        batch.notes += [f"{one.path}: {remark}"] if remark else []
    stops, failures, seen = list[Stop](), list[str | None](), set()
    for tier in one.tiers:
        closures = [label for label in one.labels if selection.labels and is_wanted(label)]
        around, own = Surroundings(one.grid, tier, labels, closures), []
        speaker = selection.speaker(one.audio, around.voice)
        for index, phone in enumerate(around.phones):
            if not is_wanted(phone.label) and phone.label:
                batch.passed_over[phone.label] += 1
            # A tier that was duplicated and not changed is measured once.
            is_candidate = is_wanted(phone.label) or labels.is_stop(phone.label)
            if not is_candidate or (around.voice, phone) in seen:
                continue
            seen.add((around.voice, phone))
            facts = around.facts(index)
            failures.append(
                selection.failed_option(facts, labels) if is_wanted(phone.label) else ""
            )
            columns = {"file": str(one.audio), "speaker": speaker}
            columns |= {name: facts[name] for name in ("word", "left", "right")}
            columns["tier"] = tier.name.strip()
            columns |= {n: facts[n] for n in ("position", "stress") if getattr(selection, n)}
            times, setting = (phone.start, phone.end), around.setting(index)
            own.append(Stop(one.audio, *times, phone.label, columns, setting, shift))
        if selection.marks_tier:
            _add_marks(own, one, labels, selection.marks_tier, batch.notes)
        stops += own
    stops = _on_own_channels(stops, batch)
    chosen = [stop for stop, failure in zip(stops, failures, strict=True) if failure is None]
    others = [stop for stop, failure in zip(stops, failures, strict=True) if failure is not None]
    batch.stops += chosen
    batch.rivals += _near(others, chosen)
    batch.left_out += Counter(filter(None, failures))
    batch.notes += _omissions(one, selection, stops, bool(chosen), set(filter(None, failures)))


def _near(others: Sequence[Stop], chosen: Sequence[Stop]) -> list[Stop]:
    ends = sorted(stop.end or 0 for stop in chosen)
    reach = RIVALS_WITHIN
    return [
        stop
        for stop in others
        if bisect.bisect(ends, (stop.start or 0) - reach)
        < bisect.bisect(ends, (stop.end or 0) + 2 * reach)
    ]


def _omissions(
    one: _Labelled, selection: Selection, stops: Sequence[Stop], has_rows: bool, failed: set[str]
) -> list[str]:
    notes = []
    unused = [t.name for t in tiers.phone_tiers(one.grid) if not any(t is c for c in one.tiers)]
    if unused and not selection.tier:
        notes.append(f"{one.path}: tier '{unused[0]}' was not measured. Name it with --tier.")
    if has_rows:
        if unknown := sum(s.label.strip() == "spn" for t in one.tiers for s in t.segments):
            notes.append(f"{one.path}: {unknown} word(s) have no phones (spn), so no stops.")
        return notes
    present = " ".join(sorted({label.strip() for label in one.labels} - {""})[:20])
    cause = f"it has no stops among its labels ({present or 'all empty'})"
    if failed:
        cause = f"none of its stops meets {' and '.join(sorted(failed))}"
        for name, needs in (("position", "a tier of words"), ("stress", "stress marks")):
            if f"--{name}" in failed and not any(stop.columns[name] for stop in stops):
                cause += f", and --{name} needs {needs}"
    return [*notes, f"{one.audio}: gave nothing: {cause}."]


def _add_marks(
    stops: list[Stop], one: _Labelled, labels: PhoneLabels, names: str, notes: list[str]
) -> None:
    """To one tier's stops."""
    try:
        found = tiers.named_tiers(one.grid, names, one.path, points=True)
    except PyvotError:
        parts = re.split(r"\s*,\s*", names)
        found = [t for name in parts for t in tiers.named_tiers(one.grid, name, one.path, True)]
    voice, doubtful = stops[0].setting.voice if stops else "", set[str]()
    own = [tier for tier in found if tiers.speaker_and_kind(tier)[0] in (voice, "")]
    marks = marks_on(own or (found if len(one.tiers) == 1 else []), labels, doubtful)
    spans = [Segment(stop.start or 0, stop.end or 0, stop.phone) for stop in stops]
    owners = marks_of(spans, marks)
    for index, stop in enumerate(stops):
        cells = [f"{time:.6f}" for time in marks[owners[index]]] if index in owners else ["", ""]
        stop.columns.update(zip(MARK_COLUMNS, cells, strict=True))
    if doubtful:
        notes.append(
            f"{one.path}: marks labelled {', '.join(sorted(doubtful)[:10])} are not understood. An "
            "interval, or two points with no burst and voicing among them, is taken as positive "
            "VOT. Label prevoicing 'neg', and points 'burst' and 'voicing'."
        )
    is_shared = len(one.tiers) > 1 and not all(tiers.speaker_and_kind(t)[0] for t in own)
    if (spare := sorted(set(range(len(marks))) - set(owners.values()))) and not is_shared:
        times = ", ".join(f"{marks[number].burst:.3f}" for number in spare[:5])
        notes.append(f"{one.path}: {len(spare)} mark(s) belong to no stop, as at {times} s.")
