"""Sending jobs through one of Kaldi's job scripts, such as `queue.pl` or `slurm.pl`."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from pyvot.core.errors import PyvotError
from pyvot.core.settings import JobScript

LOG_LINES_SHOWN = 15


class Submittable(Protocol):
    def run(self) -> None: ...
    def is_done(self) -> bool: ...


class ScriptJobs:
    """As `SlurmJobs`. The script waits for all its jobs, and is left to try them again."""

    def __init__(self, jobs: Sequence[Submittable], config: JobScript, logs: Path):
        logs.mkdir(parents=True, exist_ok=True)
        self._folder = Path(tempfile.mkdtemp(prefix="jobs-", dir=logs)).absolute()
        self._config, self._ended_at = config, 0.0
        self.queued = dict(enumerate(jobs, 1))

    def __enter__(self) -> "ScriptJobs":
        for number, job in self.queued.items():
            (self._folder / f"{number}.job").write_bytes(pickle.dumps((Path.cwd(), job)))
        task = (sys.executable, "-P", "-m", __name__, str(self._folder / "JOB.job"))
        array = (f"JOB=1:{len(self.queued)}", str(self._folder / "JOB.log"))
        with (self._folder / "script.log").open("wb") as log:
            self._script = subprocess.Popen(
                [*self._config.command, *array, *task],
                cwd=self._config.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        """A job that is still queued will find nothing to do."""
        for task in self._folder.glob("*.job"):
            task.unlink()
        if failure:
            self._script.terminate()
        if not self._script.wait():
            shutil.rmtree(self._folder, ignore_errors=True)

    def poll(self) -> int:
        """How many have finished since the last call."""
        status, before = self._script.poll(), len(self.queued)
        self.queued = {number: job for number, job in self.queued.items() if not job.is_done()}
        if self.queued and status is not None:
            self._ended_at = self._ended_at or time.monotonic()
            if status or time.monotonic() - self._ended_at > self._config.results_seconds:
                raise PyvotError(self._failure())
        return before - len(self.queued)

    def reset_attempts(self) -> None:
        """Only the script tries a job again."""

    def _failure(self) -> str:
        logs = [self._folder / f"{number}.log" for number in self.queued]
        path = next(filter(Path.exists, logs), self._folder / "script.log")
        lines = path.read_text(errors="replace").strip().splitlines()[-LOG_LINES_SHOWN:]
        return (
            f"{len(self.queued)} job(s) of '{' '.join(self._config.command)}' failed. Finished "
            f"jobs are kept. The end of {path}:\n" + "\n".join(f"  {line}" for line in lines)
        )


def _run(task: Path) -> None:
    try:
        folder, job = pickle.loads(task.read_bytes())
    except FileNotFoundError:
        raise SystemExit(
            f"error: {task}: is gone, or its folder is not shared with this node."
        ) from None
    os.chdir(folder)
    try:
        job.run()
    except PyvotError as error:
        raise SystemExit(f"error: {error}") from None


if __name__ == "__main__":
    _run(Path(sys.argv[1]))
