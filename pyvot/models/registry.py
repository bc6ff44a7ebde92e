"""The kinds of acoustic model, by name.

A package here registers its own as `KINDS` in its `kinds.py`, which loads no numerical library.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyvot.models.interface import ModelDir


@dataclass(frozen=True)
class ModelKind:
    name: str
    """For `--models`, `exp/NAME` and `conf/NAME.conf`."""
    model: str
    """Its subclass of `ModelDir`, as `MODULE:CLASS`."""
    config: Any = None
    """The defaults of its conf file, if the recipe trains it."""
    built_on: str = ""
    """The model whose alignments it learns from."""
    is_gmm: bool = False
    """A GMM is trained in stage 3 and has a graph. Others follow, and share `built_on`'s."""
    needs_torch: bool = False
    recognises: Callable[[Path], bool] | None = None
    """Whether a folder holds a model of this kind."""
    libraries: tuple[str, ...] = ()
    """What it needs installed even to decode."""
    has_own_hmms: bool = False
    """Whether it has its own states and graphs, and takes only phone times from `built_on`."""

    def model_class(self) -> Any:
        return pkgutil.resolve_name(self.model)


@cache
def _registered() -> list[ModelKind]:
    packages = sorted(path.parent.name for path in Path(__file__).parent.glob("*/kinds.py"))
    modules = (importlib.import_module(f"pyvot.models.{name}.kinds") for name in packages)
    return [kind for module in modules for kind in module.KINDS]


@cache
def trainable_kinds() -> dict[str, ModelKind]:
    """Those that the recipe trains, each after the one that it is built on."""
    kinds = {kind.name: kind for kind in _registered() if kind.config}

    def depth(kind: ModelKind) -> int:
        return 1 + depth(kinds[kind.built_on]) if kind.built_on else 0

    return {kind.name: kind for kind in sorted(kinds.values(), key=depth)}


def trained_for(*models: str) -> list[str]:
    """These models and all that they are built on, in the order of training."""
    needed = set(models)
    for kind in reversed(trainable_kinds().values()):
        needed |= {kind.built_on} if kind.name in needed else set()
    return [name for name in trainable_kinds() if name in needed]


def gmm_of(model: str) -> str:
    """The GMM whose graph a model shares, which may be itself."""
    kind = trainable_kinds().get(model)
    return gmm_of(kind.built_on) if kind and not kind.is_gmm else model


def graph_owner(model: str) -> str:
    """The model in whose folder this one's graphs are."""
    kind = trainable_kinds().get(model)
    return model if kind and kind.has_own_hmms else gmm_of(model)


def kind_in(folder: Path) -> ModelKind:
    """A folder that no other kind recognises is taken for a GMM's."""
    found = (kind for kind in _registered() if kind.recognises and kind.recognises(folder))
    return next(found, trainable_kinds()["mono"])


def open_model(folder: Path, conf_dir: Path | None = None) -> "ModelDir":
    """The model in a folder, of whatever kind. It is read when it is first used."""
    return kind_in(folder).model_class()(folder, conf_dir)
