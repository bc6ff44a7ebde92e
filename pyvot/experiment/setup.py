"""The folders and settings that decoding with one model draws on."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar, cast

from pyvot.core import conf
from pyvot.core.plugins import Plugin
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.units import PHONES, WORDS, Unit
from pyvot.experiment.egs.record import EGS_RECORD, require_mfcc_settings
from pyvot.experiment.settings import SECTIONS
from pyvot.features.settings import MfccConfig
from pyvot.io.kaldi.tables import read_symbols
from pyvot.models.gmm.model import GmmModel
from pyvot.models.interface import ModelDir
from pyvot.models.kaldi.kinds import KINDS as NETWORK_KINDS
from pyvot.models.kaldi.model import KaldiNetwork
from pyvot.models.kaldi.nnet3 import CHAIN_POST_DECODE_ACWT
from pyvot.models.own.kinds import base_of
from pyvot.models.own.model import OwnModel
from pyvot.models.registry import graph_owner, kind_in, open_model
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
    ivector_dir: Path | None = None
    """Likewise its i-vectors. Those of other data are looked for."""
    ali_dir: Path | None = None
    """Alignments, in place of those that are found beside the model."""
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
        is_from_kaldi = (work / "exp" / model / EGS_RECORD).exists()
        with_graph = model if is_from_kaldi else graph_owner(base_of(work / "exp" / model))
        return cls(
            model_path=work / "exp" / model,
            graph_path=work / "exp" / with_graph / f"graph{unit.suffix}",
            lang_path=work / "data/lang",
            train_path=work / "data/train",
            dev_path=work / "data/dev",
            conf_dir=work / "conf",
            in_recipe=not is_from_kaldi,
            allow_commands=allow_commands,
            unit=unit,
        )

    def with_chain_scale(self) -> "Experiment":
        """Unless a weight is given, a chain model's lattices are scaled as in Kaldi's recipes."""
        search, network = (
            conf.apply_entries(self.config(SearchConfig), self.overrides),
            self.network,
        )
        is_stated = search.lmwt or any(entry.key == "post-decode-acwt" for entry in self.overrides)
        if is_stated or search.post_decode_acwt != 1 or not network:
            return self
        if not network.transitions.topology.is_chain:
            return self
        scale = conf.Entry("post-decode-acwt", str(CHAIN_POST_DECODE_ACWT), "a chain model")
        return dataclasses.replace(self, overrides=(*self.overrides, scale))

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
    def network(self) -> KaldiNetwork | None:
        """The folder's model, if it is a network that Kaldi trained."""
        if kind_in(self.model_path) not in NETWORK_KINDS:
            return None
        return cast(KaldiNetwork, open_model(self.model_path, self.conf_dir))

    @property
    def aligner(self) -> GmmModel | KaldiNetwork:
        """A network that builds on no GMM makes its own alignments and first passes."""
        network = self.network
        return network if network and network.gmm_path == network.path else self.gmm

    @property
    def graph(self) -> GraphDir:
        return GraphDir(self.words_file.parent)

    @property
    def words_file(self) -> Path:
        return (self.model.graph_path or self.graph_path) / "words.txt"

    def recogniser(self) -> Recogniser:
        model, search = self.model, conf.apply_entries(self.config(SearchConfig), self.overrides)
        model.check_graph(self.words_file.parent)
        words = read_symbols(self.words_file)
        is_scaled = self.unit == WORDS and not model.transitions.topology.is_chain
        scale = WORD_LM_SCALE if is_scaled else 1.0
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
        if kind is MfccConfig:
            require_mfcc_settings(self.model_path)
        return conf.load(kind(), self.conf_file(kind))
