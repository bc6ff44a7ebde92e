"""Errors that are the input's fault, and so are shown without a traceback."""

import difflib
from collections.abc import Iterable, Sequence

LISTED_PROBLEMS = 30


class PyvotError(Exception):
    """Bad input. The message names the file, the cause and the fix."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the valid spelling nearest to `word`, and listing the others."""
    valid = list(choices)
    nearest = difflib.get_close_matches(word, valid, n=1, cutoff=0.5)
    listing = f"Valid: {', '.join(valid)}."
    if not nearest:
        return listing
    return f"Did you mean '{nearest[0]}'?" + (f" {listing}" if len(valid) <= 8 else "")


def list_problems(headline: str, problems: Sequence[str]) -> str:
    """Many problems as one message, so that they can be mended in one go."""
    lines = [f"  {problem}" for problem in problems[:LISTED_PROBLEMS]]
    if len(problems) > LISTED_PROBLEMS:
        lines.append(f"  ... and {len(problems) - LISTED_PROBLEMS} more")
    return "\n".join([headline, *lines])
