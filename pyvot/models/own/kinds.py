"""The conf file that names a user's model, and the copy of it that makes `exp/NAME` a model."""

from dataclasses import dataclass
from pathlib import Path

from pyvot.core import conf
from pyvot.core.conf import setting
from pyvot.core.errors import PyvotError
from pyvot.core.imports import plugin_files
from pyvot.core.plugins import parse_plugin, with_files_found
from pyvot.models.registry import ModelKind

MODEL_FILE = "model.conf"
KINDS = [
    ModelKind(
        "own",
        "pyvot.models.own.model:open_own_model",
        recognises=lambda folder: (folder / MODEL_FILE).exists(),
    )
]


@dataclass(frozen=True)
class OwnModelConfig:
    model: str = setting(
        "", "Your acoustic model's class or object, as FILE.py:NAME.", parse=parse_plugin
    )
    base: str = setting(
        "mono", "The recipe's model whose graph, labels and alignments your model uses."
    )
    weights: str = setting(
        "",
        "A file that your model reads, such as a checkpoint. If the file changes, the model's "
        "decodes are redone.",
    )

    @property
    def files(self) -> list[Path]:
        return [*plugin_files(self.model), *map(Path, filter(None, [self.weights]))]


def load_own_config(path: Path) -> OwnModelConfig:
    entries = [
        entry if entry.key == "base" else with_files_found(entry, path, entry.key == "model")
        for entry in conf.read_entries(path)
    ]
    if not (config := conf.apply_entries(OwnModelConfig(), entries)).model:
        raise PyvotError(f"{path}: names no model. Add a line such as --model=mine.py:Mine.")
    return config


def base_of(folder: Path) -> str:
    """The name of the trained model that a model's folder is, or else builds on."""
    path = folder / MODEL_FILE
    return conf.load(OwnModelConfig(), path).base if path.exists() else folder.name
