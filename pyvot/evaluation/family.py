"""One model's rows on one set, each corrected for the comparisons that were made with it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from pyvot.evaluation.rows import Row
from pyvot.evaluation.verdict import BySpeaker, against, judge


@dataclass(frozen=True)
class Member:
    row: Row
    by_speaker: BySpeaker
    dev_per: float
    controls: Mapping[str, BySpeaker] = field(default_factory=dict)
    """By kind, `regular` or `random`. The last is the one that was asked for."""


def corrected(
    baseline: BySpeaker,
    members: Sequence[Member],
    family: Collection[str] = (),
    rival: Member | None = None,
    comparisons: int | None = None,
) -> list[Row]:
    """The members' rows with their verdicts, and with each sweep's best point marked.

    An idea is corrected for all the ideas that were applied, or for the `family` if it is in that.
    Controls are corrected among themselves. `comparisons` takes the place of all those counts.
    """

    def count(member: Member, among: Sequence[Member]) -> int:
        alike = [
            m.row for m in among if m.row.applied and m.row.is_control == member.row.is_control
        ]
        if member.row.strategy in family:
            alike = [row for row in alike if row.strategy in family]
        return comparisons or max(len(alike), 1)

    rows, controlled = [], [member for member in members if member.controls]
    others = [member for member in members if member is not rival]
    for member in members:
        own = member.by_speaker
        row = replace(member.row, **vars(judge(baseline, own, count(member, members))))
        for kind, control in member.controls.items():
            found = against(kind, control, own, count(member, controlled))
            row = replace(
                row.with_control(found), regular=found if kind == "regular" else row.regular
            )
        if rival and member is not rival and not row.is_control:
            found = against(rival.row.strategy, rival.by_speaker, own, count(member, others))
            row = replace(row, against=found)
        if row.sweep:
            points = (other for other in members if other.row.sweep == row.sweep)
            row = replace(row, chosen=member is min(points, key=lambda point: point.dev_per))
        rows.append(row)
    return rows
