"""The folders and settings that decoding with one model draws on."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pyvot.core import conf
from pyvot.core.plugins import Plugin
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.units import PHONES, WORDS, Unit
from pyvot.experiment.settings import SECTIONS
from pyvot.io.kaldi.tables import read_symbols
from pyvot.models.gmm.model import GmmModel
from pyvot.models.interface import ModelDir
from pyvot.models.own.kinds import base_of
from pyvot.models.own.model import OwnModel
from pyvot.models.registry import gmm_of, open_model
from pyvot.recogniser.recogniser import Recogniser
from pyvot.search.formats.graph_dir import GraphDir
from pyvot.search.settings import SearchConfig

WORD_LM_SCALE = 2.0
"""A model of words deserves more weight than one of phones: 12 for a GMM, as in Kaldi."""
Config = TypeVar("Config")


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
    transformed: Path | None = None
    """The data dir whose speakers those transforms are for."""
    detector: Path | None = None
    in_recipe: bool = False
    """The recipe trains its own landmark detector, and makes first passes with `mono`."""
    allow_commands: bool = False
    unit: Unit = PHONES
    """That of the recipe's run. Elsewhere the graph alone decides."""
    own_model: Plugin | None = None
    """A user's model in memory, in the folder's model's place. No job can be sent that."""

    @classmethod
    def in_work_folder(
        cls, model: str, allow_commands: bool = False, work: Path = Path(), unit: Unit = PHONES
    ) -> "Experiment":
        return cls(
            model_path=work / "exp" / model,
            graph_path=work / "exp" / gmm_of(base_of(work / "exp" / model)) / f"graph{unit.suffix}",
            lang_path=work / "data/lang",
            train_path=work / "data/train",
            dev_path=work / "data/dev",
            conf_dir=work / "conf",
            in_recipe=True,
            allow_commands=allow_commands,
            unit=unit,
        )

    @property
    def first_pass(self) -> "Experiment":
        """The experiment whose cheap first decode gives landmarks."""
        mono = self.model_path.parent / "mono"
        cheap = dataclasses.replace(self, model_path=mono, graph_path=mono / "graph", unit=PHONES)
        return dataclasses.replace(cheap if self.in_recipe else self, own_model=None)

    @property
    def on_phones(self) -> "Experiment":
        """The recipe adapts to speakers with its phone loop, whatever it goes on to decode."""
        if self.unit == PHONES:
            return self
        return dataclasses.replace(self, graph_path=self.graph_path.with_name("graph"), unit=PHONES)

    @property
    def model(self) -> ModelDir:
        model = open_model(self.model_path, self.conf_dir)
        return OwnModel(self.own_model, model) if self.own_model else model

    @property
    def gmm(self) -> GmmModel:
        """A network shares the prepared files and transforms of the GMM that it builds on."""
        return GmmModel(self.model.gmm_path, self.conf_dir)

    @property
    def graph(self) -> GraphDir:
        return GraphDir(self.words_file.parent)

    @property
    def words_file(self) -> Path:
        return (self.model.graph_path or self.graph_path) / "words.txt"

    def recogniser(self) -> Recogniser:
        model, search = self.model, conf.apply_entries(self.config(SearchConfig), self.overrides)
        words = read_symbols(self.words_file)
        scale = WORD_LM_SCALE if self.unit == WORDS else 1.0
        return Recogniser(model, words, lambda: self.graph.graph_for(model), search, scale)

    def data(self, path: Path) -> DataDir:
        return DataDir(path, self.allow_commands, self.words_file)

    def prepared_folder(self, data: DataDir | None = None) -> Path:
        return self.gmm.path / "cues" / (data.path.resolve().name if data else "")

    def conf_file(self, kind: type) -> Path | None:
        (section,) = (name for name, defaults in SECTIONS.items() if type(defaults) is kind)
        path = self.conf_dir / f"{section}.conf" if self.conf_dir else None
        return path if path and path.exists() else None

    def config(self, kind: type[Config]) -> Config:
        return conf.load(kind(), self.conf_file(kind))
