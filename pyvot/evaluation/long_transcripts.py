"""Cutting a long transcript for sclite, whose memory grows with the square of its length."""

from collections.abc import Iterator, Sequence

import numpy as np

from pyvot.core.arrays import Ints

LONGEST_REFERENCE = 2000
"""Symbols. An hour of speech has about 40,000 phones."""
_SUBSTITUTION, _GAP = 4, 3
"""sclite's costs."""

Symbols = Sequence[str]


def in_pieces(reference: Symbols, hypothesis: Symbols) -> Iterator[tuple[Symbols, Symbols]]:
    """Pairs of pieces whose best alignments add up to a best alignment of the whole.

    This is Hirschberg's (1975) division. The reference is cut in the same places whatever the
    hypothesis is, so that two systems can still be compared piece by piece.
    """
    if len(reference) <= LONGEST_REFERENCE:
        yield reference, hypothesis
        return
    ids = {symbol: number for number, symbol in enumerate(dict.fromkeys(reference))}
    said, heard = (np.array([ids.get(s, -1) for s in own]) for own in (reference, hypothesis))
    middle = len(reference) // 2
    before = _costs_of_prefixes(said[:middle], heard)
    after = _costs_of_prefixes(said[middle:][::-1], heard[::-1])[::-1]
    cut = int((before + after).argmin())
    yield from in_pieces(reference[:middle], hypothesis[:cut])
    yield from in_pieces(reference[middle:], hypothesis[cut:])


def _costs_of_prefixes(said: Ints, heard: Ints) -> Ints:
    """Of aligning all that was said with each prefix of what was heard."""
    # Each cost is kept less that of inserting its whole prefix, so that insertions are free.
    costs = np.zeros(len(heard) + 1, np.int32)
    for symbol in said:
        diagonal = costs[:-1] + (heard != symbol) * np.int32(_SUBSTITUTION) - _GAP
        costs += _GAP
        np.minimum(costs[1:], diagonal, out=costs[1:])
        np.minimum.accumulate(costs, out=costs)
    return costs + _GAP * np.arange(len(costs))
