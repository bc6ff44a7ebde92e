"""Deciding a recording's stops together, so that none is given what belongs to another."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pyvot.core.time import Seconds
from pyvot.lab.measure.stops import Stop
from pyvot.phonetics.vot.estimators import Estimate, Status

SAME_EVENT: Seconds = 0.008
OVERLAP_MARGIN: Seconds = 0.01


def settled(
    stops: Sequence[Stop],
    estimates: Sequence[Estimate],
    voice_channels: Mapping[tuple[Path, str], int | None],
    channel: int | None = None,
) -> list[Estimate]:
    """`channel` is the one that the user chose for all."""
    lost: dict[int, Status] = {}
    spans = {i: span for i, found in enumerate(estimates) if (span := _release_to_vowel(found))}
    by_track: dict[tuple[Path, int | None], list[int]] = {}
    for index in sorted(spans, key=spans.__getitem__):
        by_track.setdefault((stops[index].audio, channel or stops[index].channel), []).append(index)
    for (audio, track), indices in by_track.items():
        for place, first in enumerate(indices):
            for second in indices[place + 1 : place + 6]:
                if spans[second][0] < spans[first][1] and not _is_same(stops[first], stops[second]):
                    loser = max(second, first, key=lambda i: _misfit(stops[i], spans[i][1]))
                    is_shared = spans[second][0] - spans[first][0] < SAME_EVENT or loser == second
                    lost.setdefault(loser, Status.NO_RELEASE if is_shared else Status.NO_VOICING)
        for index in indices:
            found, setting = estimates[index], stops[index].setting
            assert found.burst is not None and found.voicing is not None
            if max(found.burst, found.voicing) > setting.voicing_limit:
                is_late = found.burst > setting.voicing_limit
                lost.setdefault(index, Status.NO_RELEASE if is_late else Status.NO_VOICING)
            begin, finish = min(found.burst, found.voicing), spans[index][1]
            if any(
                other.start < finish + OVERLAP_MARGIN
                and other.end > begin - OVERLAP_MARGIN
                and (track is None or voice_channels.get((audio, other.label), 0) in (None, track))
                for other in setting.other_speech
            ):
                lost[index] = Status.OVERLAP
    lost |= {i: Status.MISMATCH for i, stop in enumerate(stops) if stop.setting.is_mistranscribed}
    return [
        Estimate(lost[i], curves=found.curves) if i in lost else found
        for i, found in enumerate(estimates)
    ]


def _release_to_vowel(found: Estimate) -> tuple[Seconds, Seconds] | None:
    if found.burst is None or found.voicing is None:
        return None
    return found.burst, max(found.vowel_start or found.voicing, found.burst + SAME_EVENT)


def _is_same(one: Stop, other: Stop) -> bool:
    """A table may list a stop twice, as for two people's marks."""
    return (one.start, one.end, one.setting.voice) == (other.start, other.end, other.setting.voice)


def _misfit(stop: Stop, vowel: Seconds) -> tuple[bool, Seconds]:
    """A vowel's onset belongs to the stop that ends nearest to it."""
    return not stop.setting.is_plosive, abs((stop.end or 0) - vowel)
