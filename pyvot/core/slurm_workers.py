"""The Slurm back end: a job for each task, or workers that last through many short rounds.

Lasting workers share a private folder with the process that leads them. A worker claims a task by
renaming its file, so any one of them can do all the work, and a replacement takes up what it finds
claimed in its name.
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
from pyvot.core.job_scripts import Submittable
from pyvot.core.settings import SlurmConfig
from pyvot.core.slurm import cluster_jobs

PAUSE = 0.02
"""Seconds between looks at the folder."""
ABANDONED_SECONDS = 900
"""With no sign of the leader for this long, a job gives its node back."""


def run_as_jobs(tasks: Sequence[Submittable], config: SlurmConfig, logs: Path) -> Iterator[None]:
    """Yield as each finishes."""
    with cluster_jobs(tasks, config, logs) as submitted:
        while submitted.queued:
            time.sleep(config.poll_seconds)
            yield from [None] * submitted.poll()


@dataclass(frozen=True)
class Worker:
    folder: Path
    number: int

    def run(self) -> None:
        sign, seen_at = 0, time.monotonic()
        while not self.is_done():
            with suppress(FileNotFoundError):
                if task := self._claim():
                    self._do(task)
                    continue
                if sign != (sign := self.folder.stat().st_mtime_ns):
                    seen_at = time.monotonic()
            if time.monotonic() - seen_at > ABANDONED_SECONDS:
                return
            time.sleep(PAUSE)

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


class SlurmWorkers(ExitStack):
    """They stop when it is closed."""

    def __init__(self, size: int, config: SlurmConfig, logs: Path):
        super().__init__()
        for abandoned in logs.glob("workers-*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        self._folder = Path(tempfile.mkdtemp(prefix="workers-", dir=logs)).absolute()
        self._config, self._count, self._next_poll = config, 0, 0.0
        workers = [Worker(self._folder, number) for number in range(size)]
        with ExitStack() as starting:
            starting.callback(shutil.rmtree, self._folder, ignore_errors=True)
            self._jobs = starting.enter_context(cluster_jobs(workers, config, logs))
            self.push(starting.pop_all())
        self.callback(shutil.rmtree, self._folder, ignore_errors=True)  # This sends them home.

    def map(
        self, function: Callable[..., Any], items: Sequence[Any], *arguments: object
    ) -> Iterator[Any]:
        tasks = [self._folder / f"{self._count + n:012d}.task" for n in range(len(items))]
        self._count += len(items)
        for task, item in zip(tasks, items, strict=True):
            _put(task, (function, item, *arguments))
        return (self._result(task.with_suffix(".result"), task == tasks[-1]) for task in tasks)

    def _result(self, path: Path, ends_round: bool) -> Any:
        # A listing is fresher than a look at one name, on a shared file system.
        while path.name not in os.listdir(path.parent):
            self._poll()
            time.sleep(PAUSE)
        if ends_round:
            self._jobs.reset_attempts()
        self._poll()
        result, error = pickle.loads(path.read_bytes())
        path.unlink()
        if error:
            raise error
        return result

    def _poll(self) -> None:
        if time.monotonic() > self._next_poll:
            os.utime(self._folder)
            self._jobs.poll()
            self._next_poll = time.monotonic() + self._config.poll_seconds
