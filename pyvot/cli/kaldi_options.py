"""The options of `steps_ext/` that follow the conventions of Kaldi's own scripts."""

import argparse
import os
import shlex
import shutil
from pathlib import Path

from pyvot.core import conf
from pyvot.core.errors import PyvotError, suggest
from pyvot.core.settings import JobScript, SlurmConfig
from pyvot.experiment.options import recipe_root

_SEARCH_KEYS = ("lmwt", "beam", "lattice-beam", "max-active", "decoder", "post-decode-acwt")


def cluster_for(command: str, slurm_conf: Path) -> SlurmConfig | None:
    """From `--cmd`. None stands for this machine, where `run.pl` would run the jobs too."""
    if command == "slurm":
        return conf.load_if_present(SlurmConfig(), slurm_conf)
    try:
        script, *options = shlex.split(command) or ["local"]
    except ValueError as error:
        raise PyvotError(f"--cmd {command}: {error}. Give it as cmd.sh has it.") from None
    if Path(script).name in ("local", "run.pl"):
        return None
    places = (script, f"utils/{script}", f"utils/parallel/{script}")
    if not (found := next(filter(None, map(shutil.which, places)), None)):
        hint = suggest(script, ("local", "slurm", "run.pl", "queue.pl", "slurm.pl"))
        raise PyvotError(f"--cmd {script}: is not a job script on PATH or in utils/. {hint}")
    return JobScript(
        poll_seconds=0.2, command=(os.path.abspath(found), *options), folder=os.getcwd()
    )


def strategy_conf(given: Path | None) -> Path | None:
    """A file, or else the shipped strategy that `NAME` or `conf/decode/NAME.conf` stands for."""
    if not given or given.is_file() or given.parent not in (Path(), Path("conf/decode")):
        return given
    from pyvot.experiment.plan import find_strategy

    return find_strategy(given.name, recipe_root() / "conf/decode", {})[1]


def search_entries(options: argparse.Namespace) -> list[conf.Entry]:
    """`--acwt` is the inverse of `--lmwt`."""
    given = {key: vars(options).get(key.replace("-", "_")) for key in _SEARCH_KEYS}
    if acwt := vars(options).get("acwt"):
        if given["lmwt"]:
            raise PyvotError("--acwt is the inverse of --lmwt. Give only one of them.")
        given["lmwt"] = 1 / acwt
    return [conf.Entry(k, str(v), "command line") for k, v in given.items() if v is not None]
