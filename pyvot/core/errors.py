"""Errors that are the input's fault, and so are shown without a traceback."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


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


def list_problems(headline: str, problems: Sequence[str], most: int | None = 50) -> str:
    """Many problems as one message, so that they can be mended in one go."""
    lines = [f"  {problem}" for problem in problems[:most]]
    if len(lines) < len(problems):
        lines.append(f"  ... and {len(problems) - len(lines)} more")
    return "\n".join([headline, *lines])


@contextmanager
def noting_problems(problems: list[str]) -> Iterator[None]:
    """One bad file joins a list, and does not stop the batch."""
    try:
        yield
    except PyvotError as error:
        problems.append(str(error))
    except OSError as error:
        problems.append(f"{error.filename}: {error.strerror}. Check the file and its permissions.")
