"""For each system: the change for each speaker, and the phones and confusions behind it."""

from collections.abc import Sequence
from typing import TypeVar

from pyvot.evaluation.changes import (
    ConfusionChange,
    Contrast,
    PhoneChange,
    SpeakerChange,
    confusion_changes,
    phone_changes,
    speaker_changes,
)
from pyvot.evaluation.names import NOT_APPLIED
from pyvot.evaluation.rows import Row
from pyvot.report import text
from pyvot.report.findings import Block, Findings, Mark
from pyvot.report.folder import Output, write_table

Item = TypeVar("Item")
PHONES_AT_EACH_END = 6
SPEAKERS_AT_EACH_END = 100
MOST_BARS = 1000
_FILES = {
    "speakers": "speaker ref_phones baseline_errors errors change",
    "phones": "phone ref_phones fixed broken extra_insertions",
    "confusions": "reference recognised baseline_count count",
}


def changes(contrasts: Sequence[Contrast], output: Output) -> Findings:
    """The page has the largest changes, and the folder's `tables` has all."""
    unit, lines = contrasts[0].row.counted, {name: list[Sequence[object]]() for name in _FILES}
    found = Findings(f"Speakers and {unit.name}")
    found.text(
        "This section shows where the errors changed. 'Before' is the baseline. A "
        f"{unit.singular} is 'fixed' if only the baseline got it wrong, and 'broken' if only the "
        "baseline got it right. These counts are not tested for significance, and some will "
        "change by chance."
    )
    shown = text.best_evidence([one.row for one in contrasts])
    last_of = {row.strategy: row for row in shown}
    for row, *both in contrasts:
        speakers, phones = speaker_changes(*both), phone_changes(*both)
        confusions, key = confusion_changes(*both), (row.model, row.strategy, row.set)
        lines["speakers"] += [(*key, *one, round(one.points, 2)) for one in speakers]
        lines["phones"] += [(*key, *one) for one in phones]
        lines["confusions"] += [(*key, *one.pair, one.before, one.after) for one in confusions]
        if row in shown:
            is_open = row is last_of[row.strategy]
            found.blocks.append(_panel(row, speakers, phones, confusions, is_open))
    for name, header in _FILES.items():
        columns = ["model", "strategy", "set", *header.replace("phone", unit.singular).split()]
        write_table(output, unit.name if name == "phones" else name, columns, lines[name])
    return found


def _panel(
    row: Row,
    speakers: Sequence[SpeakerChange],
    phones: Sequence[PhoneChange],
    confusions: Sequence[ConfusionChange],
    is_open: bool,
) -> Block:
    name, parts, unit = text.system(row), Findings(""), row.counted
    if not row.applied:
        return Block("note", f"{name}: {NOT_APPLIED}, so it has the same errors as the baseline.")
    if not (phones or confusions or any(one.points for one in speakers)):
        return Block("note", f"{name}: the same errors as the baseline, for every speaker.")
    marks = [
        Mark(one.speaker, one.points, style="better" if one.points < 0 else "worse")
        for one in speakers[:: 1 + len(speakers) // MOST_BARS]
    ]
    span = f"from {speakers[0].points:+.1f} to {speakers[-1].points:+.1f} points"
    title = f"Change in {unit.rate} for each speaker, {span}"
    parts.blocks.append(Block("bars", title=title, marks=marks))
    by_speaker = (
        [
            one.speaker,
            *(text.percent(n / max(one.length, 1)) for n in (one.before, one.after)),
            f"{one.points:+.1f}",
        ]
        for one in _ends(speakers, SPEAKERS_AT_EACH_END)
    )
    parts.table("", f"Speakers' {unit.rate} (%)", "Speaker | Before | After | Change", by_speaker)
    by_phone = (
        [one.phone, one.spoken, one.fixed, one.broken, f"{one.extra_insertions:+d}"]
        for one in _ends(phones, PHONES_AT_EACH_END)
    )
    header = f"{unit.title} | Said | Fixed | Broken | Inserted"
    parts.table("", f"{unit.title}s most fixed and broken", header, by_phone)
    by_pair = (
        [_described(*one.pair), one.before, one.after, f"{one.net:+d}"]
        for one in _ends(confusions, PHONES_AT_EACH_END)
    )
    parts.table("", "Confusions most changed", "Error | Before | After | Change", by_pair)
    gained, lost = (sum(sign * one.points > 0 for one in speakers) for sign in (-1, 1))
    fixed, broken = sum(one.fixed for one in phones), sum(one.broken for one in phones)
    inserted = sum(one.extra_insertions for one in phones)
    summary = (
        f"{gained} of {len(speakers)} speakers better, {lost} worse; {fixed} {unit.name} fixed, "
        f"{broken} broken, {inserted:+d} insertions"
    )
    return Block("panel", summary, name, parts=parts.blocks, is_open=is_open)


def _ends(ranked: Sequence[Item], count: int) -> list[Item]:
    return [*ranked[:count], *ranked[count:][-count:]]


def _described(said: str, heard: str) -> str:
    if said and heard:
        return f"{said} heard as {heard}"
    return f"{said} deleted" if said else f"{heard} inserted"
