"""A fold is a work folder of its own, with the same corpus and settings and another split."""

import contextlib
import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import write_lines
from pyvot.core.parallel import Runner, progress
from pyvot.core.records import read_record
from pyvot.corpora.corpus import SPLITS
from pyvot.corpora.data_dir import DataDir
from pyvot.corpora.splits import Fold
from pyvot.experiment.data.corpus import prepare_data
from pyvot.experiment.data.lang import prepare_lang, train_phone_lm
from pyvot.experiment.data.mfcc import make_mfcc
from pyvot.experiment.jobs import Job, Result
from pyvot.experiment.options import RUN_RECORD, LastRun
from pyvot.experiment.settings import SECTIONS
from pyvot.experiment.stamps import Freshness
from pyvot.experiment.training.gmm import train_gmm
from pyvot.experiment.training.graph import mkgraph
from pyvot.experiment.training.network import train_hybrid
from pyvot.experiment.training.word_graph import make_word_graphs
from pyvot.experiment.work_folder import (
    LM_CHOICE,
    copy_settings_to_fold,
    fold_folder,
    model_products,
)
from pyvot.models.gmm.settings import SatConfig
from pyvot.models.own.kinds import base_of
from pyvot.models.registry import trainable_kinds, trained_for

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


def ready_folds(count: int, model: str, workers: int) -> list[Path]:
    """The folds' folders, with this model trained in each, for a caller in Python.

    Fresh workers would run the caller's script again, so a network is trained in this process.
    """
    folds, freshness = lay_out_folds(count), Freshness(needs_corpus=False)
    stamps = [stamp for _, stamp in model_products(model)]
    pending = [f for f in folds if freshness.why_stale(*(fold_folder(*f) / s for s in stamps))]
    kinds = (trainable_kinds()[name] for name in trained_for(base_of(Path("exp", model))))
    with Runner(1 if any(kind.needs_torch for kind in kinds) else workers) as runner:
        for _ in progress(runner.map(_ready_fold, pending, model), "folds", len(pending)):
            pass
    return [fold_folder(*fold) for fold in folds]


def _ready_fold(fold: Fold, model: str) -> None:
    with inside_fold(fold, [model]):
        pass


def ready_words(model: str, run: LastRun) -> None:
    """A model's graph of words, with the language model of this folder's last run on words."""
    make_word_graphs([model], replace(run, lm=_choose_lm()))


def _choose_lm() -> str:
    if not LM_CHOICE.exists():
        write_lines(LM_CHOICE, ["--lm="])
    return os.fsdecode(LM_CHOICE.read_bytes()).removeprefix("--lm=").rstrip("\n")


@contextlib.contextmanager
def inside_fold(fold: Fold, models: Sequence[str]) -> Iterator[None]:
    """Do what is left of its stages 0 to 4, on one core, and stay in its folder."""
    run, folder = read_record(Path(RUN_RECORD), LastRun), fold_folder(*fold).absolute()
    try:
        with contextlib.chdir(folder):
            _train(fold, run, models)
            yield
    except PyvotError as error:
        raise PyvotError(f"In the fold {folder}, {error}") from None


def _train(fold: Fold, run: LastRun, models: Sequence[str]) -> None:
    data, config = Path("data"), {name: Path(f"conf/{name}.conf") for name in SECTIONS}
    train, lang = data / "train", data / "lang"
    prepare_data(run.corpus, data, config["corpus"], Path(run.started_in), run.allow_commands, fold)
    prepare_lang(data / "local/dict", lang, config["lang"])
    train_phone_lm(data / "local/dict", train, data / "lang_test", config["lang"])
    for name in SPLITS:
        make_mfcc(DataDir(data / name, run.allow_commands), config["mfcc"], Runner())
    for model in trained_for(*(base_of(Path("exp", model)) for model in models)):
        kind, out = trainable_kinds()[model], Path("exp", model)
        source = Path("exp", kind.built_on)
        if kind.is_gmm:
            fmllr = config["fmllr"] if isinstance(kind.config, SatConfig) else None
            train_gmm(model, train, lang, source, out, config[model], 1, fmllr)
            mkgraph(data / "lang_test", out, out / "graph")
        else:
            train_hybrid(train, source, out, config[model], model)
