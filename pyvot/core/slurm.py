"""Sending jobs to Slurm through submitit."""

import logging
import os
import re
import shlex
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from shutil import which

import submitit

from pyvot.core.errors import PyvotError
from pyvot.core.job_scripts import LOG_LINES_SHOWN, ScriptJobs, Submittable
from pyvot.core.settings import JobScript, SlurmConfig

log = logging.getLogger(__name__)

_LARGEST_ARRAY = 1000
_JOB_VARIABLES = (
    "SLURM_",
    "SLURMD_",
    "SUBMITIT_",
    "SBATCH_JOB_NAME",
    "SBATCH_ARRAY_INX",
    "SBATCH_CLUSTERS",
)
_SITE_VARIABLES = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT")
_FAILED = {
    "BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED",
    "TIMEOUT",
}  # fmt: skip
_COMPLETED = "COMPLETED"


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
        pairs = (word[2:].partition("=") for word in shlex.split(config.options))
        more = {key: value if equals else True for key, equals, value in pairs}
        # The jobs are followed by their name, so a user's own only begins it.
        self._name = f"{more.pop('job-name', 'pyvot')}-{os.getpid()}-{Path(folder).name}"
        named = [more.pop(key) for key in ("clusters", "cluster") if key in more]
        named += filter(None, map(os.environ.get, ("SBATCH_CLUSTERS", "SLURM_CLUSTERS")))
        self._clusters = str(named[0]) if named else ""
        more |= {"clusters": self._clusters} if named else {}
        self._executor.update_parameters(
            job_name=self._name,
            partition=config.partition or None,
            account=config.account or None,
            mem=None if any(key.startswith("mem") for key in more) else config.memory,
            time=config.minutes,
            array_parallelism=config.parallel_jobs,
            signal_delay_s=5,
            wckey=None,  # submitit would send its own name, which a site that checks them refuses.
            additional_parameters=more,
        )
        self.queued: dict[str, tuple[submitit.Job[None], Submittable, int]] = {}
        self._left_at: dict[str, float] = {}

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
        states, finished = self._states(), 0
        for job_id, (handle, job, attempt) in list(self.queued.items()):
            if job.is_done():
                del self.queued[job_id]
                finished += 1
            elif states is None or not self._has_failed(job_id, states.get(job_id, _COMPLETED)):
                continue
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
        clusters = self._clusters.split(",")
        if self._clusters == "all":
            clusters = re.findall(r"CLUSTER: (\S+)", self._queue().stdout)
        for cluster in clusters:  # scancel takes only one.
            self._ask("scancel", cluster)

    def _has_failed(self, job_id: str, state: str) -> bool:
        """Of a job whose results are not to be seen. A shared file system may show them late."""
        if state in _FAILED:
            return True
        if state != _COMPLETED:
            self._left_at.pop(job_id, None)
            return False
        waited = time.monotonic() - self._left_at.setdefault(job_id, time.monotonic())
        return waited > self._config.results_seconds

    def _states(self) -> dict[str, str] | None:
        """Of the jobs that Slurm remembers. submitit's own polling needs an accounting database."""
        if (result := self._queue()).returncode:
            return None
        rows = (line.strip().partition(" ") for line in result.stdout.splitlines())
        return {job_id: state for job_id, _, state in rows}

    def _queue(self) -> "subprocess.CompletedProcess[str]":
        options = ("--noheader", "--array", "--all", "--states=all", "--format=%i %T")
        return self._ask("squeue", self._clusters, *options)

    def _ask(
        self, program: str, clusters: str, *options: str
    ) -> "subprocess.CompletedProcess[str]":
        command = [program, *options, *[f"--clusters={clusters}"] * bool(clusters)]
        # A user's own defaults for these programs could hide the jobs.
        own = {n: v for n, v in os.environ.items() if not n.startswith(("SQUEUE_", "SCANCEL_"))}
        return subprocess.run(
            [*command, "--name", self._name], capture_output=True, text=True, env=own
        )


def cluster_jobs(
    jobs: Sequence[Submittable], config: SlurmConfig, logs: Path
) -> AbstractContextManager[SlurmJobs | ScriptJobs]:
    if isinstance(config, JobScript):
        return ScriptJobs(jobs, config, logs)
    return SlurmJobs(jobs, config, logs)


@contextmanager
def _outside_any_job() -> Iterator[None]:
    """If this is itself a Slurm job, its limits must not pass to those that it submits."""
    names = [n for n in os.environ if n.startswith(_JOB_VARIABLES) and n not in _SITE_VARIABLES]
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


def _failure(handle: "submitit.Job[None]", attempts: int) -> str:
    path = handle.paths.stderr
    text = path.read_text(errors="replace") if path.exists() else "(it never started)"
    tail = "\n".join(f"  {line}" for line in text.strip().splitlines()[-LOG_LINES_SHOWN:])
    return (
        f"Slurm job {handle.job_id} failed {attempts} time(s). If it ran out of memory or time, "
        f"raise them in conf/slurm.conf, as you can --results-seconds if its files are slow to "
        f"show; finished jobs are kept. The end of {path}:\n{tail}"
    )
