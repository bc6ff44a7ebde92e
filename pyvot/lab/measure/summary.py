"""The account with which a run ends, so that nothing vanishes unsaid."""

import textwrap
from collections import Counter

from pyvot.lab.measure.measuring import Measurements
from pyvot.lab.measure.stops import Batch
from pyvot.phonetics.vot.estimators import Status

MOST_LABELS = 150


def summary(batch: Batch, result: Measurements | None = None) -> list[str]:
    lines = []
    if batch.alphabet:
        lines.append(f"Labels were read as {batch.alphabet}; --alphabet says otherwise.")
    if measured := Counter(stop.phone for stop in batch.stops if stop.phone):
        lines.append(
            _listing("Measured", [f"{label}×{n}" for label, n in sorted(measured.items())])
        )
    if batch.passed_over:
        # Those that could be stops come first, in case the list is cut.
        order = sorted(batch.passed_over, key=lambda x: (x[0].lower() not in "pbtdkgɡcqʈɖ", x))
        lines.append(_listing("Passed over", order))
    lines += [f"Left out by {flag}: {count} stop(s)." for flag, count in batch.left_out.items()]
    return [*lines, *(_findings(result) if result else batch.notes)]


def _listing(heading: str, items: list[str]) -> str:
    more = f" and {len(items) - MOST_LABELS} more" * (len(items) > MOST_LABELS)
    text = f"{heading}: {' '.join(item[:20] for item in items[:MOST_LABELS])}{more}"
    return textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False)


def _findings(result: Measurements) -> list[str]:
    lines, statuses = list(result.notes), dict[str, Counter[Status]]()
    for one in result.stops:
        statuses.setdefault(str(one.stop.audio), Counter())[one.estimate.status] += 1
    for audio, own in statuses.items():
        if not any(status is Status.OK or status.startswith("fallback") for status in own):
            counts = ", ".join(f"{count} {status}" for status, count in own.most_common())
            lines.append(f"{audio}: gave no VOT: {counts}.")
    if hidden := sum(own[Status.OVERLAP] for own in statuses.values()):
        lines.append(f"{hidden} stop(s) overlap another speaker's speech, and have no values.")
    if voiced := sum(one.estimate.is_voiced_through for one in result.stops):
        lines.append(
            f"{voiced} stop(s) with a positive VOT have a closure that is at least half voiced. "
            "--voiced-closure negative counts those from the closure's start."
        )
    return lines
