"""Running work in parallel, here or on Slurm. Results never depend on the number of workers."""

import inspect
import io
import itertools
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from multiprocessing.context import SpawnContext, SpawnProcess
from operator import methodcaller
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol, TypeVar

from pyvot.core.cost import count_this_thread_only
from pyvot.core.errors import PyvotError
from pyvot.core.logs import is_logging_to_console, log_to_console, recipe_log
from pyvot.core.settings import SlurmConfig
from pyvot.core.system import ONE_BLAS_THREAD, is_windows

log = logging.getLogger(__name__)

CAN_FORK = sys.platform == "linux"
"""Elsewhere system libraries may not survive a fork."""
SPAWN_SECONDS = 3.0
"""Less work than this is done before spawned workers would have loaded the libraries."""

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4
_MOST_WORKERS_ON_WINDOWS = 60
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


class Task(Protocol):
    """Work that leaves its result on disk, so that it is not done twice."""

    @property
    def logs(self) -> Path: ...
    def run(self) -> None: ...
    def is_done(self) -> bool: ...
    def result(self) -> Any: ...


class Runner(ExitStack):
    """Workers that start on first need, and serve every later call until it is closed."""

    def __init__(
        self,
        workers: int = 1,
        slurm: SlurmConfig | None = None,
        fresh: bool = False,
        logs: Path = Path(),
    ):
        """`fresh` workers inherit nothing, which jobs that train with PyTorch need.

        On Slurm, the workers of `map` keep their files in `logs`.
        """
        super().__init__()
        self.workers, self.slurm, self._fresh, self._logs = workers, slurm, fresh, logs
        self._pool: Executor | None = None
        self._on_slurm: Callable[..., Iterator[Any]] | None = None

    def map(
        self, function: Callable[..., Result], items: Sequence[Item], *arguments: object
    ) -> Iterator[Result]:
        """`function(item, *arguments)` for each item, in order. On Slurm one may be run twice."""
        if self.slurm:
            from pyvot.core.slurm_workers import SlurmWorkers

            size = min(self.workers, len(items))
            self._on_slurm = (
                self._on_slurm or self.enter_context(SlurmWorkers(size, self.slurm, self._logs)).map
            )
            return self._on_slurm(function, items, *arguments)
        if self.workers == 1 or len(items) < 2:
            return (function(item, *arguments) for item in items)
        self._pool = self._pool or self.enter_context(process_pool(self.workers, self._fresh))
        return self._pool.map(function, items, *map(itertools.repeat, arguments))

    def run(self, tasks: Sequence[Task], label: str) -> list[Any]:
        """The tasks' results. On Slurm each task that is not done is a job of its own."""
        self.finish(tasks, label)
        return [task.result() for task in tasks]

    def finish(self, tasks: Sequence[Task], label: str) -> None:
        """As `run`, for tasks whose results are too many to hold at once."""
        pending = [task for task in tasks if not task.is_done()]
        if self.slurm and pending:
            from pyvot.core.slurm_workers import run_as_jobs

            finishing = run_as_jobs(pending, self.slurm, pending[0].logs)
        else:
            finishing = self.map(methodcaller("run"), pending) if pending else iter(())
        for _ in progress(finishing, label, len(pending)):
            pass


def parallel_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    workers: int,
    label: str = "",
    *,
    suits_threads: bool = False,
) -> list[Result]:
    """As `Runner.map`, for a closure: it may read any data, but only returns results.

    On Linux the workers are forked, and share that data. Elsewhere they are spawned and each is
    sent a copy, unless the work `suits_threads`, which means that it is mostly done in kernels.
    """
    if workers == 1 or len(items) < 3:
        results: Iterable[Result] = map(function, items)
    elif CAN_FORK or suits_threads:
        return _map_sharing(function, items, workers, label)
    else:
        results = _map_spawning(function, items, workers)
    return list(progress(results, label, len(items)) if label else results)


def _map_sharing(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int, label: str
) -> list[Result]:
    first = function(items[0])  # Here, so that the workers inherit whatever it loads or compiles.

    def task(index: int) -> Result:
        return function(items[index])

    with process_pool(workers, inherited=task) if CAN_FORK else _threads(workers) as pool:
        chunk = _chunk_size(len(items), workers)
        results = pool.map(_inherited if CAN_FORK else task, range(1, len(items)), chunksize=chunk)
        return [first, *(progress(results, label, len(items) - 1) if label else results)]


def _map_spawning(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Iterator[Result]:
    """The work begins here, and is shared out once it proves worth starting workers for."""
    began, done = time.monotonic(), 0
    for done, item in enumerate(items, 1):
        yield function(item)
        spent, left = time.monotonic() - began, len(items) - done
        if left > 1 and spent >= SPAWN_SECONDS / 4 and spent * left / done >= SPAWN_SECONDS:
            break
    if rest := items[done:]:
        try:
            for result in _in_spawned_workers(function, rest, min(workers, len(rest))):
                done += 1
                yield result
        except _CannotBeSent as error:
            log.debug("This work is done in one process, as it cannot be sent: %s", error)
            yield from map(function, items[done:])


class _CannotBeSent(Exception):
    """A closure may hold an open file, say, or a plugin that a new process cannot import."""


def _in_spawned_workers(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Iterator[Result]:
    size = _chunk_size(len(items), workers)
    chunks = [_packed(items[first : first + size]) for first in range(0, len(items), size)]
    with process_pool(workers, inherited=_packed(function)) as pool:
        for results in pool.map(_apply_sent, chunks):
            yield from pickle.loads(results)


def _packed(value: object) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, one: Any) -> Any:
            if hasattr(type(one), "cache_info") and inspect.ismethod(one.__wrapped__):
                return cache, (one.__wrapped__,)  # An object's own cache is sent empty.
            return super().reducer_override(one)

    try:
        Pickler(packed := io.BytesIO()).dump(value)
    except Exception as error:
        raise _CannotBeSent(str(error)) from None
    return packed.getvalue()


def _apply_sent(chunk: bytes) -> bytes:
    try:
        if isinstance(_worker.task, bytes):
            _worker.task = pickle.loads(_worker.task)
        items = pickle.loads(chunk)
    except Exception as error:
        raise _CannotBeSent(str(error)) from None
    return _packed([_worker.task(item) for item in items])


def _chunk_size(count: int, workers: int) -> int:
    return max(count // (16 * workers), 1)


def threaded_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """For work that mostly waits for another program."""
    with _threads(min(available_cores(), _MOST_THREADS)) as pool:
        return list(pool.map(function, items))


def _threads(workers: int) -> Executor:
    return ThreadPoolExecutor(workers, initializer=count_this_thread_only)


_worker = threading.local()
_STARTING = threading.Lock()


def _inherited(index: int) -> Any:
    return _worker.task(index)


class _SpawnedProcess(SpawnProcess):
    def start(self) -> None:
        """Without running the user's script again, which then needs no `__main__` guard."""
        with _STARTING:
            script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
            try:
                super().start()
            finally:
                sys.modules["__main__"] = script


class _Spawning(SpawnContext):
    Process = _SpawnedProcess


@contextmanager
def process_pool(workers: int, fresh: bool = False, inherited: object = None) -> Iterator[Executor]:
    """Worker processes that stop at once on an error, and never outlive this one."""
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    context = multiprocessing.get_context("fork") if CAN_FORK and not fresh else _Spawning()
    workers = min(workers, _MOST_WORKERS_ON_WINDOWS) if is_windows() else workers
    stopped, stop = context.Pipe(duplex=False)
    given = (os.getpid(), stopped, inherited, is_logging_to_console())
    pool = ProcessPoolExecutor(workers, context, _serve, given)
    try:
        yield pool
    except BaseException as error:
        stop.send(None)
        if isinstance(error, BrokenExecutor):
            raise PyvotError(
                "A worker process was killed, perhaps for lack of memory. Finished work is kept. "
                "Run the same command again, with a smaller --nj if it happens again."
            ) from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        stop.close()
        stopped.close()


def _serve(parent: int, stopped: Any, inherited: object, has_console: bool) -> None:
    def watch() -> None:
        # On Windows a dead parent keeps its id, and shows only as a broken pipe.
        with suppress(OSError):
            while (is_windows() or os.getppid() == parent) and not stopped.poll(0.1):
                pass
        os._exit(1)

    if not CAN_FORK:
        os.environ.update(ONE_BLAS_THREAD)  # NumPy has not been imported yet.
    if has_console and not is_logging_to_console():
        log_to_console()
    _worker.task = inherited
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
