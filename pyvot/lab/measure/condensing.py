"""Many messages as a few, so that the ones that matter are seen."""

import re
from collections.abc import Sequence

MOST_ALIKE, MOST_LINES = 3, 10
_ABOUT_A_FILE = re.compile(r"(.+?\.\w{2,8})(?::\d+)?: (.*)", re.DOTALL)


def condensed(lines: Sequence[str]) -> list[str]:
    """If there are many, those that say the same of several files become one."""
    if len(lines) <= MOST_LINES:
        return list(lines)
    kinds: dict[tuple[str, ...], list[str]] = {}
    for line in lines:
        match = _ABOUT_A_FILE.match(line)
        kind = (
            re.findall(r"(?<![\w/.'(])[a-zA-Z]+(?![\w/]|\.\w)", match[2])[:3] if match else [line]
        )
        kinds.setdefault(tuple(kind), []).append(line)
    brief, is_crowded = [], sum(min(len(own), MOST_ALIKE) for own in kinds.values()) > MOST_LINES
    for own in kinds.values():
        is_cut = len(own) > (1 if is_crowded else MOST_ALIKE)
        brief += [f"{own[0]} ({len(own) - 1} more like this.)"] if is_cut else own
    if (hidden := len(brief) - 2 * MOST_LINES) > 1:
        brief[MOST_LINES:-MOST_LINES] = [f"... and {hidden} more."]
    return brief
