"""The account with which a run ends, so that nothing vanishes unsaid."""

import itertools
import textwrap
from collections import Counter

from pyvot.lab.measure.condensing import condensed
from pyvot.lab.measure.measuring import Measurements
from pyvot.lab.measure.stops import Batch
from pyvot.phonetics.vot.estimators import Status

BRIEF_WIDTH = 180
"""Of a list of labels."""


def summary(batch: Batch, result: Measurements | None = None, is_brief: bool = False) -> list[str]:
    """The advice comes last, where it stays on the screen."""
    lines = []
    if batch.alphabet:
        lines.append(f"The labels were read as {batch.alphabet}. If that is wrong, use --alphabet.")
    if measured := Counter(stop.phone for stop in batch.stops if stop.phone):
        counts = sorted(measured.items())
        lines.append(_listing("Labels measured", [f"{label}×{n}" for label, n in counts], is_brief))
    if batch.passed_over:
        # Those that could be stops come first, in case the list is cut.
        order = sorted(batch.passed_over, key=lambda x: (x[0].lower() not in "pbtdkgɡcqʈɖ", x))
        lines.append(_listing("Other labels", order, is_brief))
    lines += [f"Left out by {flag}: {count} stop(s)." for flag, count in batch.left_out.items()]
    findings = _findings(result) if result else batch.notes
    return [*lines, *(condensed(findings) if is_brief else findings)]


def _listing(heading: str, items: list[str], is_brief: bool) -> str:
    ends = itertools.accumulate(len(item[:20]) + 1 for item in items)
    count = sum(end <= BRIEF_WIDTH for end in ends) if is_brief else len(items)
    more = f" and {len(items) - count} more" * (len(items) > count)
    text = f"{heading}: {' '.join(item[:20] for item in items[:count])}{more}"
    return textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False)


def _findings(result: Measurements) -> list[str]:
    lines, statuses = list(result.notes), dict[str, Counter[Status]]()
    for one in result.stops:
        statuses.setdefault(str(one.stop.audio), Counter())[one.estimate.status] += 1
    for audio, own in statuses.items():
        if not any(status is Status.OK or status.startswith("fallback") for status in own):
            counts = ", ".join(f"{count} {status}" for status, count in own.most_common())
            lines.append(f"{audio}: gave no VOT. Its stops' statuses are: {counts}.")
    if hidden := sum(own[Status.OVERLAP] for own in statuses.values()):
        lines.append(f"{hidden} stop(s) overlap another speaker's speech, and have no values.")
    if voiced := [one.estimate for one in result.stops if one.estimate.is_voiced_through]:
        lines += [
            f"{len(voiced)} stop(s) with a positive VOT have a closure that is at least half "
            "voiced.",
            "  To count those as prevoiced, use the column vot_aw_ms or --voiced-closure negative.",
        ]
        if unsure := sum(one.closure_start is None for one in voiced):
            lines.append(
                f"  {unsure} of them have no closure_start, as after a nasal, so check those."
            )
    return lines
