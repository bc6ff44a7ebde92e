"""Sending jobs to Slurm through submitit."""

import logging
import os
import shlex
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from shutil import which
from typing import Protocol

import submitit

from pyvot.core.errors import PyvotError
from pyvot.core.settings import SlurmConfig

log = logging.getLogger(__name__)

LOG_LINES_SHOWN = 15
_LARGEST_ARRAY = 1000
_JOB_VARIABLES = ("SLURM_", "SLURMD_", "SUBMITIT_")


class Submittable(Protocol):
    def run(self) -> None: ...
    def is_done(self) -> bool: ...


class SlurmJobs:
    """Jobs that are tried again if they fail. Leaving the context cancels what is left."""

    def __init__(self, jobs: Sequence[Submittable], config: SlurmConfig, logs: Path):
        if not which("sbatch"):
            raise PyvotError(
                "--cmd slurm needs Slurm's sbatch on PATH. Without it, use --cmd local."
            )
        (logs / "slurm").mkdir(parents=True, exist_ok=True)
        folder = tempfile.mkdtemp(dir=(logs / "slurm").absolute())
        self._executor = submitit.SlurmExecutor(folder, max_num_timeout=0)
        self._jobs, self._config = jobs, config
        self._name = f"pyvot-{os.getpid()}-{Path(folder).name}"
        pairs = (word[2:].partition("=") for word in shlex.split(config.options))
        more = {key: value if equals else True for key, equals, value in pairs}
        self._executor.update_parameters(
            job_name=self._name,
            partition=config.partition or None,
            account=config.account or None,
            mem=None if any(key.startswith("mem") for key in more) else config.memory,
            time=config.minutes,
            array_parallelism=config.parallel_jobs,
            signal_delay_s=5,
            additional_parameters=more,
        )
        self.queued: dict[str, tuple[submitit.Job[None], Submittable, int]] = {}
        self._missed: set[str] = set()

    def __enter__(self) -> "SlurmJobs":
        try:
            for first in range(0, len(self._jobs), _LARGEST_ARRAY):
                self._submit(self._jobs[first : first + _LARGEST_ARRAY], 1)
        except BaseException:
            self._cancel()
            raise
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self.queued or failure:
            self._cancel()

    def poll(self) -> int:
        """How many have finished since the last call."""
        alive, finished = _in_queue(self._name), 0
        for job_id, (handle, job, attempt) in list(self.queued.items()):
            if job.is_done():
                del self.queued[job_id]
                finished += 1
            elif alive is None or job_id in alive:
                continue
            elif job_id not in self._missed:
                self._missed.add(job_id)  # A shared file system may be slow to show the receipt.
            elif attempt <= self._config.retries:
                log.warning("Slurm job %s failed; trying it again.", job_id)
                del self.queued[job_id]
                self._submit([job], attempt + 1)
            else:
                raise PyvotError(_failure(handle, attempt))
        return finished

    def reset_attempts(self) -> None:
        """For lasting workers that have made progress, and may only have run out of time."""
        self.queued = {job_id: (*own[:2], 1) for job_id, own in self.queued.items()}

    def _submit(self, batch: Sequence[Submittable], attempt: int) -> None:
        try:
            with _outside_any_job():
                handles = self._executor.map_array(_run_in, [Path.cwd()] * len(batch), batch)
        except submitit.core.utils.FailedJobError as error:
            reason = str(error).strip()
            raise PyvotError(f"Slurm refused the jobs: {reason} Check conf/slurm.conf.") from None
        self.queued |= {h.job_id: (h, job, attempt) for h, job in zip(handles, batch, strict=True)}

    def _cancel(self) -> None:
        subprocess.run(["scancel", "--name", self._name], capture_output=True)


@contextmanager
def _outside_any_job() -> Iterator[None]:
    """If this is itself a Slurm job, its limits must not pass to those that it submits."""
    names = [n for n in os.environ if n.startswith(_JOB_VARIABLES) and n != "SLURM_CONF"]
    hidden = {name: os.environ.pop(name) for name in names}
    try:
        yield
    finally:
        os.environ.update(hidden)


def _run_in(folder: Path, job: Submittable) -> None:
    os.chdir(folder)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # submitit would let a cancelled job work on.
    try:
        job.run()
    except PyvotError as error:
        raise SystemExit(f"error: {error}") from None


def _in_queue(name: str) -> set[str] | None:
    """Asks squeue, as submitit's own polling needs an accounting database."""
    command = ["squeue", "--noheader", "--array", "--format=%i", "--name", name]
    result = subprocess.run(command, capture_output=True, text=True)
    return None if result.returncode else set(result.stdout.split())


def _failure(handle: "submitit.Job[None]", attempts: int) -> str:
    path = handle.paths.stderr
    text = path.read_text(errors="replace") if path.exists() else "(it never started)"
    tail = "\n".join(f"  {line}" for line in text.strip().splitlines()[-LOG_LINES_SHOWN:])
    return (
        f"Slurm job {handle.job_id} failed {attempts} time(s). If it ran out of memory or time, "
        f"raise them in conf/slurm.conf; finished jobs are kept. The end of {path}:\n{tail}"
    )
