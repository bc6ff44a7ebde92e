"""A fold of a work folder: stages 0 to 4 again, with the speakers split another way."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from pyvot import conf
from pyvot.corpora.corpus import SPLITS
from pyvot.delimited import write_rows
from pyvot.errors import PyvotError
from pyvot.kaldi.data_dir import DataDir
from pyvot.settings import SECTIONS
from pyvot.steps.data.corpus import prepare_data
from pyvot.steps.data.lang import prepare_lang, train_phone_lm
from pyvot.steps.data.mfcc import make_mfcc
from pyvot.steps.training.gmm import train_gmm
from pyvot.steps.training.graph import mkgraph
from pyvot.steps.training.network import train_dnn
from pyvot.workflow.plan import RUN_RECORD, LastRun, trained_for
from pyvot.workflow.records import read_record
from pyvot.workflow.runner import Runner
from pyvot.workflow.work_folder import copy_settings

Fold = tuple[Path, Mapping[str, str]]
"""Its folder, and each speaker's set."""


def assign_folds(genders: Mapping[str, str], count: int) -> list[list[str]]:
    """Speakers dealt out one gender after the other, so that sizes and genders are both even."""
    speakers = sorted(genders)
    shuffled = [speakers[index] for index in np.random.default_rng(0).permutation(len(speakers))]
    in_order = sorted(shuffled, key=genders.__getitem__)
    return [in_order[first::count] for first in range(count)]


def fold_splits(genders: Mapping[str, str], parent: Path, count: int) -> list[Fold]:
    """Each part of the speakers is test in one fold, and dev in the next."""
    parts, folds = assign_folds(genders, min(count, len(genders))), list[Fold]()
    for index, test in enumerate(parts):
        held_out = dict.fromkeys(parts[index - 1], "dev") | dict.fromkeys(test, "test")
        folds.append((parent / f"fold{index + 1}", dict.fromkeys(genders, "train") | held_out))
    return folds


@contextlib.contextmanager
def inside_fold(fold: Fold, last_model: str) -> Iterator[None]:
    """Train it on one core, with this run's corpus and settings, and stay in its work folder."""
    (folder, split_of), run = fold, read_record(Path(RUN_RECORD), LastRun)
    split, work = folder.absolute() / "split.tsv", folder / "work"
    rows = ({"speaker": speaker, "split": name} for speaker, name in split_of.items())
    write_rows(split, ("speaker", "split"), rows)
    sections = {n: conf.load(defaults, Path(f"conf/{n}.conf")) for n, defaults in SECTIONS.items()}
    sections["corpus"] = dataclasses.replace(sections["corpus"], split=str(split))
    sections["dnn"] = dataclasses.replace(sections["dnn"], threads=1)
    work.mkdir(exist_ok=True)
    try:
        with contextlib.chdir(work):
            copy_settings(sections)
            _train(run, last_model)
            yield
    except PyvotError as error:
        raise PyvotError(f"In the fold {work.absolute()}, {error}") from None


def _train(run: LastRun, last_model: str) -> None:
    data, config = Path("data"), {name: Path(f"conf/{name}.conf") for name in SECTIONS}
    train, lang, source = data / "train", data / "lang", Path()
    prepare_data(run.corpus, data, config["corpus"], Path(run.started_in), run.allow_commands)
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
