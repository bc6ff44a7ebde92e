"""Finding what belongs with a model in an egs folder, which is the current folder.

Nothing is guessed where there are two answers.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pyvot.core import conf
from pyvot.core.errors import PyvotError, suggest
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.egs.record import Named
from pyvot.features.mfcc import mfcc
from pyvot.features.settings import MfccConfig
from pyvot.io.audio import read_audio
from pyvot.models.gmm.model import GmmModel
from pyvot.models.kaldi import neighbours
from pyvot.models.kaldi.model import KaldiNetwork

Model = GmmModel | KaldiNetwork

_ROLES = {
    "train": r"train(?!.*_cv\d)",
    "dev": r"(?!train).*(dev|valid)",
    "test": r"(?!train|.*(dev|valid)).*(test|eval)",
}
_OPTIONS = {"graph": "--graph", "lang": "--lang"} | {role: f"--{role}-dir" for role in _ROLES}
_OPTIONS |= {"transforms": "--transform-dirs", "ivectors": "--ivector-dirs"}


@dataclass(frozen=True)
class Sources:
    graph: Path
    sets: dict[str, Path]
    """Dev and test, and train if there is one."""
    lang: Path | None
    alignments: list[Path]
    transforms: dict[str, Path]
    ivectors: dict[str, Path]


def find_model(name: str | None) -> Path:
    """By its path, its path below `exp/`, or its last name alone."""
    files = [path for pattern in ("*", "*/*") for path in Path("exp").glob(f"{pattern}/final.mdl")]
    known = {str(path.parent.relative_to("exp")): path.parent for path in sorted(files)}
    namesakes = [path for path in known.values() if path.name == name]
    for path in (Path("exp", name), Path(name), *namesakes[: len(namesakes) == 1]) if name else ():
        if (path / "final.mdl").is_file():
            return path
    usable = [one for one in known if not re.search(r"_(ali|lats|denlats)|(^|/)tree", one)]
    problem = (
        f"has no model '{name}'" if name else ("is a Kaldi egs folder, so name the model to use")
    )
    raise PyvotError(f"{Path.cwd()}: {problem}. {suggest(name or '', usable)}")


def find_sources(model: Model, named: Named) -> Sources:
    fitting = _DataDirs(model)
    sets = {
        role: _given(getattr(named, role), role) or fitting.only(role) for role in ("dev", "test")
    }
    if train := _given(named.train, "train") or fitting.for_training():
        sets["train"] = train
    if (ali := _given(named.alignments, "alignments")) and not (ali / "ali.1.gz").exists():
        raise PyvotError(f"{ali}: has no ali.1.gz. Name a folder of alignments.")
    transforms, ivectors = {}, {}
    if named.transforms or model.takes_transforms:
        given = [_existing(name, "transforms") for name in named.transforms]
        transforms = _for_each(sets, neighbours.transforms_for, model.path, given)
        if named.transforms or not (model.gmm_path / "final.alimdl").exists():
            _require(sets, transforms, f"{model.path}: takes fMLLR transforms", "transforms")
    if isinstance(model, KaldiNetwork) and model.takes_ivectors:
        given = [_existing(name, "ivectors") for name in named.ivectors]
        ivectors = _for_each(sets, neighbours.ivectors_for, model.path, given)
        _require(sets, ivectors, f"{model.path}: takes i-vectors", "ivectors")
    return Sources(
        graph=_given(named.graph, "graph") or _graph(model.path),
        sets=sets,
        lang=_given(named.lang, "lang") or _lang(model.path),
        alignments=[ali] if ali else neighbours.alignment_folders(model.path),
        transforms=transforms,
        ivectors=ivectors,
    )


def _given(name: str, keyword: str) -> Path | None:
    return _existing(name, keyword) if name else None


def _existing(name: str, keyword: str) -> Path:
    if found := next(
        filter(Path.is_dir, (Path(name), Path("data", name), Path("exp", name))), None
    ):
        return found
    raise PyvotError(f"{name}: no such folder in {Path.cwd()}. Check what is given for {keyword}.")


def _one_of(
    found: Sequence[Path], what: str, keyword: str, *likelier: Callable[[Path], bool]
) -> Path:
    for test in likelier:
        found = [*filter(test, found)] or found
    if len(found) == 1:
        return found[0]
    there = f"has more than one {what}: {', '.join(map(str, found))}" if found else f"has no {what}"
    raise PyvotError(
        f"{Path.cwd()}: {there}. Name the one to use, with {_OPTIONS[keyword]} in the shell or "
        f"{keyword}= in Python."
    )


def _graph(model: Path) -> Path:
    used = neighbours.logged_folders(model, r"(\S+)/HCLG\.fst")
    alike = (path.parent for f in neighbours.same_system(model) for path in f.glob("*/HCLG.fst"))
    found = sorted(alike) or used
    likelier = (used.__contains__, lambda g: g.parent == model, lambda g: g.name == "graph")
    return _one_of(found, f"graph for {model}", "graph", *likelier)


def _lang(model: Path) -> Path | None:
    """Only forced alignment needs one, and it says so if there is none."""
    found = sorted(path.parent for path in Path("data").glob("lang*/L.fst"))
    alike = [lang for lang in found if neighbours.share_file(lang, model, "phones.txt")]
    return next(iter(alike or found), None)


class _DataDirs:
    def __init__(self, model: Model):
        self._model = model
        self._all = sorted(path.parent for path in Path().glob("data*/*/utt2spk"))

    def only(self, role: str) -> Path:
        model = self._model.path
        used = neighbours.logged_folders(model, r"scp:(\S+)/split\w+/1/feats\.scp")
        decoded = [folder.name for folder in model.glob("decode*/")]
        return _one_of(
            [*filter(self._fits, self._named_as(role))],
            f"{role} set with features that fit {model}",
            role,
            used.__contains__,
            lambda data: _stem(data) == role,
            lambda data: any(name.endswith(_stem(data)) for name in decoded),
        )

    def for_training(self) -> Path | None:
        """Rescorers learn from its audio and alignments, so its features need not fit."""
        found = [data for data in self._named_as("train") if (data / "wav.scp").exists()]
        shortest = min((len(_stem(data)) for data in found), default=0)
        found = [data for data in found if len(_stem(data)) == shortest]
        return next(filter(self._fits, found), found[0] if found else None)

    def _named_as(self, role: str) -> list[Path]:
        return [data for data in self._all if re.match(_ROLES[role], data.name)]

    def _fits(self, path: Path) -> bool:
        try:
            dim = next(iter(DataDir(path).feature_index.values())).load().shape[1]
        except (PyvotError, StopIteration):
            return False
        return self._model.takes_features_of(dim)


def _stem(data: Path) -> str:
    return data.name.removesuffix("_hires")


def _for_each(
    sets: dict[str, Path], find: Callable[..., Path | None], model: Path, given: list[Path]
) -> dict[str, Path]:
    usable = {role: path for role, path in sets.items() if (path / "feats.scp").exists()}
    found = {role: find(DataDir(path), model, given) for role, path in usable.items()}
    return {role: folder for role, folder in found.items() if folder}


def _require(sets: dict[str, Path], found: dict[str, Path], need: str, keyword: str) -> None:
    if lacking := [sets[role] for role in ("dev", "test") if role not in found]:
        raise PyvotError(
            f"{need}, and none were found for {lacking[0]}. Make them with Kaldi, or name their "
            f"folders with {_OPTIONS[keyword]} in the shell or {keyword}= in Python."
        )


def mfcc_settings(data: DataDir) -> MfccConfig | None:
    """Those of a conf file that gives a data dir's stored features from its audio."""
    for path in (*data.files("conf/mfcc.conf"), *sorted(Path("conf").glob("mfcc*.conf"))):
        with suppress(PyvotError, StopIteration, KeyError):
            entries = [entry for entry in conf.read_entries(path) if entry.key != "dither"]
            config = conf.apply_entries(replace(MfccConfig(), use_energy=True), entries)
            name, location = next(iter(data.feature_index.items()))
            stored = location.load()
            ours = mfcc(read_audio(data.audio[name], config.sample_frequency), config)
            # Dither and compression leave them only nearly equal.
            if ours.shape == stored.shape and len(ours):
                errors = np.median(np.abs(ours - stored), axis=0)
                if (errors < 0.2 * stored.std(axis=0)).all():
                    return config
    return None
