"""The folders and settings that decoding with one model draws on."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyvot import conf
from pyvot.kaldi.data_dir import DataDir
from pyvot.kaldi.graph_dir import GraphDir
from pyvot.kaldi.lang_dir import LangDir
from pyvot.kaldi.model_dir import ModelDir
from pyvot.settings import SECTIONS, SearchConfig

GMM_LM_WEIGHT = 6.0
NETWORK_LM_WEIGHT = 3.0


@dataclass(frozen=True)
class Experiment:
    """Holds only paths and values, so that it can be sent to another machine."""

    model_path: Path
    graph_path: Path
    lang_path: Path
    train_path: Path
    dev_path: Path
    conf_dir: Path | None = None
    """Where `search.conf` and the like are. Without it the defaults apply."""
    overrides: tuple[conf.Entry, ...] = ()
    """Search settings given on the command line."""
    transform_dir: Path | None = None
    first_pass_path: Path | None = None
    """The model for `--landmarks=first-pass`, if not this one. Its graph is in its `graph`."""
    detector: Path | None = None
    trains_detector: bool = False
    allow_commands: bool = False

    @classmethod
    def in_work_folder(cls, model: str, allow_commands: bool = False) -> "Experiment":
        """A model of the recipe, relative to its work folder."""
        return cls(
            model_path=Path("exp", model),
            graph_path=Path("exp", "tri3" if model == "dnn" else model, "graph"),
            lang_path=Path("data/lang"),
            train_path=Path("data/train"),
            dev_path=Path("data/dev"),
            conf_dir=Path("conf"),
            first_pass_path=Path("exp/mono"),
            trains_detector=True,
            allow_commands=allow_commands,
        )

    @property
    def first_pass(self) -> "Experiment":
        """The experiment whose cheap first decode gives landmarks."""
        path = self.first_pass_path
        return (
            dataclasses.replace(self, model_path=path, graph_path=path / "graph") if path else self
        )

    @property
    def model(self) -> ModelDir:
        return ModelDir(self.model_path)

    @property
    def graph(self) -> GraphDir:
        return GraphDir(self.graph_path)

    @property
    def lang(self) -> LangDir:
        return LangDir(self.lang_path)

    def data(self, path: Path) -> DataDir:
        return DataDir(path, self.allow_commands)

    def cue_folder(self, data: Path | None = None) -> Path:
        """A network shares the cues and transforms of the GMM that it builds on."""
        return self.model.gmm_path / "cues" / (data.resolve().name if data else "")

    def conf_file(self, section: str) -> Path | None:
        path = self.conf_dir / f"{section}.conf" if self.conf_dir else None
        return path if path and path.exists() else None

    def config(self, section: str) -> Any:
        return conf.load(SECTIONS[section], self.conf_file(section))

    @property
    def search(self) -> SearchConfig:
        return conf.apply_entries(self.config("search"), self.overrides)

    @property
    def lm_weight(self) -> float:
        return self.search.lmwt or (NETWORK_LM_WEIGHT if self.model.is_network else GMM_LM_WEIGHT)
