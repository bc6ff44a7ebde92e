"""Choosing settings one at a time, until no single change helps."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any


def coordinate_search(
    start: Mapping[str, Any], grid: Mapping[str, Sequence[Any]], merit: Callable[..., float]
) -> dict[str, Any]:
    best, known = dict(start), dict[str, float]()

    def value(settings: dict[str, Any]) -> float:
        if str(settings) not in known:
            known[str(settings)] = merit(**settings)
        return known[str(settings)]

    while True:
        before = best
        for name, candidates in grid.items():
            best = max([best, *(best | {name: candidate} for candidate in candidates)], key=value)
        print(f"{value(best):.4f} {best}", flush=True)
        if best == before:
            return best
