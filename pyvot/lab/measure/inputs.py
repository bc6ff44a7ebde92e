"""From users' files to the stops to be measured: TextGrids, `.phn` files, CTMs and tables."""

import bisect
import itertools
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pyvot.core.errors import PyvotError, noting_problems
from pyvot.core.files import visible_files
from pyvot.core.time import Seconds, Segment
from pyvot.io.audio import (
    AudioSource,
    audio_info,
    find_audio,
)
from pyvot.io.tables import read_rows
from pyvot.io.textgrid import TextGrid, Tier
from pyvot.lab.labels import tiers
from pyvot.lab.labels.speakers import speaker_finder
from pyvot.lab.measure.channels import on_own_channels
from pyvot.lab.measure.marked import add_marks, lone_mark_tiers, mark_tiers, stops_at_marks
from pyvot.lab.measure.selection import Selection
from pyvot.lab.measure.stops import MARK_COLUMNS, Amend, Batch, Setting, Stop, marks_in, unamended
from pyvot.lab.measure.table import CATEGORY_COLUMNS, locate
from pyvot.phonetics.phones import Manner
from pyvot.phonetics.stop_symbols import LEAST_EXPLAINED, PhoneLabels, is_silence

__all__ = ["MARK_COLUMNS", "Batch", "Selection", "Stop", "from_audio", "from_table", "marks_in"]

RIVALS_WITHIN: Seconds = 0.15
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
    labels = PhoneLabels(stop.phone for stop in batch.stops)
    for stop in batch.stops:
        stop.later_columns.update(_category(stop.phone, labels))
    rows_of: dict[Path, list[int]] = {}
    for index, stop in enumerate(batch.stops):
        rows_of.setdefault(stop.audio, []).append(index)
    for indices in rows_of.values():
        own = on_own_channels([batch.stops[index] for index in indices], batch)
        for index, stop in zip(indices, own, strict=True):
            batch.stops[index] = stop
    intervals = [(s.audio, s.start, s.end) for s in batch.stops if s.start is not None]
    if repeats := len(intervals) - len(set(intervals)):
        batch.notes.append(f"{path}: {repeats} row(s) repeat an earlier row's file and interval.")
    batch.inputs += located.values()
    return batch


class _Labelled(NamedTuple):
    audio: Path
    path: Path
    grid: TextGrid
    tiers: list[Tier]
    marks: list[Tier]
    """Where there are no phones to measure, but only these."""
    speaker: str

    @property
    def labels(self) -> set[str]:
        return {segment.label for tier in self.tiers for segment in tier.segments}


def from_audio(
    paths: Sequence[Path],
    selection: Selection,
    channel: int | None = None,
    workers: int = 1,
    amend: Amend = unamended,
) -> Batch:
    """From each recording's labels; or, failing those, by aligning its transcript or prompts."""
    batch = Batch()
    pairs, grids = _labels_of(paths, selection, batch)
    grids, speakers = {audio: amend(audio, grid) for audio, grid in grids.items()}, {}
    if transcripts := {audio: path for audio, path in pairs.items() if audio not in grids}:
        from pyvot.lab.align.keeping import keep_for_reuse
        from pyvot.lab.align.recordings import Aligning, align_recordings

        options = Aligning(
            *(selection.lexicon, selection.aligner_model, channel, workers, amend),
            *(selection.language, selection.prompts),
        )
        aligned = align_recordings(transcripts, options, speaker_finder(selection.speaker_from))
        grids, speakers = grids | aligned.grids, aligned.speakers
        batch.keep_for_reuse = partial(keep_for_reuse, aligned)
        batch.problems += aligned.problems
        batch.notes += aligned.notes
    elif unused := selection.lexicon or (selection.language and f"--language {selection.language}"):
        batch.notes.append(f"{unused}: was not used, as no transcript was aligned.")

    labelled = []
    for audio, path in pairs.items():
        with noting_problems(batch.problems):
            if grid := grids.get(audio):
                marks = [] if selection.tier else lone_mark_tiers(grid, selection.marks_tier, path)
                chosen = (
                    []
                    if marks
                    else tiers.chosen_tiers(grid, selection.tier, selection.labels, path)
                )
                labelled.append(
                    _Labelled(audio, path, grid, chosen, marks, speakers.get(audio, ""))
                )
    is_ipa = len(transcripts) == len(pairs) and (selection.language or "en")[:2].lower() != "en"
    alphabet = selection.alphabet or ("IPA" if is_ipa else None)
    shared = PhoneLabels((x for one in labelled for x in one.labels), alphabet)
    batch.alphabet = shared.alphabet if any(one.tiers for one in labelled) else ""
    for one in labelled:
        with noting_problems(batch.problems):
            labels = shared if alphabet else _alphabet_of(one, shared, batch.notes)
            _add_stops(one, labels, selection, batch)
            batch.grids[one.audio] = one.grid
    return batch


def _labels_of(
    paths: Sequence[Path], selection: Selection, batch: Batch
) -> tuple[dict[Path, Path], dict[Path, TextGrid]]:
    """Each recording's file of labels or words, and the labels of those that need no aligning."""
    from pyvot.lab.labels.pairing import LABEL_SUFFIXES, TEXT_SUFFIXES, TIMED_SUFFIXES, LabelFinder

    if selection.prompts:
        from pyvot.lab.measure.unlabelled import distinct_recordings

        usable = dict.fromkeys(distinct_recordings(paths, batch), selection.prompts)
        batch.inputs += filter(None, [selection.prompts, selection.lexicon])
        return usable, {}
    recordings, texts = find_audio(paths, batch.problems), (*TEXT_SUFFIXES, *TIMED_SUFFIXES)
    finder = LabelFinder(selection.labels_path, len(recordings), (*LABEL_SUFFIXES, *texts))
    pairs, usable, grids = finder.pair(recordings, batch.notes), {}, {}
    batch.inputs = [*recordings, *filter(None, [*pairs.values(), selection.lexicon])]
    for audio, path in pairs.items():
        with noting_problems(batch.problems):
            if not path:
                raise finder.unlabelled(audio, "--all-stops and --first-stop need no such file.")
            if path.suffix.lower() not in texts:
                grid = finder.read(path, audio)
                is_chosen = selection.tier or selection.names_labels
                if (
                    is_chosen
                    or not tiers.is_transcript(grid)
                    or lone_mark_tiers(grid, selection.marks_tier, path)
                ):
                    grids[audio] = grid
            usable[audio] = path
    _note_unused_labels([selection.labels_path] if selection.labels_path else paths, batch)
    return usable, grids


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
    if one.marks:
        marked = stops_at_marks(one.audio, one.marks, one.path, shift, batch.notes)
        for stop in marked:
            stop.columns["speaker"] = selection.speaker(one.audio, stop.setting.voice)
        batch.stops += on_own_channels(marked, batch)
        return
    if selection.prompts and not selection.right:
        selection = replace(selection, right=("vowel", "glide", "flap"))
    stops, failures, seen = list[Stop](), list[str | None](), set()
    for tier in one.tiers:
        closures = [label for label in one.labels if selection.names_labels and is_wanted(label)]
        around, own = Surroundings(one.grid, tier, labels, closures), []
        speaker = selection.speaker(one.audio, around.voice) or one.speaker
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
            own.append(
                Stop(
                    one.audio,
                    *times,
                    phone.label,
                    columns,
                    setting,
                    shift,
                    None,
                    _category(phone.label, labels),
                )
            )
        if selection.marks_tier:
            found = mark_tiers(one.grid, selection.marks_tier, one.path)
            batch.notes += add_marks(own, found, labels, one.path, len(one.tiers) == 1)
        stops += own
    stops = on_own_channels(stops, batch)
    chosen = [stop for stop, failure in zip(stops, failures, strict=True) if failure is None]
    others = [stop for stop, failure in zip(stops, failures, strict=True) if failure is not None]
    batch.stops += _by_prompt(chosen, one, labels) if selection.prompts else chosen
    batch.rivals += _near(others, chosen)
    batch.left_out += Counter(filter(None, failures))
    batch.notes += _omissions(one, selection, stops, bool(chosen), set(filter(None, failures)))


def _category(label: str, labels: PhoneLabels) -> dict[str, str]:
    return dict(zip(CATEGORY_COLUMNS, labels.category(label), strict=True))


def _by_prompt(stops: Sequence[Stop], one: _Labelled, labels: PhoneLabels) -> list[Stop]:
    from pyvot.lab.measure.unlabelled import numbered

    said = [s for s in tiers.utterance_tiers(one.grid)[0].segments if s.label.strip()]
    pairs = itertools.pairwise([Segment(0, 0, ""), *one.tiers[0].segments])
    vowels = [
        phone.start
        for before, phone in pairs
        if labels.manner(phone.label) is Manner.VOWEL
        and (labels.manner(before.label) is not Manner.VOWEL or before.end < phone.start)
    ]
    return numbered(stops, said, vowels)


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
            notes.append(
                f"{one.path}: {unknown} word(s) have no pronunciation (the phone spn), so their "
                "stops were not measured."
            )
        return notes
    present = " ".join(sorted({label.strip() for label in one.labels} - {""})[:20])
    wanted = "stops that --labels chooses" if selection.labels else "stops"
    cause = f"has no {wanted} among its labels ({present or 'all empty'})"
    if failed:
        cause = f"none of its stops matches {' and '.join(sorted(failed))}"
        for name, needs in (("position", "a tier of words"), ("stress", "stress marks")):
            if f"--{name}" in failed and not any(stop.columns[name] for stop in stops):
                cause += f" (--{name} needs {needs})"
    return [*notes, f"{one.audio}: {cause}, so it gave no rows."]
