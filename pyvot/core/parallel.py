"""Ordered parallel maps with a progress bar. Results never depend on the number of workers."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from pyvot.core.errors import PyvotError
from pyvot.core.logs import recipe_log

log = logging.getLogger(__name__)

CAN_FORK = sys.platform == "linux"
"""Elsewhere system libraries may not survive a fork."""

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4
_QUIET_SECONDS = 1.0
_LOG_INTERVAL_SECONDS = 10.0


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def progress(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """A bar on a terminal; elsewhere, and in a worker, a line in the log now and then."""
    if total and sys.stderr.isatty() and not multiprocessing.parent_process():
        from tqdm import tqdm

        delay = 0 if recipe_log() else _QUIET_SECONDS  # There it is the only sign of life.
        yield from tqdm(items, label, total, leave=False, delay=delay)
        return
    last_shown = time.monotonic()
    for done, item in enumerate(items, 1):
        if time.monotonic() - last_shown > _LOG_INTERVAL_SECONDS:
            log.info("%s: %d/%d", label, done, total)
            last_shown = time.monotonic()
        yield item


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int, label: str = ""
) -> list[Result]:
    """Workers are forked: `function` may read any data at no cost, but only returns results."""
    global _task
    if workers == 1 or len(items) < 3:
        results: Iterable[Result] = map(function, items)
        return list(progress(results, label, len(items)) if label else results)
    first = function(items[0])  # Here, so that the workers inherit whatever it loads or compiles.
    _task = (function, items)
    with process_pool(workers) if CAN_FORK else ThreadPoolExecutor(workers) as pool:
        chunk = max(len(items) // (16 * workers), 1)
        results = pool.map(_run_task, range(1, len(items)), chunksize=chunk)
        return [first, *(progress(results, label, len(items) - 1) if label else results)]


def threaded_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """For work that mostly waits for another program."""
    with ThreadPoolExecutor(min(available_cores(), _MOST_THREADS)) as pool:
        return list(pool.map(function, items))


_task: tuple[Callable[[Any], Any], Sequence[Any]]


def _run_task(index: int) -> Any:
    function, items = _task
    return function(items[index])


@contextmanager
def process_pool(workers: int, fresh: bool = False) -> Iterator[Executor]:
    """Worker processes that stop at once on an error, and never outlive this one."""
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    context = multiprocessing.get_context("fork" if CAN_FORK and not fresh else "spawn")
    others = set(multiprocessing.active_children())  # A notebook may have its own.
    pool = ProcessPoolExecutor(workers, context, _serve, (os.getpid(),))
    try:
        yield pool
    except BaseException as error:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        if isinstance(error, BrokenExecutor):
            raise PyvotError(
                "A worker process was killed, perhaps for lack of memory. Run the same command "
                "again, with a smaller --nj if need be: finished work is kept."
            ) from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _serve(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
