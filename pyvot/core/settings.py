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
    partition: str = setting("", "Empty: the cluster's default.")
    account: str = setting("", "Empty: your default.")
    memory: str = setting("2G", "For each job, as sbatch takes it.")
    options: str = setting(
        "", "Any others for sbatch, such as --qos=short --exclusive.", parse=_sbatch_options
    )
    minutes: int = setting(120, "Time limit of each job.", minimum=1)
    parallel_jobs: int = setting(64, "The most that run at once.", minimum=1)
    retries: int = setting(1, "Further tries of a job that fails.", minimum=0)
    poll_seconds: float = setting(2.0, "Between looks at the queue.", minimum=0.05)
    results_seconds: float = setting(
        90.0, "How long a finished job's files may take to show, as on NFS.", minimum=0
    )


@dataclass(frozen=True)
class JobScript(SlurmConfig):
    """One of Kaldi's job scripts in Slurm's place. Only the times to wait apply to it."""

    command: tuple[str, ...] = ()
    folder: str = "."
    """Where it is run. It looks for `path.sh` and `conf/queue.conf` there."""
