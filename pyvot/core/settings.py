"""The keys of `conf/slurm.conf`, and what stands for them when `--cmd` is a script."""

import shlex
from dataclasses import dataclass

from pyvot.core.conf import setting

_UNFOLLOWABLE = ("--array", "--parsable", "--quiet", "--test-only", "--wrap")


def _sbatch_options(text: str) -> str:
    if not all(word.startswith("--") for word in shlex.split(text)):
        raise ValueError("Write each as --name=value or --name, with sbatch's long names.")
    for word in shlex.split(text):
        if (name := word.partition("=")[0]) in _UNFOLLOWABLE:
            raise ValueError(f"With {name} the jobs could not be followed. Leave it out.")
    return text


@dataclass(frozen=True)
class SlurmConfig:
    partition: str = setting(
        "", "The partition to submit jobs to. If it is empty, Slurm uses the cluster's default."
    )
    account: str = setting("", "The account to charge. If it is empty, Slurm uses your default.")
    memory: str = setting("2G", "The memory for each job, written as for sbatch --mem.")
    options: str = setting(
        "", "Any other options for sbatch, such as --qos=short --exclusive.", parse=_sbatch_options
    )
    minutes: int = setting(120, "The time limit of each job, in minutes.", minimum=1)
    parallel_jobs: int = setting(64, "The most jobs that run at once.", minimum=1)
    retries: int = setting(1, "How many more times a job is tried if it fails.", minimum=0)
    poll_seconds: float = setting(
        2.0, "The time between checks of the queue, in seconds.", minimum=0.05
    )
    results_seconds: float = setting(
        90.0,
        "How long to wait for a finished job's files to appear, in seconds. On NFS they can be "
        "late.",
        minimum=0,
    )


@dataclass(frozen=True)
class JobScript(SlurmConfig):
    """One of Kaldi's job scripts in Slurm's place. Only the times to wait apply to it."""

    command: tuple[str, ...] = ()
    folder: str = "."
    """Where it is run. It looks for `path.sh` and `conf/queue.conf` there."""
