"""Letters and word pieces, in SentencePiece's notation, and the words that they spell."""

from collections.abc import Iterable

BOUNDARY = "▁"


def joined(pieces: Iterable[str]) -> list[str]:
    """
    >>> joined(["▁TH", "E", "▁", "C", "AT"])
    ['THE', 'CAT']
    """
    return "".join(pieces).replace(BOUNDARY, " ").split()
