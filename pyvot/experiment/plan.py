"""What `run.sh` was asked to do, checked before any work starts."""

import argparse
import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyvot.core import conf
from pyvot.core.errors import PyvotError, suggest
from pyvot.core.files import read_text, require_file
from pyvot.core.parallel import available_cores
from pyvot.core.records import find_record
from pyvot.evaluation.names import BASELINE
from pyvot.evaluation.units import UNITS, WORDS, Unit
from pyvot.experiment.options import BUILT_IN_CORPORA, RUN_RECORD, LastRun, RunOptions
from pyvot.experiment.rows import row_name, rows_named_by, rows_of
from pyvot.experiment.settings import SECTIONS
from pyvot.models.own.kinds import load_own_config
from pyvot.models.registry import ModelKind, trainable_kinds, trained_for
from pyvot.strategies.part import Learner
from pyvot.strategies.strategy import Strategy

STAGES = "data language features GMMs DNN preparation decoding scoring studies report".split()
DEFAULT_MODELS = ("mono", "tri1", "tri2", "tri3", "dnn")
DEMO_MODELS = ("mono", "tri3")
"""Its few sentences are too few for triphones, until they are adapted to the speaker."""
DEMO_STRATEGY = "drop_most"
"""Joins the default ones there, to show a verdict of worse."""
STUDIES = ("vot", "landmarks", "boundaries", "consonants")
LATEST_WORK = Path("work/.latest")


@dataclass(frozen=True)
class Plan:
    options: RunOptions
    """With every default filled in and every path absolute."""
    conf_file: Path | None
    sections: dict[str, Any]
    strategy_files: dict[str, Path]
    strategies: dict[str, Strategy]
    model_files: dict[str, Path]
    """Those of the user's own models."""
    removed: list[str]
    """The rows of earlier runs that are to be deleted."""

    @property
    def work(self) -> Path:
        return Path(self.options.work)

    @property
    def models(self) -> list[str]:
        return self.options.models.split()

    @property
    def unit(self) -> Unit:
        return UNITS[self.options.unit]

    @property
    def landmark_sources(self) -> list[str]:
        return sorted({s.landmarks for s in self.strategies.values() if s.needs_landmarks})

    @property
    def rescorers(self) -> list[str]:
        return sorted({name for s in self.strategies.values() for name in s.rescorer_weights})

    @property
    def trained(self) -> list[ModelKind]:
        """All that the models are built on, in the order of training."""
        own = {name: load_own_config(path).base for name, path in self.model_files.items()}
        names = trained_for(*(own.get(name, name) for name in self.models))
        return [trainable_kinds()[name] for name in names]

    @property
    def learners(self) -> list[Learner]:
        wanted = (learner for strategy in self.strategies.values() for learner in strategy.learners)
        return [one for one in dict.fromkeys(wanted) if one.for_kind in ("", *self.models)]

    @property
    def needs_torch(self) -> bool:
        """Only training does: of a model, or of a strategy's own network."""
        studies = {"landmarks", "boundaries"} & set(self.options.studies.split())
        in_folds = self.runs(7) and bool(self.options.folds)
        trains = any(kind.needs_torch for kind in self.trained)
        learns = "detected" in self.landmark_sources or any(x.needs_torch for x in self.learners)
        return (
            (trains and (self.runs(4) or in_folds))
            or (learns and (self.runs(5) or self.runs(6) or in_folds))
            or (self.runs(8) and bool(studies))
        )

    def runs(self, stage: int) -> bool:
        return self.options.stage <= stage <= self.options.stop_stage

    def record(self, last: LastRun | None) -> LastRun:
        options, files = self.options, {n: str(path) for n, path in self.strategy_files.items()}
        chosen = (
            options.models,
            [*dict.fromkeys(files.values())],
            options.studies,
            options.allow_commands,
        )
        conf_file = str(self.conf_file) if self.conf_file else None
        earlier = last.strategy_files if last else {}
        files = {name: path for name, path in earlier.items() if name not in self.removed} | files
        started_in = last.started_in if last and options.stage else os.getcwd()
        own = (last.model_files if last else {}) | {n: str(p) for n, p in self.model_files.items()}
        more = (options.folds, options.unit, options.lm, own)
        record = LastRun(options.corpus, conf_file, *chosen, files, started_in, *more)
        return dataclasses.replace(record, against=options.against, family=options.family)


def make_plan(given: argparse.Namespace, root: Path) -> Plan:
    """Each option is the first of: command line, `--conf` file, last run here, `conf/run.conf`."""
    command_line = [
        conf.Entry(key, str(value), "command line")
        for key, field in conf.keys_of(RunOptions).items()
        if (value := getattr(given, field.name)) is not None
    ]
    conf_file = Path(given.conf).absolute() if given.conf else None
    overrides = conf.read_entries(conf_file) if conf_file else []
    stated = [entry for entry in overrides if "." not in entry.key] + command_line
    _check_plain_keys(overrides)
    options = conf.apply_entries(conf.load_if_present(RunOptions(), root / "conf/run.conf"), stated)
    keys = {entry.key.replace("-", "_") for entry in stated}
    corpus = _corpus(options.corpus) if "corpus" in keys or not options.work else None
    work = _work_folder(options, corpus, "corpus" in keys)

    last = find_record(work / RUN_RECORD, LastRun)
    strategy_names = _split_paths(options.strategies)
    if last:
        corpus = _same_corpus(work, last.corpus, corpus if "corpus" in keys else None)
    if last and options.stage > 0:
        inherited = {"models", "studies", "folds", "allow_commands", "unit", "lm"}
        inherited = (inherited | {"against", "family"}) - keys
        options = dataclasses.replace(options, **{name: getattr(last, name) for name in inherited})
        if "strategies" not in keys:
            strategy_names = [path for path in last.strategies if Path(path).exists()]
        if not conf_file and last.conf:
            conf_file = Path(last.conf)
            overrides = conf.read_entries(conf_file)
    corpus = corpus or _corpus(options.corpus)

    # A recipe that an earlier version laid out has no narrow_beam.
    usual = RunOptions.strategies.split()
    is_default = "strategies" not in keys and strategy_names in (usual, usual[:-1])
    if corpus == "demo" and is_default and (root / f"conf/decode/{DEMO_STRATEGY}.conf").exists():
        strategy_names.append(DEMO_STRATEGY)
    default_models = DEMO_MODELS if corpus == "demo" else DEFAULT_MODELS
    models, model_files = _models(options.models, last.model_files if last else {})
    options = dataclasses.replace(
        options,
        corpus=corpus,
        work=str(work),
        models=" ".join(models or default_models),
        studies=" ".join(_choose("study", options.studies, STUDIES)),
        cmd=_choose_one("--cmd", options.cmd, ("local", "slurm")),
        nj=options.nj or min(available_cores(), 8),
        unit=_choose_one("--unit", options.unit, list(UNITS)),
        lm=options.lm and os.path.abspath(Path(options.lm).expanduser()),
    )
    if options.lm and options.unit == WORDS.name:
        require_file(Path(options.lm), "Give --lm an ARPA language model.")
    elif options.lm and "lm" in keys:
        raise PyvotError("--lm is a language model of words. Add --unit words, or leave it out.")
    if options.stage > options.stop_stage:
        raise PyvotError(f"--stage {options.stage} is after --stop-stage {options.stop_stage}.")
    earlier = {name: Path(path) for name, path in (last.strategy_files if last else {}).items()}
    options, files, removed = _rows(options, keys, strategy_names, root / "conf/decode", earlier)
    rows = {path: rows_of(path) for path in dict.fromkeys(files.values())}
    strategies = {name: rows[path][name] for name, path in files.items()}
    if strategies[BASELINE] != Strategy():
        raise PyvotError(f"{files[BASELINE]}: the baseline must change nothing. Use another name.")
    sections = _sections(root / "conf", overrides)
    return Plan(options, conf_file, sections, files, strategies, model_files, removed)


def _check_plain_keys(overrides: Sequence[conf.Entry]) -> None:
    """Suggest from every key there is, since a missing prefix is as likely as a misspelling."""
    valid = [f"--{name}.{key}" for name, config in SECTIONS.items() for key in conf.keys_of(config)]
    valid += [f"--{key}" for key in conf.keys_of(RunOptions)]
    for entry in overrides:
        if f"--{entry.key}" not in valid:
            is_strategy = entry.key in conf.keys_of(Strategy) and entry.key != "seed"
            is_strategy &= entry.key not in conf.keys_of(SECTIONS["search"])
            hint = "It is a strategy's key: pass this file with --strategies."
            hint = hint if is_strategy else suggest(f"--{entry.key}", valid)
            raise entry.error(f"unknown key '--{entry.key}'. {hint}")


def _sections(folder: Path, overrides: Sequence[conf.Entry]) -> dict[str, Any]:
    sections = {}
    for name, defaults in SECTIONS.items():
        path = folder / f"{name}.conf"
        entries = conf.read_entries(path) if path.exists() else []
        for entry in overrides:
            if entry.key.startswith(f"{name}."):
                entries.append(dataclasses.replace(entry, key=entry.key.removeprefix(f"{name}.")))
        sections[name] = conf.apply_entries(defaults, entries)
    corpus = sections["corpus"]
    paths = {key: os.path.abspath(p) for key in ("lexicon", "split") if (p := getattr(corpus, key))}
    return sections | {"corpus": dataclasses.replace(corpus, **paths)}


def _corpus(name: str) -> str:
    if name in BUILT_IN_CORPORA:
        return name
    if not Path(name).expanduser().is_dir():
        hint = suggest(name, [*BUILT_IN_CORPORA, "the path of a corpus's folder"])
        raise PyvotError(f"--corpus {name}: no such folder. {hint}")
    return str(Path(name).expanduser().resolve())


def _work_folder(options: RunOptions, corpus: str | None, corpus_stated: bool) -> Path:
    if options.work:
        work = Path(os.path.abspath(Path(options.work).expanduser()))
    elif options.stage > 0 and not corpus_stated and LATEST_WORK.exists():
        work = Path(read_text(LATEST_WORK).rstrip("\n"))
    else:
        work = Path("work", Path(corpus or "demo").name).absolute()
    taken = [name for name in ("conf", "data", "exp") if (work / name).exists()]
    if work.is_file() or (taken and not (work / ".pyvot.lock").exists()):
        raise PyvotError(
            f"{work}: is not a pyvot work folder, and holds files that a run would overwrite. "
            "Choose a new or empty folder with --work."
        )
    return work


def _same_corpus(work: Path, before: str, now: str | None) -> str:
    has_moved = before not in BUILT_IN_CORPORA and not Path(before).is_dir()
    if now and now != before and not has_moved and (work / "exp").exists():
        raise PyvotError(
            f"{work}: holds models of another corpus, {before}, which a run on {now} would "
            "overwrite. Choose another folder with --work."
        )
    return now or before


def _models(text: str, known: Mapping[str, str]) -> tuple[list[str], dict[str, Path]]:
    """Their names, and the conf files of the user's own, which a later run may give by name."""
    kinds, names, files = list(trainable_kinds()), [], dict[str, Path]()
    for given in _split_paths(text):
        path = Path(known.get(given, given)).expanduser()
        if given in kinds or not (given in known or path.is_file() or path.suffix == ".conf"):
            names.append(given)
            continue
        name, base = row_name(path), load_own_config(require_file(path)).base
        if base not in kinds:
            raise PyvotError(f"{path}: its --base is '{base}'. {suggest(base, kinds)}")
        is_reserved = name in (*kinds, "landmarks") or re.fullmatch(r"study_.*|folds\d+", name)
        if is_reserved or files.setdefault(name, path.resolve()) != path.resolve():
            raise PyvotError(f"{path}: the name '{name}' is taken in exp/. Rename the file.")
    return [*_choose("model", " ".join(names), kinds), *files], files


def _choose(kind: str, text: str, valid: Sequence[str]) -> list[str]:
    chosen = text.replace(",", " ").split()
    for name in chosen:
        if name not in valid:
            raise PyvotError(f"Unknown {kind} '{name}'. {suggest(name, valid)}")
    return [name for name in valid if name in chosen]


def _choose_one(kind: str, text: str, valid: Sequence[str]) -> str:
    chosen = _choose(kind, text, valid) or valid[:1]
    if chosen[1:]:
        raise PyvotError(f"{kind} takes one of {' and '.join(chosen)}, not both.")
    return chosen[0]


def _split_paths(text: str) -> list[str]:
    """Split at spaces, except those inside the path of a file that exists."""
    words, names = text.split(" "), []
    while words:
        runs = range(len(words), 0, -1)
        length = next((n for n in runs if os.path.isfile(" ".join(words[:n]))), 1)
        names += [" ".join(words[:length])] if length > 1 else words[0].replace(",", " ").split()
        words = words[length:]
    return names


def find_strategy(given: str, folder: Path, more: Mapping[str, Path]) -> tuple[str, Path]:
    """The row's name and the conf file, for a file or for a name in `folder` or `more`."""
    named = {path.stem: path for path in sorted(folder.glob("[!.]*.conf"))} | dict(more)
    path = named.get(given, Path(given).expanduser())
    path = path if path.is_file() else named.get(given.removesuffix(".conf"), path)
    if not path.is_file():
        hint = suggest(given, named)
        raise PyvotError(f"Strategy '{given}' is neither a file nor a name in {folder}. {hint}")
    return given if given in more else row_name(path), path


def _rows(
    options: RunOptions,
    stated: set[str],
    names: Sequence[str],
    folder: Path,
    earlier: Mapping[str, Path],
) -> tuple[RunOptions, dict[str, Path], list[str]]:
    """This run's rows with their conf files, and the earlier ones to remove."""
    removed = rows_named_by("--remove", options.remove, earlier)
    if BASELINE in removed:
        raise PyvotError(
            "--remove: the baseline must stay, because every strategy is tested against it."
        )
    gone = {*removed, *(row_name(Path(word)) for word in options.remove.replace(",", " ").split())}
    if "strategies" not in stated:
        names = [name for name in names if row_name(Path(name)) not in gone]
    against = "" if options.against in removed and "against" not in stated else options.against
    files = _strategy_files(names, folder)
    if against and against not in files:
        against, path = find_strategy(against, folder, earlier)
        files = _strategy_files([*names, str(path)], folder)
    if against and against not in files:
        raise PyvotError(f"--against: {against} is a sweep. {suggest(against, files)}")
    if kept := [name for name in removed if name in files]:
        raise PyvotError(
            f"--remove: {kept[0]} is a row of this run too. Take it out of {files[kept[0]]}, or "
            "leave that file out of --strategies and --against."
        )
    family = options.family.replace(",", " ").split()
    family = [word for word in family if "family" in stated or row_name(Path(word)) not in gone]
    rows_named_by("--family", " ".join(family), {**earlier, **files})
    return dataclasses.replace(options, against=against, family=" ".join(family)), files, removed


def _strategy_files(names: Sequence[str], folder: Path) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for _, path in (find_strategy(given, folder, {}) for given in [BASELINE, *names]):
        for name, strategy in rows_of(path).items():
            # A link gives the row its name, so only its folder is resolved.
            known = files.setdefault(name, path.parent.resolve() / path.name)
            if known.resolve() != path.resolve():
                if name == BASELINE and strategy == Strategy():
                    continue
                raise PyvotError(f"{path}: has the same name as {files[name]}. Rename one of them.")
    return files
