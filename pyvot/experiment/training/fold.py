"""A fold is a work folder of its own, with the same corpus and settings and another split."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.records import read_record
from pyvot.corpora.corpus import SPLITS
from pyvot.corpora.data_dir import DataDir
from pyvot.corpora.splits import Fold
from pyvot.experiment.data.corpus import prepare_data
from pyvot.experiment.data.lang import prepare_lang, train_phone_lm
from pyvot.experiment.data.mfcc import make_mfcc
from pyvot.experiment.jobs import Job, Result
from pyvot.experiment.plan import RUN_RECORD, LastRun, trained_for
from pyvot.experiment.runner import Runner
from pyvot.experiment.settings import SECTIONS
from pyvot.experiment.training.gmm import train_gmm
from pyvot.experiment.training.graph import mkgraph
from pyvot.experiment.training.network import train_dnn
from pyvot.experiment.work_folder import copy_settings_to_fold, fold_folder

log = logging.getLogger(__name__)


def lay_out_folds(count: int) -> list[Fold]:
    """Each gets this run's settings. Nothing is trained yet."""
    speakers = sum(len(DataDir(Path("data", split)).by_speaker) for split in SPLITS)
    if count > speakers:
        log.warning("There are only %d speakers, so each is a fold of its own.", speakers)
    count = min(count, speakers)
    folds = [Fold(number, count) for number in range(1, count + 1)]
    for fold in folds:
        copy_settings_to_fold(fold_folder(*fold))
    return folds


def run_fold_jobs(jobs: Sequence[Job[Result]], runner: Runner) -> list[Result]:
    with Runner(runner.workers, runner.slurm, fresh=True) as for_training:
        return for_training.run(jobs, "folds")


@contextlib.contextmanager
def inside_fold(fold: Fold, last_model: str) -> Iterator[None]:
    """Do what is left of its stages 0 to 4, on one core, and stay in its folder."""
    run, folder = read_record(Path(RUN_RECORD), LastRun), fold_folder(*fold).absolute()
    try:
        with contextlib.chdir(folder):
            _train(fold, run, last_model)
            yield
    except PyvotError as error:
        raise PyvotError(f"In the fold {folder}, {error}") from None


def _train(fold: Fold, run: LastRun, last_model: str) -> None:
    data, config = Path("data"), {name: Path(f"conf/{name}.conf") for name in SECTIONS}
    train, lang, source = data / "train", data / "lang", Path()
    prepare_data(run.corpus, data, config["corpus"], Path(run.started_in), run.allow_commands, fold)
    prepare_lang(data / "local/dict", lang, config["lang"])
    train_phone_lm(data / "local/dict", train, data / "lang_test", config["lang"])
    for name in SPLITS:
        make_mfcc(DataDir(data / name, run.allow_commands), config["mfcc"], Runner())
    for model in trained_for(last_model):
        out, fmllr = Path("exp", model), config["fmllr"] if model == "tri3" else None
        if model == "dnn":
            train_dnn(train, source, out, config[model])
        else:
            train_gmm(model, train, lang, source, out, config[model], 1, fmllr)
            mkgraph(data / "lang_test", out, out / "graph")
        source = out
