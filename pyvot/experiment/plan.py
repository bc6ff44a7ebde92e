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
from pyvot.evaluation.names import BASELINE, CONTROL_SUFFIX
from pyvot.evaluation.units import PHONES, UNITS, WORDS, Unit
from pyvot.experiment.settings import SECTIONS
from pyvot.strategies.strategy import Strategy, load_strategy

STAGES = "data language features GMMs DNN cues decoding scoring studies report".split()
MODELS = ("mono", "tri1", "tri2", "tri3", "dnn")
DEMO_MODELS = ("mono", "tri3")
"""Its few sentences are too few for triphones, until they are adapted to the speaker."""
DEMO_STRATEGY = "drop_most"
"""Joins the default ones there, to show a verdict of worse."""
STUDIES = ("vot", "landmarks", "boundaries", "consonants")
BUILT_IN_CORPORA = ("demo", "timit-sample", "mini-librispeech")
RUN_RECORD = "run.json"
LATEST_WORK = Path("work/.latest")


@dataclass(frozen=True)
class RunOptions:
    """`run.sh`'s options. They may also stand in `conf/run.conf` or a `--conf` file."""

    corpus: str = conf.setting("demo", "demo, timit-sample, mini-librispeech or a folder.")
    work: str = conf.setting("", "Where everything is written. Empty: work/CORPUS.")
    stage: int = conf.setting(0, "The first stage to run.", minimum=0, maximum=9)
    stop_stage: int = conf.setting(9, "The last.", minimum=0, maximum=9)
    models: str = conf.setting(
        "", "Those to decode. Empty: all five, or mono and tri3 on the demo."
    )
    strategies: str = conf.setting(
        "landmark_weight drop_half hybrid vot", "Names in conf/decode, or paths of conf files."
    )
    studies: str = conf.setting("", "Any of vot, landmarks, boundaries and consonants.")
    folds: int = conf.setting(
        0, "Also cross-validate, which tests on every speaker. 0: do not.", minimum=0, maximum=999
    )
    unit: str = conf.setting("phones", "What is recognised and scored: phones or words.")
    lm: str = conf.setting("", "For words: an ARPA file. Empty: a bigram of the training text.")
    nj: int = conf.setting(
        0, "Jobs at once. 0: one for each core, up to 8.", minimum=0, maximum=999
    )
    cmd: str = conf.setting("local", "local or slurm.")
    allow_commands: bool = conf.setting(False, "Run any command found in a corpus's wav.scp.")

    def conflict(self) -> tuple[str, str] | None:
        return ("folds", "Use 0 folds, or at least 2.") if self.folds == 1 else None


@dataclass(frozen=True)
class LastRun:
    """`run.json`: what a later run in the same folder takes as given when it resumes."""

    corpus: str
    conf: str | None
    models: str
    strategies: list[str]
    studies: str
    allow_commands: bool
    strategy_files: dict[str, str]
    """Those of earlier runs too."""
    started_in: str = "."
    """What relative paths in the corpus are relative to."""
    folds: int = 0
    unit: str = PHONES.name
    lm: str = ""


@dataclass(frozen=True)
class Plan:
    options: RunOptions
    """With every default filled in and every path absolute."""
    conf_file: Path | None
    sections: dict[str, Any]
    strategy_files: dict[str, Path]
    strategies: dict[str, Strategy]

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
    def has_strided_network(self) -> bool:
        return "dnn" in self.models and any(s.strided_network for s in self.strategies.values())

    @property
    def needs_torch(self) -> bool:
        """Only training does: of the hybrid network, or of a strategy's own."""
        studies = {"landmarks", "boundaries"} & set(self.options.studies.split())
        in_folds = self.runs(7) and bool(self.options.folds)
        trains = (
            (self.runs(4) or in_folds) and "dnn" in self.models,
            self.runs(8) and bool(studies),
        )
        learns = (
            "detected" in self.landmark_sources
            or "cues" in self.rescorers
            or self.has_strided_network
        )
        return any(trains) or (learns and (self.runs(5) or self.runs(6) or in_folds))

    def runs(self, stage: int) -> bool:
        return self.options.stage <= stage <= self.options.stop_stage

    def record(self, last: LastRun | None) -> LastRun:
        options, files = self.options, {n: str(path) for n, path in self.strategy_files.items()}
        chosen = (options.models, list(files.values()), options.studies, options.allow_commands)
        conf_file = str(self.conf_file) if self.conf_file else None
        files = (last.strategy_files if last else {}) | files
        started_in = last.started_in if last and options.stage else os.getcwd()
        more = (options.folds, options.unit, options.lm)
        return LastRun(options.corpus, conf_file, *chosen, files, started_in, *more)


def trained_for(model: str) -> list[str]:
    """A model, after those that it is built on."""
    return list(MODELS[: MODELS.index(model) + 1])


def recipe_root() -> Path:
    """A wheel carries the recipe inside the package; in a checkout it is beside it."""
    package = Path(__file__).parent.parent
    return package / "_recipe" if (package / "_recipe").is_dir() else package.parent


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
        inherited = {"models", "studies", "folds", "allow_commands", "unit", "lm"} - keys
        options = dataclasses.replace(options, **{name: getattr(last, name) for name in inherited})
        if "strategies" not in keys:
            strategy_names = [path for path in last.strategies if Path(path).exists()]
        if not conf_file and last.conf:
            conf_file = Path(last.conf)
            overrides = conf.read_entries(conf_file)
    corpus = corpus or _corpus(options.corpus)

    is_default = "strategies" not in keys and strategy_names == RunOptions.strategies.split()
    if corpus == "demo" and is_default and (root / f"conf/decode/{DEMO_STRATEGY}.conf").exists():
        strategy_names.append(DEMO_STRATEGY)
    default_models = DEMO_MODELS if corpus == "demo" else MODELS
    options = dataclasses.replace(
        options,
        corpus=corpus,
        work=str(work),
        models=" ".join(_choose("model", options.models, MODELS) or default_models),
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
    files = _strategy_files(strategy_names, root / "conf/decode")
    strategies = {name: strategy_named(name, path) for name, path in files.items()}
    if strategies[BASELINE] != Strategy():
        raise PyvotError(f"{files[BASELINE]}: the baseline must change nothing. Use another name.")
    return Plan(options, conf_file, _sections(root / "conf", overrides), files, strategies)


def _check_plain_keys(overrides: Sequence[conf.Entry]) -> None:
    """Suggest from every key there is, since a missing prefix is as likely as a misspelling."""
    valid = [f"--{name}.{key}" for name, config in SECTIONS.items() for key in conf.keys_of(config)]
    valid += [f"--{key}" for key in conf.keys_of(RunOptions)]
    for entry in overrides:
        if f"--{entry.key}" not in valid:
            is_strategy = entry.key in conf.keys_of(Strategy) and entry.key != "seed"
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
    return given if given in more else _row_name(path), path


def _row_name(path: Path) -> str:
    name = re.sub(r"[^\w.+-]+", "_", path.name.removesuffix(".txt").removesuffix(".conf"))
    return "_" + name if name.startswith(("-", "+", ".")) else name


def strategy_named(name: str, path: Path) -> Strategy:
    """A conf file gives a row of its own name, and may give its control's."""
    strategy = load_strategy(path)
    return strategy.as_control if name == _row_name(path) + CONTROL_SUFFIX else strategy


def _strategy_files(names: Sequence[str], folder: Path) -> dict[str, Path]:
    files: dict[str, Path] = {}
    found = [find_strategy(given, folder, {}) for given in [BASELINE, *names]]
    controls = [
        (name + CONTROL_SUFFIX, path) for name, path in found if load_strategy(path).control
    ]
    for name, path in [*found, *controls]:
        if files.setdefault(name, path.resolve()) != path.resolve():
            if name == BASELINE and load_strategy(path) == Strategy():
                continue
            raise PyvotError(f"{path}: has the same name as {files[name]}. Rename one of them.")
    return files
