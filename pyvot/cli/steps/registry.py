"""The table of steps, and what all of them share."""

import argparse
from collections.abc import Callable
from pathlib import Path

from pyvot.cli.kaldi_options import cluster_for
from pyvot.core.parallel import Runner

Options = argparse.Namespace
Run = Callable[[Options], None]
JOBS = "--nj --cmd --conf-dir"
STEPS: dict[str, tuple[Run, str, str | None]] = {}
"""By name: the function, its arguments, and what it does."""


def step(arguments: str) -> Callable[[Run], Run]:
    """Register a function as the step of its name, with these of `pyvot.cli.steps.arguments`."""

    def register(run: Run) -> Run:
        STEPS[run.__name__.strip("_").replace("_", "-")] = (run, arguments, run.__doc__)
        return run

    return register


def runner_for(o: Options) -> Runner:
    path = (vars(o).get("conf_dir") or Path("conf")) / "slurm.conf"
    return Runner(o.nj, cluster_for(o.cmd, path))
