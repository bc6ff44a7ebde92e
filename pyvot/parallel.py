"""Ordered parallel maps with a progress bar. Results never depend on the number of workers."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUIET_SECONDS = 1.0
_LOG_INTERVAL_SECONDS = 10.0


def progress(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """A bar on a terminal; elsewhere, such as in a log, a line now and then."""
    if sys.stderr.isatty():
        from tqdm import tqdm

        yield from tqdm(items, label, total, leave=False, delay=_QUIET_SECONDS)
        return
    last_shown = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - last_shown > _LOG_INTERVAL_SECONDS:
            print(f"{label}: {done}/{total}", file=sys.stderr, flush=True)
            last_shown = time.monotonic()
        yield item


def thread_map(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int, label: str = ""
) -> list[Result]:
    """For work that is mostly NumPy or compiled loops, which let other threads run."""
    pool = ThreadPoolExecutor(workers)
    try:
        results = pool.map(function, items) if workers > 1 else map(function, items)
        return list(progress(results, label, len(items)) if label else results)
    finally:
        pool.shutdown(cancel_futures=True)
