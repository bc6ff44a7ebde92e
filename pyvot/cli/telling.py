"""Closing a batch with a screenful, and keeping the rest in a file."""

import sys
from collections.abc import Sequence
from pathlib import Path

from pyvot.core.errors import list_problems
from pyvot.core.system import quoted


def as_typed(*arguments: str | Path) -> str:
    """Part of a command for the user to copy, quoted for this system's shell."""
    return " ".join(map(quoted, arguments))


def tell(
    brief: Sequence[str], whole: Sequence[str], problems: Sequence[str], log: Path | None
) -> None:
    """`log` is written if the screen will lack anything, or if an earlier run wrote it."""
    from pyvot.io.overwrite_guard import OverwriteGuard
    from pyvot.lab.measure.condensing import condensed

    is_cut = list(brief) != list(whole) or condensed(problems) != list(problems)
    lines = list(brief)
    if log and (is_cut or log.exists()):
        text = "".join(f"{line}\n" for line in (*whole, *(f"error: {x}" for x in problems)))
        if OverwriteGuard(log.parent).write({log: text.encode(errors="surrogateescape")}):
            lines = [*whole, *problems] if is_cut else lines
        elif is_cut:
            lines.append(f"Some messages were shortened. {log} has them all.")
    for line in lines:
        print(line, file=sys.stderr)


def brief_exit_status(problems: Sequence[str]) -> int:
    """After `tell`."""
    from pyvot.lab.measure.condensing import condensed

    if problems:
        headline = f"error: {len(problems)} input(s) could not be used:"
        print(list_problems(headline, condensed(problems)), file=sys.stderr)
    return int(bool(problems))
