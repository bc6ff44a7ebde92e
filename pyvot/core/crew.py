"""Workers that last through many short rounds of tasks, on local cores or as Slurm jobs.

They share a private folder with the process that leads them. A worker claims a task by renaming
its file, so any one of them can do all the work, and a replacement takes up what it finds claimed
in its name.
"""

import os
import pickle
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyvot.core.errors import PyvotError
from pyvot.core.files import atomic_write
from pyvot.core.parallel import Item, Result, process_pool
from pyvot.core.settings import SlurmConfig

LOCAL_PAUSE, CLUSTER_PAUSE = 0.001, 0.02
"""Seconds between looks at the folder."""
ABANDONED_SECONDS = 900
"""With no sign of the leader for this long, a job gives its node back."""


@dataclass(frozen=True)
class Worker:
    folder: Path
    number: int
    is_remote: bool

    def run(self) -> None:
        sign, seen_at = 0, time.monotonic()
        while not self.is_done():
            with suppress(FileNotFoundError):
                if task := self._claim():
                    self._do(task)
                    continue
                if sign != (sign := self.folder.stat().st_mtime_ns):
                    seen_at = time.monotonic()
            if self.is_remote and time.monotonic() - seen_at > ABANDONED_SECONDS:
                return
            time.sleep(CLUSTER_PAUSE if self.is_remote else LOCAL_PAUSE)

    def is_done(self) -> bool:
        return not self.folder.exists()

    def _claim(self) -> Path | None:
        names, own = sorted(os.listdir(self.folder)), f".worker{self.number}"
        for name in (
            *(n for n in names if n.endswith(own)),
            *(n for n in names if n.endswith(".task")),
        ):
            with suppress(FileNotFoundError):
                return (self.folder / name).rename((self.folder / name).with_suffix(own))
        return None

    def _do(self, task: Path) -> None:
        given = task.read_bytes()
        outcome: tuple[object, Exception | None]
        try:
            function, *arguments = pickle.loads(given)
            outcome = function(*arguments), None
        except (PyvotError, OSError, MemoryError) as error:
            outcome = None, error
        if not self.is_done():
            _put(task.with_suffix(".result"), outcome)
            task.unlink()


def _put(path: Path, content: object) -> None:
    with atomic_write(path) as stream:
        pickle.dump(content, stream, pickle.HIGHEST_PROTOCOL)


class Crew(ExitStack):
    """The workers start on first need, and stop when it is closed."""

    def __init__(self, size: int, logs: Path, slurm: SlurmConfig | None = None):
        super().__init__()
        self._size, self._logs, self._slurm = size, logs, slurm
        self._folder: Path | None = None
        self._count, self._pause = 0, CLUSTER_PAUSE if slurm else LOCAL_PAUSE
        self._check: Callable[[bool], None] = lambda _: None

    def map(
        self, function: Callable[..., Result], items: Sequence[Item], *arguments: object
    ) -> Iterator[Result]:
        """`function(item, *arguments)` for each item, in order. A task may be run twice."""
        if not self._slurm and min(self._size, len(items)) <= 1:
            return (function(item, *arguments) for item in items)
        folder = self._folder = self._folder or self._start(min(self._size, len(items)))
        tasks = [folder / f"{self._count + index:012d}.task" for index in range(len(items))]
        self._count += len(items)
        for task, item in zip(tasks, items, strict=True):
            _put(task, (function, item, *arguments))
        return (self._result(task.with_suffix(".result"), task == tasks[-1]) for task in tasks)

    def _result(self, path: Path, ends_round: bool) -> Any:
        # A listing is fresher than a look at one name, on a shared file system.
        while path.name not in os.listdir(path.parent):
            self._check(False)
            time.sleep(self._pause)
        self._check(ends_round)
        result, error = pickle.loads(path.read_bytes())
        path.unlink()
        if error:
            raise error
        return result

    def _start(self, size: int) -> Path:
        for abandoned in self._logs.glob("crew-*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        folder = Path(tempfile.mkdtemp(prefix="crew-", dir=self._logs)).absolute()
        workers = [Worker(folder, number, bool(self._slurm)) for number in range(size)]
        self.callback(shutil.rmtree, folder, ignore_errors=True)
        self._check = self._on_slurm(workers, self._slurm) if self._slurm else self._here(workers)
        self.callback(shutil.rmtree, folder, ignore_errors=True)  # This is what sends them home.
        return folder

    def _here(self, workers: Sequence[Worker]) -> Callable[[bool], None]:
        pool = self.enter_context(process_pool(len(workers)))
        running = [pool.submit(worker.run) for worker in workers]

        def check(_: bool) -> None:
            for future in filter(lambda future: future.done(), running):
                future.result()

        return check

    def _on_slurm(self, workers: Sequence[Worker], config: SlurmConfig) -> Callable[[bool], None]:
        from pyvot.core.slurm import SlurmJobs

        jobs, due = self.enter_context(SlurmJobs(workers, config, self._logs)), 0.0

        def check(has_progressed: bool) -> None:
            nonlocal due
            if has_progressed:
                jobs.forgive()
            if time.monotonic() > due:
                os.utime(workers[0].folder)
                jobs.poll()
                due = time.monotonic() + config.poll_seconds

        return check
