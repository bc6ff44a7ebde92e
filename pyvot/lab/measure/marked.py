"""Giving stops the marks that a person made on a tier, or taking the stops from those marks."""

import random
import re
from collections.abc import Sequence
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.time import Seconds, Segment
from pyvot.io.textgrid import TextGrid, Tier
from pyvot.lab.labels import tiers
from pyvot.lab.labels.marks import SHORT_LAG, Mark, marks_of, marks_on
from pyvot.lab.measure.stops import MARK_COLUMNS, Setting, Stop
from pyvot.phonetics.stop_symbols import PhoneLabels

BEFORE_MARK, AFTER_VOWEL = (0.01, 0.06), (-0.01, 0.025)
"""Seconds. An interval is as loose as an aligner's, or it would give the answer away."""


def mark_tiers(grid: TextGrid, names: str, path: Path) -> list[Tier]:
    try:
        return tiers.named_tiers(grid, names, path, points=True)
    except PyvotError:
        parts = re.split(r"\s*,\s*", names)
        return [tier for name in parts for tier in tiers.named_tiers(grid, name, path, True)]


def lone_mark_tiers(grid: TextGrid, names: str | None, path: Path) -> list[Tier]:
    """The tiers of marks, if the TextGrid has neither phones nor words to find the stops by."""
    usual = [tier for tier in grid.tiers if tiers.speaker_and_kind(tier)[1] == "vot"]
    if not (found := mark_tiers(grid, names, path) if names else usual):
        return []
    rest = TextGrid(grid.start, grid.end, [tier for tier in grid.tiers if tier not in found])
    labels = ({s.label for s in t.segments} for t in grid.tiers if not t.is_points)
    has_stops = any(any(map(PhoneLabels(own).is_stop, own)) for own in labels)
    return [] if has_stops or tiers.phone_tiers(rest) or tiers.is_transcript(rest) else found


def stops_at_marks(
    audio: Path, found: Sequence[Tier], path: Path, shift: Seconds, notes: list[str]
) -> list[Stop]:
    """One for each mark. `shift` is when the audio starts, by the TextGrid's clock."""
    stops, doubtful, rng = [], set[str](), random.Random(0)
    for voice in dict.fromkeys(tiers.speaker_and_kind(tier)[0] for tier in found):
        own = [tier for tier in found if tiers.speaker_and_kind(tier)[0] == voice]
        for mark in sorted(marks_on(own, PhoneLabels((), "IPA"), doubtful)):
            vowel = mark.voicing if mark.voicing > mark.burst else mark.burst + SHORT_LAG
            start = max(min(mark) - rng.uniform(*BEFORE_MARK), shift)
            end = max(vowel + rng.uniform(*AFTER_VOWEL), mark.burst + 0.005)
            columns = {"file": str(audio), "speaker": voice, **_cells(mark)}
            stops.append(
                Stop(audio, round(start, 3), round(end, 3), "", columns, Setting(voice), shift)
            )
    notes += _doubts(path, doubtful) if stops else [f"{audio}: has no marks, so it gave no rows."]
    return stops


def add_marks(
    stops: Sequence[Stop], found: Sequence[Tier], labels: PhoneLabels, path: Path, is_alone: bool
) -> list[str]:
    """To the stops of one tier, which `is_alone` if no other is measured. Gives notes."""
    voice, doubtful = stops[0].setting.voice if stops else "", set[str]()
    own = [tier for tier in found if tiers.speaker_and_kind(tier)[0] in (voice, "")]
    marks = marks_on(own or (found if is_alone else []), labels, doubtful)
    owners = marks_of([Segment(s.start or 0, s.end or 0, s.phone) for s in stops], marks)
    for index, stop in enumerate(stops):
        stop.columns.update(_cells(marks[owners[index]] if index in owners else None))
    notes = _doubts(path, doubtful)
    is_shared = not is_alone and not all(tiers.speaker_and_kind(t)[0] for t in own)
    if (spare := sorted(set(range(len(marks))) - set(owners.values()))) and not is_shared:
        times = ", ".join(f"{marks[number].burst:.3f}" for number in spare[:5])
        notes.append(f"{path}: {len(spare)} mark(s) are not near any stop (at {times} s).")
    return notes


def _cells(mark: Mark | None) -> dict[str, str]:
    return dict(zip(MARK_COLUMNS, [f"{t:.6f}" for t in mark] if mark else ["", ""], strict=True))


def _doubts(path: Path, labels: set[str]) -> list[str]:
    note = (
        f"{path}: marks labelled {', '.join(sorted(labels)[:10])} are not understood, and were "
        "taken as positive VOT. Label an interval of prevoicing 'neg', and label points 'burst' "
        "and 'voicing'."
    )
    return [note] * bool(labels)
